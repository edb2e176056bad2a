"""The report's content; tests/browser opens it."""

import base64
import re

import docx
import numpy as np
import pandas as pd
import pytest

from netmetabin import (
    DataError,
    NetmetabinWarning,
    load_dataset,
    netmeta,
    netmetabin,
    netreview,
    pairwise,
    simulate,
)
from netmetabin.cli import main
from netmetabin.fits.fit import view_of
from tests.helpers import (
    CORPUS,
    NETWORK,
    arms,
    close,
    dataset,
    estimates,
    every_method,
    needs_corpus,
    same,
)
from tests.report.reading import sections

METHODS, TRIALS = "Methods", "The trials and their risk of bias"
REPETITION = "How to repeat the analysis"


def program_talk(report):
    """But for the sizes that some outcomes have in their names, as "(n=19)"."""
    return [
        text[max(0, found.start() - 40) : found.end()]
        for name, text in report.items()
        if name != REPETITION
        for found in re.finditer(r"\w=(?! ?\d+[,)])|\w\(\)|\bnan\b|\binf\b|\bNone\b", text)
    ]


@every_method
def test_every_method_has_a_whole_report(options, tmp_path):
    fit = netmetabin(arms(NETWORK).replace("A", "<script>"), **options)
    report = sections(fit, tmp_path)
    assert list(report) == [
        *["Findings", "Estimates and their checks", TRIALS, "Certainty of the evidence"],
        *["Sensitivity analyses", METHODS, "References", "PRISMA-NMA", "League tables", REPETITION],
    ]
    assert all(note in report[REPETITION] for note in fit.notes)
    assert not program_talk(report)
    assert "<script>" in report["League tables"]
    assert view_of(fit).method.sources[0] in report[METHODS]


def test_the_methods_paragraph_is_true_for_the_fit(tmp_path):
    mh = sections(netmetabin(dataset("Gurusamy2011")), tmp_path)[METHODS]
    assert all(
        text in mh
        for text in (
            "Some arms were dropped (no events in",
            "No continuity",
            "design evidence",
        )
    )
    assert "with common effects." in mh
    assert "τ²" not in mh
    star = netmetabin(arms("A0 B6; A4 C7; A2 B5"), method="IV", sm="RR", method_tau="PM", level=0.9)
    iv = sections(star, tmp_path)[METHODS]
    assert all(
        text in iv
        for text in ("risk ratio", "Paule-Mandel", "90%", "0.5 added", "could not be tested")
    )
    assert "No continuity" not in iv


def test_the_call_repeats_the_fit(tmp_path):
    dataset("Dong2013").to_csv(path := tmp_path / "trials.csv")
    fit = netmetabin(path, method="IV", incr=0.1, subset="study > 3")
    call, names = sections(fit, tmp_path)[REPETITION], {}
    exec(call[call.index("from netmetabin") :].split("\nTable")[0], names)
    same(names["fit"], fit)
    with pytest.raises(DataError, match="is the input"):
        fit.report(path)


def test_reported_effects_and_a_simulation(tmp_path):
    reported = sections(netmeta(pairwise(arms(NETWORK))), tmp_path)
    assert "no other method" in reported["Estimates and their checks"]
    fit = netmetabin(arms(NETWORK))
    assert (
        "coverage"
        in sections(fit, tmp_path, simulation=simulate(fit, ["MH"], 5))["Sensitivity analyses"]
    )


def test_labels_in_other_scripts_reach_the_plots(tmp_path):
    page = netmetabin(arms(NETWORK).replace("A", "阿司匹林")).report(tmp_path / "report.html")
    images = re.findall(r'base64,([^"]*)', page.read_text(encoding="utf-8"))
    assert "阿司匹林</text>" in base64.b64decode(images[0]).decode()


def test_the_findings_say_what_the_intervals_show(tmp_path):
    fit = netmetabin(dataset("Dong2013"))
    text = sections(fit, tmp_path, baseline_risk=0.05)["Findings"]
    ratio = estimates(fit).loc["LABA-ICS", "estimate"]
    fewer = 1000 * (0.05 - ratio * 0.05 / (0.95 + ratio * 0.05))
    assert "fewer events with LABA-ICS than with Placebo (odds ratio 0.79, 95% CI 0.67 to" in text
    assert f"0.94): about {fewer:.0f} fewer per 1,000" in text
    assert "more events with TIO-SMI than with Placebo (odds ratio 1.52" in text
    assert re.search("For ICS.* the evidence is inconclusive", text)
    assert "disagree in 1 of" in text
    assert not re.search(
        "no effect|best|recommend", text.split("Table 1. ")[0].replace("at best", "")
    )
    turned = sections(fit.update(baseline_reference=False), tmp_path, baseline_risk=0.05)
    assert turned["Findings"] == text


