"""Rows that are no trials, or not the trials that they seem, are never fitted in silence."""

import re

import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest

import netmetabin as nb
from netmetabin import DataError, netmetabin
from tests.helpers import NETWORK, arms, close, from_text, noted, offered, same

HEAD = "study,treat,event,n|"
ONE, TWO = "A,X,12,100|A,Y,8,100|B,X,3,100|B,Y,5,100|", "C,X,7,100|C,Y,9,100|D,X,4,100|D,Y,6,100|"
SUM_ONE, SUM_TWO, SUM = "P,X,15,200|P,Y,13,200|", "Q,X,11,200|Q,Y,15,200|", "R,X,26,400|R,Y,28,400|"


@pytest.mark.parametrize(
    ("text", "totals"),
    [
        (HEAD + ONE + SUM_ONE, "P"),
        (HEAD + SUM_ONE + ONE, "P"),
        (HEAD + ONE + SUM_ONE + TWO + SUM_TWO + SUM, "PQR"),
        (HEAD + SUM + SUM_ONE + ONE + SUM_TWO + TWO, "PQR"),
        (HEAD + ONE + TWO + SUM_ONE + SUM_TWO, "PQ"),
        (HEAD + ONE + TWO + SUM_ONE + SUM_TWO + SUM, "PQR"),
        (HEAD + ONE + SUM_ONE + "C,X,7,200|C,Z,9,200", "P"),
        (HEAD + "A,X,12,100|A,Y,8,100|B,X,3,50|B,Z,5,51|P,X,15,150|P,Any,13,151", "P"),
        (HEAD + "A,X,12,100|A,Y,8,100|A,Both,20,200|B,X,3,50|B,Y,5,51|B,Both,8,101", "AB"),
        ("study,t1,r1,n1,t2,r2,n2|A,X,12,100,Y,8,98|B,X,3,50,Y,5,51|P,X,15,150,Y,13,149", "P"),
    ],
)
def test_counts_give_a_total_away(text, totals):
    note = noted(from_text(text), "sums of other rows")
    assert set(re.findall(r"study '(\w)'", note)) == set(totals)


@pytest.mark.parametrize("label", ["Total", "Subtotal (95% CI)", "Gesamt", "All studies"])
def test_a_total_by_label_and_counts_is_dropped_with_a_record(label):
    fit = from_text(HEAD + ONE + SUM_ONE.replace("P", label) + TWO + SUM_TWO.replace("Q", label))
    same(fit, from_text(HEAD + ONE + TWO))
    assert set(fit.exclusions["studlab"]) == {label}


def test_a_label_alone_drops_nothing():
    fit = from_text(HEAD + ONE + "TOTAL,X,9,70|TOTAL,Y,4,75")
    assert (fit.k, bool(noted(fit, "labelled like a total"))) == (3, True)
    assert not from_text(
        HEAD + "a,Total,3,50|a,Subtotal,4,51|TOTAL 2015,Total,5,90|TOTAL 2015,X,6,91"
    ).notes


def test_totals_among_tables_and_effects():
    tables = {"event_e": [1, 5, 6], "n_e": [30, 40, 70], "event_c": [2, 3, 5], "n_c": [31, 40, 71]}
    assert noted(nb.metabin(tables), "sums of other rows")
    assert nb.metabin(tables | {"study": ["a", "b", "Total"]}).k == 2
    effects = {"study": ["a", "b", "Overall"], "TE": [0.1, 0.3, 0.2], "seTE": [0.2, 0.2, 0.14]}
    assert noted(nb.metagen(effects, sm="OR"), "that of a total")


def test_real_trials_seldom_add_up_by_chance():
    rng, warned = np.random.default_rng(0), 0
    for _ in range(300):
        n = rng.choice([50, 100, 150, 200], 12).repeat(2)
        data = {"study": np.arange(24) // 2, "treat": np.arange(24) % 2, "n": n}
        fit = netmetabin(data | {"event": rng.binomial(n, 0.05)}, method="IV")
        warned += any("sums of" in note or "same treatments" in note for note in fit.notes)
    assert warned <= 6


@pytest.mark.parametrize(
    "text",
    [
        "study,t,Mortality (%),n|A,X,12,200|A,Y,8,400",
        "study,t,Events %,n|A,X,12,200|A,Y,8,400",
        "study,t,events,n|A,X,12%,200|A,Y,8%,400",
    ],
)
def test_percentages_are_refused(text):
    with pytest.raises(DataError, match="percentage times n, over 100"):
        from_text(text)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("study,t,Death rate,n|A,X,12,200|A,Y,8,400", {"event": "Death rate"}),
        ("study,t,events,n|,,%,|A,X,12,200|A,Y,8,400", {}),
        (",,Per cent,|study,t,events,n|A,X,12,200|A,Y,8,400", {}),
        ("study,t,events,n|A,X,12.5,200|A,Y,8.25,400", {}),
    ],
)
def test_possible_percentages_are_warned_of(text, options):
    assert noted(from_text(text, **options), "percentage times n")


def test_counts_are_preferred_to_the_percentages_beside_them():
    fit = from_text("study,t,Events %,Events,n|A,X,12,24,200|A,Y,8,32,400")
    close(np.exp(fit.TE_common.at["X", "Y"]), 24 * 368 / (176 * 32))


FIRST = "study,t,r,n|A,X,2,100|A,Y,8,98|B,X,1,50|B,Y,5,51"


