"""The report's content; tests/browser opens it."""

import base64
import html
import re

import pytest

from netmetabin import DataError, netmeta, netmetabin, pairwise, simulate
from netmetabin.fits.fit import view_of
from tests.helpers import NETWORK, arms, dataset, every_method, same


def sections(fit, folder, **options):
    page = fit.report(folder / "report.html", **options).read_text(encoding="utf-8")
    assert not re.search(r"<script|https?:|(src|href)=\"(?!data:|#)", page)
    found = re.findall(r"<h2>(.*?)</h2>(.*?)</section>", page, re.DOTALL)
    return {name: html.unescape(re.sub("<[^>]*>", "", body)).strip() for name, body in found}


@every_method
def test_every_method_has_a_whole_report(options, tmp_path):
    fit = netmetabin(arms(NETWORK).replace("A", "<script>"), **options)
    report = sections(fit, tmp_path)
    assert len(report) == 11
    assert not any("Not available" in text for text in report.values())
    assert "<script>" in report["League table"]
    assert view_of(fit).method.sources[0] in report["Methods"]


def test_the_methods_paragraph_is_true_for_the_fit(tmp_path):
    mh = sections(netmetabin(dataset("Gurusamy2011")), tmp_path)["Methods"]
    assert all(
        text in mh
        for text in (
            "10 studies",
            "dropped 6 arms in 3 studies",
            "No continuity",
            "design evidence",
        )
    )
    assert "random" not in mh
    star = netmetabin(arms("A0 B6; A4 C7; A2 B5"), method="IV", sm="RR", method_tau="PM", level=0.9)
    iv = sections(star, tmp_path)["Methods"]
    assert all(
        text in iv
        for text in ("risk ratio", "Paule-Mandel", "90%", "0.5 added", "could not be tested")
    )
    assert "No continuity" not in iv
    assert "we also fitted MH-balanced." in iv


def test_the_call_repeats_the_fit(tmp_path):
    dataset("Dong2013").to_csv(path := tmp_path / "trials.csv")
    fit = netmetabin(path, method="IV", incr=0.1, subset="study > 3")
    call, names = sections(fit, tmp_path)["Versions and call"], {}
    exec(call[call.index("from netmetabin") :], names)
    same(names["fit"], fit)
    with pytest.raises(DataError, match="is the input"):
        fit.report(path)


def test_reported_effects_and_a_simulation(tmp_path):
    reported = sections(netmeta(pairwise(arms(NETWORK))), tmp_path)
    assert "Start from counts" in reported["Sensitivity analysis"]
    fit = netmetabin(arms(NETWORK))
    assert "coverage" in sections(fit, tmp_path, simulation=simulate(fit, ["MH"], 5))["Simulation"]


def test_labels_in_other_scripts_reach_the_plots(tmp_path):
    page = netmetabin(arms(NETWORK).replace("A", "阿司匹林")).report(tmp_path / "report.html")
    images = re.findall(r'base64,([^"]*)', page.read_text(encoding="utf-8"))
    assert ["阿司匹林</text>" in base64.b64decode(image).decode() for image in images] == [
        True,
        True,
    ]
