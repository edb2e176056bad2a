"""The rules for input, for every method."""

import warnings

import numpy as np
import pandas as pd
import pytest

from netmetabin import DataError, DisconnectedNetworkError, NetmetabinWarning, netmetabin
from tests.helpers import COLUMNS, NETWORK, arms, close, every_method, matrices, same

DATA = arms(NETWORK)


def changed(column, value, rows=(3,)):
    data = DATA.astype({column: object})
    data.loc[list(rows), column] = value
    return data


def fit_warning(data, text, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = netmetabin(data, **options)
    assert {each.category for each in caught} == {NetmetabinWarning}
    assert sum(text in str(each.message) for each in caught) == 1
    assert caught[0].filename == __file__
    return fit


@every_method
@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("event", 999),
        ("event", -1),
        ("n", np.inf),
        ("n", "many"),
        ("study", None),
        ("treatment", " "),
    ],
)
def test_bad_cells_are_named_by_row(options, column, value):
    with pytest.raises(DataError, match=r"row 3\b.*row 7\b"):
        netmetabin(changed(column, value, (3, 7)), **options)


def test_the_first_twenty_bad_rows_are_named():
    with pytest.raises(ValueError, match=r"row 19 .*and 9 more") as error:
        netmetabin(DATA.assign(event=1000))
    assert "row 20 " not in str(error.value)


def test_a_missing_column_gets_a_suggestion():
    with pytest.raises(DataError, match="Did you mean 'event'"):
        netmetabin(DATA, event="evnt")


@every_method
@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (["s1", "C", None, 50], "a count is missing"),
        (["s1", "C", 0, 0], "n is 0"),
        (["lone", "C", 3, 50], "only usable arm"),
    ],
)
def test_unusable_arms_are_dropped_with_a_record(options, row, reason):
    fit = fit_warning(pd.DataFrame([*DATA.to_numpy(), row], columns=COLUMNS), reason, **options)
    same(fit, netmetabin(DATA, **options))
    [record] = fit.exclusions.query("action == 'dropped'").to_dict("records")
    assert (record["studlab"], record["treat"]) == (row[0], "C")
    assert reason in record["reason"]


@every_method
def test_counts_that_are_not_whole(options):
    if options.get("exact"):
        with pytest.raises(DataError, match=r"'NCH' with exact=True needs whole counts.*'s2'"):
            netmetabin(changed("event", 4.5), **options)
    else:
        fit = fit_warning(changed("event", 4.5), "not whole", **options)
        assert np.isfinite(matrices(fit)).all()


@every_method
def test_untidy_forms_equal_clean_data(options):
    clean = netmetabin(DATA, **options)
    numbers = DATA["study"].str[1:].astype(int)
    for data in (
        DATA.assign(treatment=DATA["treatment"] + np.resize(["", " ", "\t"], len(DATA))),
        DATA.assign(
            study=pd.Series([x if i % 2 else float(x) for i, x in enumerate(numbers)], dtype=object)
        ),
        DATA.astype({"study": "category", "treatment": pd.CategoricalDtype(list("ZDCBA"))}),
        DATA.convert_dtypes(),
        DATA.convert_dtypes(dtype_backend="pyarrow"),
        DATA.astype(str),
        DATA.set_axis([0] * len(DATA)),
        DATA.set_index(["study", "treatment"], drop=False),
    ):
        same(netmetabin(data, **options), clean)


@every_method
def test_labels_that_differ_in_case(options):
    fit = fit_warning(changed("treatment", "b"), "differ only in case", **options)
    same(fit, netmetabin(DATA, **options))
    assert "merged" in set(fit.exclusions["action"])
    assert netmetabin(arms("A3 a6; A4 B7; a5 B9"), **options).trts == ["A", "a", "B"]


@every_method
def test_one_treatment_twice_in_a_study(options):
    twice = arms(NETWORK.replace("A3 B6;", "A3 B2/20 B4/30;"))
    with pytest.raises(DataError, match="'s1'.*duplicate_arms=\"merge\""):
        netmetabin(twice, **options)
    fit = fit_warning(twice, "counts added up", duplicate_arms="merge", **options)
    same(fit, netmetabin(DATA, **options))


@every_method
def test_a_disconnected_network(options):
    data = arms(NETWORK + "; X3 Y5")
    with pytest.raises(DisconnectedNetworkError, match=r"\{A, B, C, D\} and \{X, Y\}.*subnetwork="):
        netmetabin(data, **options)
    same(netmetabin(data, subnetwork="largest", **options), netmetabin(DATA, **options))
    assert netmetabin(data, subnetwork="Y", **options).trts == ["X", "Y"]


@every_method
def test_an_excluded_reference(options):
    data = pd.DataFrame([*DATA.to_numpy(), ["s1", "E", None, 50]], columns=COLUMNS)
    with pytest.raises(DataError, match="'E' was excluded: a count is missing.*A, B, C, D"):
        netmetabin(data, reference_group="E", **options)