def test_the_cautions_come_first(tmp_path):
    varied = sections(netmetabin(dataset("smokingcessation")), tmp_path)["Findings"]
    assert "too confident" in varied
    lost = sections(netmetabin(arms("A3 B6; A4 B5; A9 C0")), tmp_path)["Findings"]
    assert "cannot use the trials of C" in lost
    assert "fewer events with C than with A (odds ratio less than" in lost
    data = arms("A10/100 B25/100; A12/100 B22/100").assign(lost=[20, 0, 20, 0], rob="good")
    text = sections(netmetabin(data, missing="lost"), tmp_path)["Findings"]
    assert "on what happened to the missing participants for A" in text
    assert "Column 'rob' was not used" in text


def test_word_has_real_headings_tables_and_captions(tmp_path):
    fit = netmetabin(dataset("Dong2013").replace("ICS", "<w:b/>&\x07"))
    file = docx.Document(fit.report(tmp_path / "report.docx"))
    headings = [x.text for x in file.paragraphs if x.style.name == "Heading 1"]
    assert [x.split(". ")[-1] for x in headings] == list(sections(fit, tmp_path))
    captions = [x for x in file.paragraphs if x.style.name == "Caption"]
    plots = [x for x in file.paragraphs if x._p.xpath(".//w:drawing")]
    assert len(captions) == len(file.tables) + len(plots)
    [league] = [x for x in file.tables if [y.text for y in x.rows[0].cells[:2]] == ["", "Placebo"]]
    cells = {row.cells[0].text: row.cells[1].text for row in league.rows}
    assert cells["LABA-ICS"] == "0.79 (0.67 to 0.94)"
    assert "<w:b/>& " in cells


def test_a_large_league_table_has_every_comparison_once(tmp_path):
    names = [a + b for a in "ABC" for b in "abcd"]
    fit = netmetabin(arms("; ".join(f"P20 {name}{5 + 2 * at}" for at, name in enumerate(names))))
    order = ["P", *names]
    tables = [
        x for x in docx.Document(fit.report(tmp_path / "r.docx")).tables if not x.cell(0, 0).text
    ]
    found = [
        (
            row.cells[0].text.split()[1],
            order[int(header.text.split(".")[0]) - 1],
            float(cell.text.split()[0]),
        )
        for table in tables
        for row in table.rows[1:]
        for header, cell in zip(table.rows[0].cells, row.cells, strict=True)
        if "(" in cell.text
    ]
    assert len({frozenset(x[:2]) for x in found}) == len(found) == 13 * 12 / 2
    assert len(tables) == 1
    close([x[2] for x in found], [np.exp(fit.TE_common.loc[a, b]) for a, b, _ in found], 0.005)


def test_a_review_with_its_folder(tmp_path):
    texts = {"Death": NETWORK, "Stroke": "B3 C6; B4 C9", "Rash": "A3 B6; C4 D9"}
    data = pd.concat([arms(text).assign(outcome=name) for name, text in texts.items()])
    review = netreview(
        data.assign(rob="high", age=data["study"].str.len()), ref="A", covariates=["age"]
    )
    report = sections(review, tmp_path, folder=tmp_path / "parts", figures="png")
    assert "No result could be had for Rash" in report["Findings"]
    assert "Rash: The network is disconnected" in report[METHODS]
    assert "'A' is not in this outcome's network" in report["2. Stroke"]
    assert "Major concerns about within-study bias" in report["1. Death"]
    assert not program_talk(report)
    assert len(list((tmp_path / "parts").glob("*.png"))) == len(
        re.findall(r"Figure \d+\. ", " ".join(report.values()))
    )
    table = pd.read_excel(tmp_path / "parts" / "tables.xlsx", "summary of findings")
    close(
        table.query("outcome == 'Death'")["estimate"], estimates(review.fits["Death"])["estimate"]
    )
    with pytest.raises(DataError, match="its own settings"):
        review.report(tmp_path / "report.html", important=2)


