"""Every field that we share with R, and every number that R prints; see every_field.R."""

import re

import numpy as np
import pandas as pd
import pytest

from netmetabin import DataError, r
from tests.helpers import stored
from tests.r.test_differential import OF_EFFECTS, case, has_fields, text

RECORDED = {
    f"{name} {each['at']}": answers
    for each in stored("every_field.json")
    for name, answers in each["results"].items()
}
CALLS = {
    "fit": lambda fit: fit,
    "netrank": r.netrank,
    "netpairwise": r.netpairwise,
    "netsplit": r.netsplit,
    "netcomb": lambda fit: r.netcomb(fit, inactive="Placebo"),
    "decomp_design": r.decomp_design,
}
AT_LEAST = {"fit": 60, "netrank": 3, "netpairwise": 25, "netsplit": 4, "netcomb": 80}
# The guide for users of R names these.
DIFFERENT = {"designs", "method", "Q.inc.design"}
DIFFERENT_AFTER_MH = {"k.trts", "studies", "TE", "seTE"}
NUMBER = re.compile(r"(?<![\w.])-?\d+\.\d+")


def made(key):
    name, at = key.split()
    return name, int(at), CALLS[name](case(int(at))[0])


@pytest.mark.parametrize("key", [key for key in RECORDED if "decomp" not in key])
def test_a_field_of_the_same_name_has_the_same_value(key):
    name, at, ours = made(key)
    different = DIFFERENT | (DIFFERENT_AFTER_MH if at not in OF_EFFECTS else set())
    shared = {
        field: value
        for field, value in RECORDED[key]["fields"].items()
        if field not in different and hasattr(ours, field.replace(".", "_"))
    }
    assert len(shared) >= AT_LEAST[name]
    has_fields(ours, shared, 1e-5)


@pytest.mark.parametrize("key", RECORDED)
def test_we_print_every_number_that_r_prints(key):
    name, _, result = made(key)
    ours = np.array(NUMBER.findall(" ".join(text(result))), dtype=float)
    if name in ("netpairwise", "decomp_design"):  # R prints tau and its square
        ours = np.append(ours, ours**2)
    theirs = NUMBER.findall(" ".join(RECORDED[key]["printed"]))
    assert theirs
    for number in theirs:
        last_digit = 10.0 ** -len(number.split(".")[1])
        assert np.abs(ours - float(number)).min() < last_digit, number


@pytest.mark.parametrize("key", [key for key in RECORDED if "decomp" in key])
def test_the_shares_of_the_designs(key):
    parts = made(key)[2]
    theirs = RECORDED[key]["fields"]["Q.inc.design"]
    assert sum(theirs) == pytest.approx(parts.Q_inc_design["Q"].sum())
    for part in (parts.Q_het_design, parts.Q_inc_design, parts.Q_inc_detach):
        assert part["design"].tolist() == part.index.tolist()


def test_a_summary_keeps_its_digits_when_it_is_printed_with_other_arguments():
    fit = case(OF_EFFECTS[0])[0]
    brief = r.summary(fit, digits=2)
    assert text(brief, common=False) == text(r.summary(fit, digits=2, common=False))
    assert text(brief, digits=3) == text(r.summary(fit, digits=3))


def test_a_subset_finds_its_rows_after_the_data_were_sorted():
    trials = pd.DataFrame({"y": [3.0, 1.0, 2.0, 4.0], "se": 1.0})
    fit = r.metagen("y", "se", data=trials.sort_values("y"), subset=trials["y"] > 2.5)
    assert fit.TE_common == pytest.approx(3.5)


def test_the_details_of_an_inconsistent_trial_of_counts():
    trial = {"treat1": ["A", "A", "B"], "treat2": ["B", "C", "C"], "studlab": "s1"}
    trial |= {"event1": [5, 6, 7], "event2": [7, 9, 9], "n1": 50, "n2": 50}
    with pytest.raises(DataError, match=r"row 2 \(study 's1', 'A'\) against row 1"):
        r.netmetabin(pd.DataFrame(trial), details_chkmultiarm=True)