@every_method
@pytest.mark.parametrize(
    "text", ["A5 B9; A8 B12", "A5 B9", "A3 B6 C9", "A3 B6; A4 C7", "A3 B6; B4 C7; C5 D2"]
)
def test_networks_without_a_loop_fit(options, text):
    fit = netmetabin(arms(text), **options)
    assert np.isfinite(matrices(fit)).all()
    assert "Inconsistency is not testable" in repr(fit)


@pytest.mark.parametrize(
    ("study", "treatment", "limit"),
    [
        (np.arange(1_000_002) // 2, np.arange(1_000_002) % 2, "1,000,000"),
        (np.arange(2002) // 2, np.arange(2002), "2,000"),
        (np.zeros(101), np.arange(101), "100"),
    ],
    ids=["arms", "treatments", "arms in a study"],
)
def test_limits(study, treatment, limit):
    with pytest.raises(DataError, match=f"the limit is {limit}"):
        netmetabin(pd.DataFrame({"study": study, "treatment": treatment, "event": 1, "n": 9}))


def test_a_formula_with_quoted_names():
    data = DATA.set_axis(["trial id", "drug", "no. died", "arm size"], axis=1)
    for quote in "`'":
        formula = "`no. died` | `arm size` ~ drug | `trial id`".replace("`", quote)
        same(netmetabin(data, formula), netmetabin(DATA))
    with pytest.raises(DataError, match="not of the form"):
        netmetabin(data, "drug ~ x + y")


def test_subset():
    expected = netmetabin(DATA[DATA["study"] != "s2"])
    same(netmetabin(DATA, subset="study != 's2'"), expected)
    same(netmetabin(DATA, subset=DATA["study"] != "s2"), expected)


def test_warn_false_keeps_the_record(recwarn):
    fit = netmetabin(arms(NETWORK + "; A0 B0"), warn=False)
    assert not recwarn
    assert "no events in the study" in fit.notes[0]


def test_display_options():
    fit = netmetabin(DATA, ref="A", level=0.9, seq=list("DCBA"), baseline_reference=False)
    frame = fit.to_frame()
    assert frame["reference"].tolist() == list("DCB")
    close(frame["TE"], netmetabin(DATA).TE_common.loc["A", list("DCB")])
    close(np.log(frame["upper"]), frame["TE"] + 1.6448536270 * frame["seTE"])


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"incr": 0.5}, "cc_pooled=True"),
        ({"random": True}, "'IV'"),
        ({"sm": "ASD"}, "'IV'"),
        ({"exact": True}, "'NCH'"),
        ({"method_tau": "REML"}, "'IV'"),
        ({"time": "n", "method": "LRP"}, "'NCH' or 'IV' or 'MH-balanced'"),
        ({"prediction": True}, "random=True"),
        ({"method": "IV", "common": False, "random": False}, "common=True"),
        ({"level": 95}, "0.95"),
        ({"seed": 1}, "'Bayes'"),
        ({"sheet": 1}, "for files"),
        ({"refrence": "A"}, "no argument"),
        ({"method": "NCH", "method_ci": "profile"}, "exact=True"),
        ({"method": "NCH", "exact": True, "cc_pooled": True}, "Leave out cc_pooled"),
        ({"method": "IV", "tau_preset": 1, "method_tau": "PM"}, "Give one"),
        ({"method": "CD", "method_tau": "PM"}, "REML"),
        ({"method": "CD", "common": True}, "Leave it out"),
        ({"method": "Bayes", "prior_tau": "halfnormal(1)"}, "random=True"),
        ({"method": "Bayes", "prior_effect": "normal(0)"}, r"normal\(mean, sd\)"),
    ],
    ids=str,
)
def test_an_argument_is_honoured_or_refused(options, remedy):
    with pytest.raises(DataError, match=remedy):
        netmetabin(DATA, **options)


def test_a_stray_full_stop_does_not_split_a_treatment_silently():
    assert fit_warning(changed("treatment", "B."), "'B.' and 'B' count as two").n == 5


def comparisons(text):
    """'aAB bAC' is one row of study a and one of b; a study's letter alone is an empty row."""
    events = {"A": 3, "B": 6, "C": 2, "D": 4}
    names = ["study", "t1", "r1", "n1", "t2", "r2", "n2"]
    rows = [[row[0], *(x for t in row[1:] for x in (t, events[t], 50))] for row in text.split()]
    return pd.DataFrame([dict(zip(names, row, strict=False)) for row in rows])


@pytest.mark.parametrize("empty", ["", " z"], ids=["plain", "beside an empty row"])
@pytest.mark.parametrize(
    ("rows", "message"), [("aAB aCD", "share no arm"), ("aAB aBA", "same comparison twice")]
)
def test_rows_of_one_study_must_fit_together(rows, message, empty):
    with pytest.raises(DataError, match=message):
        netmetabin(comparisons(rows + empty))


@pytest.mark.parametrize("rows", ["aAB aBC aCD", "aAB aCD aBC", "aCD aAB aDA"])
def test_comparisons_of_one_study_in_any_order(rows):
    same(netmetabin(comparisons(rows)), netmetabin(arms("A3 B6 C2 D4")))


def test_a_row_without_arms_is_recorded():
    assert fit_warning(comparisons("aAB z bAC"), "study 'z': no arm is filled in").k == 2
