"""Seeded properties on random sparse networks."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from statsmodels.stats.contingency_tables import StratifiedTable

from netmetabin import NetmetabinError, netmetabin
from tests.helpers import COLUMNS, SETTINGS, close, matrices, same

# R's phi is not symmetric in events and non-events, so LRP's random effects are not either.
SETTINGS = SETTINGS | {"LRP-common": {"method": "LRP", "random": False}}
QUICK = [name for name in SETTINGS if name not in ("Bayes", "NCH-random")]


@st.composite
def networks(draw, treatments="ABCD", least=0):
    rows = []
    for study in range(draw(st.integers(1, 8))):
        for treatment in draw(st.lists(st.sampled_from(treatments), min_size=2, unique=True)):
            n = draw(st.integers(5, 60))
            rows.append((f"s{study}", treatment, draw(st.integers(least, min(n - least, 9))), n))
    return pd.DataFrame(rows, columns=COLUMNS)


def outcome(data, name, order="ABCD"):
    """The estimates in a given order, or the kind of error."""
    try:
        fit = netmetabin(data, **SETTINGS[name])
    except NetmetabinError as error:
        return type(error)
    return np.array([m.reindex(index=list(order), columns=list(order)) for m in matrices(fit)])


def agree(first, second, name):
    if isinstance(first, type) or isinstance(second, type):
        assert first is second
    else:
        # REML's maximum can be flat, so that the optimiser fixes it to fewer digits.
        close(first, second, 1e-4 if name == "CD" else 1e-7)


@pytest.mark.parametrize("name", QUICK)
@given(data=networks(), order=st.permutations("ABCD"), seed=st.integers(0, 99))
def test_relabelling_and_shuffling_change_nothing(name, data, order, seed):
    moved = data.sample(frac=1, random_state=seed)
    moved["treatment"] = moved["treatment"].map(dict(zip("ABCD", order, strict=True)))
    moved["study"] = 100 - moved["study"].str[1:].astype(int)
    agree(outcome(data, name), outcome(moved, name, order), name)


@pytest.mark.parametrize("name", ["MH", "IV", "LRP-common", "Peto", "CD", "NCH-exact"])
@given(data=networks())
def test_exchanging_events_and_non_events_flips_the_sign(name, data):
    flipped = outcome(data.assign(event=data["n"] - data["event"]), name)
    if not isinstance(flipped, type):
        flipped[0] *= -1
    agree(outcome(data, name), flipped, name)


@given(data=networks("AB"))
def test_two_treatments_give_the_stratified_table(data):
    assume(
        (data.groupby("treatment")["event"].sum() > 0).all() and (data["event"] < data["n"]).all()
    )
    cells = data.sort_values(["study", "treatment"]).assign(n=lambda d: d["n"] - d["event"])
    expected = StratifiedTable(
        cells[["event", "n"]].to_numpy().reshape(-1, 2, 2).transpose(1, 2, 0)
    )
    fit = netmetabin(data)
    close(fit.TE_common.loc["A", "B"], expected.logodds_pooled)
    close(fit.seTE_common.loc["A", "B"], expected.logodds_pooled_se)


@given(parts=st.tuples(networks("AB", 1), networks("BC", 1), networks("BD", 1), networks("DE", 1)))
def test_mh2025_equals_mh_on_a_tree(parts):
    data = pd.concat(part.assign(study=part["study"] + f"-{i}") for i, part in enumerate(parts))
    same(netmetabin(data, method="MH2025"), netmetabin(data), 1e-7)
