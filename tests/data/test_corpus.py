"""Other people's real data, if NETMETABIN_CORPUS names their folder."""

import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from netmetabin import (
    DisconnectedNetworkError,
    NetmetabinError,
    metabin,
    netmeta,
    netmetabin,
    read_data,
)
from netmetabin.data.outcomes.choice import ReportedEffects
from netmetabin.errors import OpenQuestion, as_typed
from tests.helpers import CORPUS, SETTINGS, close, matrices, needs_corpus, same

pytestmark = needs_corpus
REMEDIES = {
    'duplicate_arms="merge"': {"duplicate_arms": "merge"},
    'subnetwork="largest"': {"subnetwork": "largest"},
    "cc_pooled=True": {"cc_pooled": True},
    "allstudies=True": {"allstudies": True},
    '"LRP"': {"method": "LRP", "exact": None, "method_ci": None, "random": None},
}
NAMED = {
    "hutton2012_mortality": {"studlab": "id"},
    "sbidian2021_sae": {"studlab": "unique_id", "event": "rsae", "n": "n"},
}


def fits(data, options):
    """The fit, or those that the remedies in its error lead to."""
    try:
        return [netmetabin(data, **options)]
    except NetmetabinError as error:
        offered = [
            fix for words, fix in REMEDIES.items() if re.search(re.escape(words), str(error))
        ]
        assert offered, error
        assert not any(fix.items() <= options.items() for fix in offered), error
    return [fit for fix in offered for fit in fits(data, options | fix)]


@pytest.mark.parametrize("path", sorted(CORPUS.glob("clean/*.csv")), ids=lambda path: path.stem)
def test_a_finite_fit_or_a_remedy_that_works(path):
    data = pd.read_csv(path)
    for name in SETTINGS.keys() - {"Bayes", "NCH-random"}:
        for fit in fits(data, SETTINGS[name]):
            values = np.abs(matrices(fit))
            assert np.nanmax(values) < 15, name
            assert not np.isnan(values).any() or fit.notes, name


@pytest.mark.parametrize("path", sorted(CORPUS.glob("raw/*")), ids=lambda path: path.name)
def test_a_raw_file_equals_its_clean_twin(path):
    twin = pd.read_csv(CORPUS / "clean" / f"{path.stem.removesuffix('_wide')}.csv")
    named = NAMED.get(path.stem, {})
    options = {"method": "LRP", "duplicate_arms": "merge", "subnetwork": "largest"}
    same(netmetabin(path, **named, **options), netmetabin(twin, **options))
    same(netmetabin(read_data(path, **named), **options), netmetabin(twin, **options))


REVIEWS = sorted(path for path in CORPUS.glob("reviews/*") if path.suffix != ".tsv")


@pytest.mark.parametrize("path", REVIEWS, ids=lambda path: path.name)
def test_a_reviewers_file_needs_only_what_its_first_error_names(path):
    options, first = {}, None
    for _ in range(6):
        try:
            fit = netmetabin(path, **options)
            break
        except ReportedEffects:
            fit = netmeta(path)
            break
        except (OpenQuestion, DisconnectedNetworkError) as error:
            first, answer = first or str(error), getattr(error, "answer", {"subnetwork": "largest"})
            assert as_typed(**answer) in first
            options |= answer
    assert np.isfinite(fit.to_frame()["estimate"]).any()


@pytest.mark.parametrize("path", sorted(CORPUS.glob("reviews/*.rm5")), ids=lambda path: path.name)
def test_revmans_own_estimates(path):
    """RevMan adds 0.5 to each cell of a study with a zero cell, as meta does with RR_Cochrane."""
    rules = {"rules": "meta", "RR_Cochrane": True, "strata": "apart"}
    for comparison in ElementTree.parse(path).iter("COMPARISON"):
        for outcome in comparison.iter("DICH_OUTCOME"):
            if (outcome.get("METHOD"), outcome.get("RANDOM")) != ("MH", "NO"):
                continue
            number, sm = (
                f"{comparison.get('NO')}.{outcome.get('NO')}",
                outcome.get("EFFECT_MEASURE"),
            )
            for part in (outcome, *outcome.iter("DICH_SUBGROUP")):
                if part.get("ESTIMABLE") != "YES" or (
                    part is outcome and outcome.get("TOTALS") != "YES"
                ):
                    continue
                name = " ".join("".join(part.find("NAME").itertext()).split())
                subset = None if part is outcome else f"subgroup == {name!r}"
                fit = metabin(path, outcome=number, sm=sm, subset=subset, **rules)
                ours = fit.to_frame().query("model == 'common'")[["estimate", "lower", "upper"]]
                stored = [float(part.get(key)) for key in ("EFFECT_SIZE", "CI_START", "CI_END")]
                close(ours.to_numpy()[0], stored, atol=0, rtol=1e-6)