def test_outcomes_with_the_same_network_share_its_graph(tmp_path):
    data = arms(NETWORK)
    outcomes = {"Death": data, "Stroke": data[data["study"] != "s1"], "Rash": data.assign(event=7)}
    whole = pd.concat([own.assign(outcome=name) for name, own in outcomes.items()])
    text = " ".join(sections(netreview(whole, method="MH"), tmp_path).values())
    graphs = re.findall(r"(Figure \d+)\. (\w+)\. The network\.", text)
    assert [name for _, name in graphs] == ["Death", "Stroke"]
    assert re.findall(r"Its graph is that of (Figure \d+)", text) == [graphs[0][0]]


@needs_corpus
@pytest.mark.parametrize(
    ("name", "outcomes"), [("crohn_CD013210.rm5", 9), ("covid_blood_outcomes.xlsx", 5)]
)
def test_a_real_review_in_one_command(tmp_path, name, outcomes):
    path = tmp_path / "review.docx"
    assert main([str(CORPUS / "reviews" / name), "--all-outcomes", "--report", str(path)]) == 0
    texts = [x.text for x in docx.Document(path).paragraphs]
    assert f"covers {outcomes} outcomes" in texts[2]
    end = max(at for at, text in enumerate(texts) if text.endswith(REPETITION))
    assert not program_talk(dict(enumerate(texts[:end])))
    assert ("The review's own analysis used the risk ratio" in "".join(texts)) == ("rm5" in name)


def test_the_findings_keep_what_was_found_and_drop_the_whole_remedy(tmp_path):
    rows = """\
Analysis group,Analysis number,Analysis name,Subgroup,Study,Experimental cases,Experimental N,\
Control cases,Control N
1,1,Harm,Statin versus placebo,Ash 2001,1,50,3,45
2,1,Harm,Pravastatin versus Bezafibrate,Ash 2001,1,50,4,55
3,1,Harm,Fibrate versus placebo,Ash 2001,4,55,3,45
1,2,Death,Statin versus placebo,Ash 2001,6,50,9,45
1,2,Death,Statin versus placebo,Elm 2004,7,90,11,90
"""
    (tmp_path / "data-rows.csv").write_text(rows, encoding="utf-8")
    review = netreview(tmp_path / "data-rows.csv")
    report = sections(review, tmp_path)
    assert "Ash 2001" in report[METHODS]
    assert "renames" not in report["Findings"] + report[METHODS]
    assert not program_talk(report)
    assert "treatments=" in report[REPETITION]


def test_a_name_that_promises_another_format_is_warned_of(tmp_path):
    with pytest.warns(NetmetabinWarning, match="will hold HTML"):
        netmetabin(arms(NETWORK)).report(tmp_path / "report.pdf")


def test_a_template_gives_its_styles_and_none_of_its_text(tmp_path):
    own = docx.Document()
    own.styles["Normal"].font.name = "Georgia"
    own.sections[0].header.paragraphs[0].text = "Our committee"
    own.add_paragraph("Last year's review")
    own.save(tmp_path / "ours.docx")
    fit = netmetabin(arms(NETWORK))
    file = docx.Document(fit.report(tmp_path / "report.docx", template=tmp_path / "ours.docx"))
    assert file.styles["Normal"].font.name == "Georgia"
    assert file.sections[0].header.paragraphs[0].text == "Our committee"
    assert "Last year's review" not in [x.text for x in file.paragraphs]
    with pytest.raises(DataError, match="in Word"):
        fit.report(tmp_path / "report.html", template=tmp_path / "ours.docx")


def test_every_cross_reference_has_its_target(tmp_path):
    review = netreview(load_dataset("Linde2015"), ["Dropout", "Adverse events"])
    page = review.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert set(re.findall(r'href="#([^"]*)"', page)) < set(re.findall(r' id="([^"]*)"', page))
    for kind in ("Table", "Figure"):
        numbers = re.findall(rf">{kind} (\d+)\. ", page)
        assert numbers == [str(at + 1) for at in range(len(numbers))]
    body = docx.Document(review.report(tmp_path / "report.docx")).element.xml
    targets = set(re.findall(r'bookmarkStart [^>]*w:name="([^"]*)"', body))
    assert set(re.findall(r'(?:REF |w:anchor=")(\w+)', body)) <= targets
    assert "TOC " in body