@pytest.mark.parametrize("merge", ["error", "merge"])
@pytest.mark.parametrize("name", ["Outcome", "ae_term", "Time point", "What was counted"])
def test_two_outcomes_are_not_added_up(name, merge):
    text = (
        f"study,t,r,n,{name}|A,X,2,100,a|A,Y,8,98,a|A,X,30,100,b|A,Y,12,98,b|B,X,1,50,a|B,Y,5,51,a"
    )
    with pytest.raises(DataError, match=name) as error:
        from_text(text, duplicate_arms=merge)
    assert "merge" not in str(error.value)
    same(from_text(text, **offered(error.value)), from_text(FIRST))


def test_two_outcomes_in_rows_of_comparisons():
    text = "study,week,t1,r1,n1,t2,r2,n2|A,6,X,2,100,Y,8,98|A,12,X,3,100,Y,9,98|B,6,X,1,50,Y,5,51"
    with pytest.raises(DataError, match="'week' tells the rows apart") as error:
        from_text(text)
    same(from_text(text, **offered(error.value)), from_text(FIRST))


def test_doses_are_still_offered_a_merge():
    with pytest.raises(DataError, match='duplicate_arms="merge"'):
        from_text("study,t,r,n,dose|A,X,2,100,0|A,Y,8,100,6|A,Y,3,100,12")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("study,t,r,n,outcome|A,X,2,90,a|A,Y,8,98,a|B,X,3,50,b|B,Y,2,51,b", "several outcomes"),
        ("study,t,r,n,week|A,X,2,90,6|A,Y,8,98,12", "one time point"),
        (HEAD + "Deaths|" + ONE + "Nausea|" + TWO, "Titles stand between"),
        (
            HEAD + "Li (6 mo),X,2,90|Li (6 mo),Y,8,90|Li (1 yr),X,4,90|Li (1 yr),Y,9,90",
            "count twice",
        ),
        (HEAD + "Li,X,2,93|Li,Y,8,91|NCT7,X,2,93|NCT7,Y,8,91", "count twice"),
        (HEAD + "Li,X,2,93|Li,Y,8,91|Ng,X,3,50|Ng,Z,4,50|Li,Z,5,40|Li,W,4,40", "separate places"),
        (
            HEAD
            + "Müller 01,X,2,90|Müller 01,Y,8,90|Muller et al. 01,X,4,70|Muller et al. 01,Z,3,70",
            "nearly the same",
        ),
        (HEAD + "A,05-Oct,1,20|A,Y,3,20", "like dates"),
        (HEAD + "May-01,X,1,20|May-01,Y,3,20", "like dates"),
        (HEAD + "A,45570,1,20|A,Y,3,20", "like dates"),
        (HEAD + "1.23E+11,X,1,20|1.23E+11,Y,3,20", "rounded"),
        (HEAD + "A,HÃ©parine,1,20|A,Y,3,20", "garbled"),
        (HEAD + "A,?-blocker,1,20|A,Y,3,20", "garbled"),
    ],
)
def test_doubtful_rows_are_warned_of(text, words):
    with pytest.warns(nb.NetmetabinWarning, match=words):
        assert words in repr(from_text(text))


def test_two_trials_of_one_author():
    text = "author,year,t,r,n|Kim,2001,A,5,50|Kim,2001,B,8,50|Fox,2005,A,6,60|Fox,2005,C,11,60|"
    text += "Kim,2014,C,30,80|Kim,2014,D,36,80"
    apart = from_text(text, **offered(noted(from_text(text), "'year' differs")))
    close(np.exp(apart.TE_common.at["D", "A"]), 2.755102, 1e-6)  # R netmeta 3.4-0
    with pytest.raises(DataError, match="'year' tells the rows apart") as error:
        from_text(text.replace(",D,", ",B,"))
    assert from_text(text.replace(",D,", ",B,"), **offered(error.value)).k == 3


@pytest.mark.parametrize("other", ["kim 2010", "Kim2010", "KIM  2010"])
def test_one_trial_in_two_spellings(other):
    text = HEAD + "Kim 2010,A,5,50|Kim 2010,B,8,50|{0},C,3,50|{0},D,6,50|Fox,A,6,60|Fox,C,11,60"
    fit = from_text(text.format(other))
    same(fit, from_text(text.format("Kim 2010")))
    assert noted(fit, "Merged the studies")
    wide = "study,t1,r1,n1,t2,r2,n2|Kim 2010,A,5,50,B,8,50|{},A,5,50,C,3,50"
    assert from_text(wide.format(other)).k == 1
    assert from_text(wide.format(other).replace("A,5,50,C", "A,6,70,C")).k == 2


def test_a_repeated_label_among_tables():
    tables = {"study": list("aba"), "year": [1, 2, 3], "event_e": [1, 5, 6], "n_e": [30, 40, 50]}
    fit = nb.metabin(tables | {"event_c": [2, 3, 5], "n_c": [31, 40, 52]})
    assert not fit.update(**offered(noted(fit, "Several rows"))).notes


@pytest.mark.parametrize("kind", [dict, polars.DataFrame, polars.LazyFrame, pyarrow.table])
def test_other_kinds_of_table(kind):
    data, pairs = arms(NETWORK), nb.pairwise(arms(NETWORK), sm="RR")
    same(netmetabin(kind(data.to_dict("list"))), netmetabin(data))
    same(nb.netmeta(kind(pairs.to_dict("list"))), nb.netmeta(pairs))
    tables = {"event_e": [1, 5], "n_e": [30, 40], "event_c": [2, 3], "n_c": [31, 40]}
    assert nb.metabin(kind(tables)).TE_common == nb.metabin(pd.DataFrame(tables)).TE_common
