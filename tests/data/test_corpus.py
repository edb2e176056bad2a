"""Other people's real data, if NETMETABIN_CORPUS names their folder."""

import re

import numpy as np
import pandas as pd
import pytest

from netmetabin import NetmetabinError, netmetabin, read_data
from tests.helpers import CORPUS, SETTINGS, matrices, needs_corpus, same

pytestmark = needs_corpus
REMEDIES = {
    'duplicate_arms="merge"': {"duplicate_arms": "merge"},
    'subnetwork="largest"': {"subnetwork": "largest"},
    "cc_pooled=True": {"cc_pooled": True},
    "allstudies=True": {"allstudies": True},
    '"LRP"': {"method": "LRP", "exact": None},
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
