"""Conversions on scalars, arrays and columns, and what they refuse."""

import numpy as np
import pandas as pd
import pytest

import netmetabin as nb
from tests.helpers import close

TRIALS = pd.DataFrame(
    [
        {"event_e": 10, "n_e": 50, "event_c": 20, "n_c": 50, "ratio": 9, "lower": 3, "upper": 27},
        {"ratio": 0.5, "lower": 0.25, "upper": 1, "level": 0.9, "pval": 0.9},
        {"TE": -0.4, "statistic": 2},
        {"ratio": 2, "pval": 0.025, "sided": 1},
        {"p_e": 0.2, "se_e": 0.016, "p_c": 0.5, "se_c": 0.025},
        {"event_e": 0, "n_e": 50, "event_c": 2, "n_c": 50},
    ]
)


def test_results_take_the_form_of_the_arguments():
    events = pd.Series([10, 20], ["a", "b"])
    assert isinstance(nb.log_odds(10, 50).TE, float)
    assert isinstance(nb.log_odds([10, 20], 50).TE, np.ndarray)
    pd.testing.assert_series_equal(nb.log_odds(events, 50).TE, np.log(events / (50 - events)))
    close([*nb.effect_from_counts(10, 50, 20, 50, "RD")], [-0.2, np.sqrt(0.16 / 50 + 0.24 / 50)])


def test_each_trial_takes_its_first_usable_form():
    with pytest.warns(nb.NetmetabinWarning, match="No usable form in row 5"):
        table = nb.convert_trials(TRIALS)
    forms = ["2x2 table", "ratio and interval", "log ratio and test statistic", "ratio and p-value"]
    assert table["form"].tolist() == [*forms, "survival probabilities", "none"]
    close(np.exp(table["TE"]), [0.375, 0.5, np.exp(-0.4), 2, 0.25, np.nan])
    errors = [
        np.sqrt(1 / 10 + 1 / 40 + 1 / 20 + 1 / 30),
        np.log(2) / 1.644853627,
        0.2,
        np.log(2) / 1.959963985,
        0.02**0.5,
        np.nan,
    ]
    close(table["seTE"], errors)
    assert nb.convert_trials(TRIALS[:1], "HR")["form"][0] == "ratio and interval"


def test_converted_trials_can_be_pooled():
    table = nb.convert_trials(TRIALS[:5].assign(study=list("abcde"), treat1="E", treat2="C"))
    expected = np.average(table["TE"], weights=table["seTE"] ** -2)
    close([nb.metagen(table).TE_common, nb.netmeta(table).TE_common.at["E", "C"]], expected)
    assert nb.metagen(table).sm == nb.netmeta(table).sm == "OR"


def second(good, bad):
    return pd.Series([good, bad], ["first", "second"])


@pytest.mark.parametrize(
    "call",
    [
        lambda: nb.effect_from_survival(second(0.2, 25), 0.1, 0.3, 0.1),
        lambda: nb.effect_from_rates(3, second(10, 0), 4, 10),
        lambda: nb.se_from_ci(0.5, 0.9, ratio=True, estimate=second(0.7, 1.2)),
        lambda: nb.se_from_p(0.5, second(0.1, 0)),
        lambda: nb.condition_outcomes(10, second(5, 95), 100),
        lambda: nb.effect_from_counts(second(1, 11), 10, 1, 10),
        lambda: nb.convert_trials(pd.DataFrame({"TE": 1, "pval": second(0.1, 0)})),
        lambda: nb.metabin(
            pd.DataFrame({"event_e": second(1, 11), "n_e": 10, "event_c": 1, "n_c": 9})
        ),
        lambda: nb.metainc(
            pd.DataFrame({"event_e": 1, "time_e": second(1, -1), "event_c": 1, "time_c": 9})
        ),
        lambda: nb.metagen(pd.DataFrame({"TE": 1, "seTE": second(1, 0)})),
    ],
)
def test_impossible_input_names_its_row(call):
    with pytest.raises(nb.DataError, match="row second"):
        call()
