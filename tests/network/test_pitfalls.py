"""Cases that have tripped up users of other tools. Counts are events among 50."""

import numpy as np
import pytest

from netmetabin import DataError, DisconnectedNetworkError, NetmetabinWarning, netmetabin
from tests.helpers import TRIANGLE, arms, close


def test_an_exclusion_that_cuts_the_network():
    data = arms("A3 B6; B0 C5; C4 D8")
    with pytest.raises(DisconnectedNetworkError, match=r"\{A, B\} and \{C, D\}.*'s2'") as error:
        netmetabin(data)
    assert all(word in str(error.value) for word in ("subnetwork=", "cc_pooled=True", "LRP"))
    assert netmetabin(data, subnetwork="A").trts == ["A", "B"]
    assert netmetabin(data, cc_pooled=True).n == netmetabin(data, method="LRP").n == 4


def test_an_excluded_reference():
    data = arms("A0 B6; B2 C5; C4 D8")
    with pytest.raises(DataError, match="'A' was excluded: no events in this arm"):
        netmetabin(data, reference_group="A")
    assert "Number of treatments: n = 3" in repr(netmetabin(data))


def test_two_zero_arms_in_one_study():
    fit = netmetabin(arms(TRIANGLE + "; A5 B0 C0"), method="IV")
    assert fit.k == 4
    assert np.isfinite(fit.TE_random).all(axis=None)


def test_penalised_regression_of_two_treatments():
    assert netmetabin(arms("A5 B9; A8 B12"), method="LRP").TE_common.loc["B", "A"] > 0
    # For one table, Firth's estimate adds a half to each cell.
    single = netmetabin(arms("A5 B9"), method="LRP").TE_common.loc["B", "A"]
    close(single, np.log(9.5 / 41.5 * 45.5 / 5.5))


def test_only_the_zero_arm_is_dropped():
    fit = netmetabin(arms(TRIANGLE + "; A3 B0 C4"))
    assert fit.exclusions[["studlab", "treat"]].to_numpy().tolist() == [["s4", "B"]]
    assert fit.k == 4


def test_a_star_has_nothing_to_split():
    assert "not testable" in repr(netmetabin(arms("A3 B6; A4 C7; A2 D5")).netsplit())


def test_the_reference_by_name_and_by_prefix():
    data = arms("c3 Control6; Control4 Combo7")
    assert netmetabin(data, ref="c").reference_group == "c"
    assert netmetabin(data, ref="CONT").reference_group == "Control"
    with pytest.raises(DataError, match="ambiguous"):
        netmetabin(data, ref="co")


def test_breslow_warns_of_common_events():
    with pytest.warns(NetmetabinWarning, match="not rare"):
        netmetabin(arms("A20 B25; B22 C30"), method="NCH")
    assert not netmetabin(arms("A2 B3; B1 C3"), method="NCH").notes


@pytest.mark.parametrize(
    ("text", "problem"),
    [("A20 B25", "had the event"), ("A1/100 B4/400", "size"), ("A1/500 B9/500", "odds ratio")],
)
def test_peto_warns_outside_its_conditions(text, problem):
    with pytest.warns(NetmetabinWarning, match=problem):
        netmetabin(arms(text), method="Peto")
    assert not netmetabin(arms("A5/500 B6/500"), method="Peto").notes
