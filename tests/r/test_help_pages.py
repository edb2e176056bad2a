"""The kinds of call that netmeta's help pages make, and what R's newer arguments do."""

import pickle
import re
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from netmetabin import DataError, NetmetabinWarning, Result, r
from netmetabin.display.plots.canvas import ratio_ticks
from netmetabin.r.order import sorted_as_in_r
from tests.helpers import arms, close, dataset
from tests.r.test_differential import TWO, lines_of, pairs, text

CALLS = Path(__file__).with_name("help_pages.txt").read_text(encoding="utf-8").splitlines()
NET = r.netmeta(pairs(), ref="Placebo")


@pytest.fixture(autouse=True)
def tidying():
    yield
    plt.close("all")
    r.settings_meta("reset")


def data_of_the_calls():
    long = dataset("smokingcessation").assign(arm=lambda x: x.groupby("study").cumcount() + 1)
    long["treatment"] = long["treatment"].astype("category").cat.rename_categories(list("ABCD"))
    wide = (
        long.set_axis(["id", "t", "e", "n", "arm"], axis=1)
        .astype({"t": str})
        .pivot(index="id", columns="arm")
    )
    wide = wide.set_axis([f"{name}{arm}" for name, arm in wide], axis=1).reset_index()
    effects = r.pairwise(
        "treatment",
        "event",
        "n",
        studlab="study",
        data=dataset("Dong2013"),
        sm="OR",
        allstudies=True,
    )
    effects = pd.DataFrame(effects[["studlab", "treat1", "treat2", "TE", "seTE"]].to_dict("list"))
    return {
        "wide": wide.assign(rob=wide.index % 2 + 1, s1=30.0, s2=32.0, s3=wide["n3"] * 0 + 31),
        "woods": dataset("Woods2010"),
        "effects": effects,
        "combined": effects.replace("LABA-ICS", "LABA + ICS"),
    }


def test_the_calls_work_but_for_those_that_are_marked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, failed = vars(r) | data_of_the_calls(), {}
    calls = [line for line in CALLS if not line.startswith("#")]
    for line in calls:
        code = line.removeprefix("- ")
        try:
            exec(code if re.match(r"[\w, ]+ = ", code) else f"result = {code}", names)
            if isinstance(result := names.pop("result", None), Result):
                assert str(result)
        except Exception as error:
            failed[line] = repr(error)
        plt.close("all")
    assert {line: why for line, why in failed.items() if not line.startswith("-")} == {}
    assert list(failed) == [line for line in calls if line.startswith("-")]
    of_r = [line for line in calls if re.search(r"[a-z]\(|\.[A-Za-z]", line)]
    assert len(failed) <= 0.05 * len(of_r)


def test_labels_are_sorted_as_r_sorts_them_in_english():
    labels = [
        "A",
        "a (x)",
        "a b",
        "a_b",
        "a-b",
        "a.b",
        "a/b",
        "a+b",
        "ab",
        "b",
        "B",
        "é",
        "f",
        "T10",
        "T2",
    ]
    assert sorted_as_in_r(sorted(labels)) == labels
    assert sorted_as_in_r(["10", "2", "1"]) == ["1", "2", "10"]


@pytest.mark.parametrize(
    ("condition", "years"),
    [
        ("year %in% c(1, 3)", {1, 3}),
        ("!(year %in% 2:8)", {1, 9}),
        ("year %in% c(1:2, 9) & group != 'y'", {1}),
        ("!group %in% c('x', 'y', 'c(!)')", {7}),
        ("!is.na(year) & (year > 7) == TRUE", {8, 9}),
    ],
)
def test_conditions_as_r_writes_them(condition, years):
    fit = r.metabin(data=TWO, studlab="year", subset=condition)
    assert set(map(int, fit.studlab)) == years


def test_studies_without_labels_are_counted_from_one():
    wide = pd.DataFrame({"a": "A", "b": "B", "r1": [10, 12, 30], "r2": [20, 18, 15], "n": 100})
    table = r.pairwise(["a", "b"], ["r1", "r2"], [wide["n"] + 0, wide["n"] + 1], data=wide)
    assert table["studlab"].tolist() == [1, 2, 3]
    assert r.netmeta(table, subset="studlab != 1").studies == ["2", "3"]
    assert r.metabin(data=TWO).studlab[0] == "1"


def test_the_columns_of_long_data_keep_their_names_and_confuse_no_later_fit():
    table = pairs()
    assert table["trt1"].equals(table["treat1"]) and table["r2"].equals(table["event2"])
    bare = pd.DataFrame(table.to_dict("list"))
    close(r.netmetabin(bare).TE_common, r.netmetabin(table).TE_common)


def test_components_have_their_own_tau_and_both_models():
    usual = r.netcomb(NET, "Placebo")
    for options in ({"tau_preset": 0.1}, {"method_tau": "REML"}, {"common": False}):
        other = r.netcomb(r.netmeta(pairs(), ref="Placebo", **options), "Placebo")
        close([other.tau, *other.Comp_common], [usual.tau, *usual.Comp_common])
    close(r.netcomb(NET, "Placebo", tau_preset=0.1).tau, 0.1)
    close(r.summary(usual).components_random["TE"], usual.Comp_random)
    assert re.search(
        rf"combination adds.*\n.*\na\+B2 +{np.exp(usual.Comb_common['a+B2']):.4f}", str(usual)
    )


def test_an_interaction_is_the_product_of_its_components():
    C = r.createC(r.netcomb(NET, "Placebo"), comb_ia="a + B2")
    assert C["a * B2"].to_dict() == {name: name == "a+B2" for name in NET.trts}


def test_a_forest_plot_of_some_treatments_on_the_log_scale():
    labels = [f"label {name}" for name in NET.trts]
    drawn = lines_of(r.forest(NET, labels=labels, subset_treatments=["b10", "a low"]))
    close(list(drawn.values()), NET.TE_random.loc[["a low", "b10"], "Placebo"])
    ax = r.forest(NET, backtransf=False)
    assert (
        ax.get_xscale(),
        f"{NET.TE_random.loc['a', 'Placebo']:.2f}" in [x.get_text() for x in ax.texts],
    ) == ("linear", True)


def test_an_abbreviation_beside_the_full_name_is_ignored_as_in_r():
    with pytest.warns(NetmetabinWarning, match="drop= was ignored"):
        ax = r.forest(NET, drop=True, drop_reference_group=False)
    assert "reference" in [x.get_text() for x in ax.texts]


@pytest.mark.parametrize("overall", [True, False])
def test_the_forest_plot_of_subgroups(overall):
    fit = r.metabin(data=TWO, studlab="year", subgroup="group", sm="OR", common=False)
    ax = r.forest(fit, overall=overall, leftcols=["studlab"], rightcols=["effect"])
    rows = pd.Series(
        {(x.xy[1], x.xy[0]): x.get_text() for x in ax.texts if isinstance(x.xycoords, tuple)}
    ).unstack()
    assert rows[0].tolist()[:7] == [
        "group = y",
        "5",
        "9",
        "2",
        "6",
        "Random effects model",
        "group = x",
    ]
    pooled = [*fit.TE_random_w, fit.TE_random][: 3 + overall]
    assert rows.loc[rows[0] == "Random effects model", 1].tolist() == [
        f"{x:.2f}" for x in np.exp(pooled)
    ]


def test_subgroups_are_printed_and_outlast_an_update():
    fit = r.metabin(data=TWO, subgroup=TWO["group"].tolist(), sm="OR")
    assert re.search(rf"\nx +3 +{np.exp(fit.TE_common_w['x']):.4f}", str(fit))
    assert re.search(
        rf"Random effects model +{fit.Q_b_random:.2f} +2 +{fit.pval_Q_b_random:.4f}", str(fit)
    )
    assert r.update(fit, sm="RR").subgroup_levels == ["y", "x", "z"]
    assert not hasattr(r.update(fit, subgroup=None), "Q_b_random")
    assert f"{fit.TE_common_w['x']:.4f}" in "".join(text(fit, backtransf=False))
    with pytest.raises(DataError, match="no value for 2"):
        r.metabin(data=TWO, subgroup=["a", None, *"abababa"])


def test_what_print_asks_of_a_result():
    split, printed = r.netsplit(NET), partial(lambda x, **options: "\n".join(text(x, **options)))
    names = re.findall(
        r"\n(\S[^\n:]*:[^\n]*?) +\d+ +\d\.\d\d",
        printed(split, sortvar="-k", random=False, show="with.direct"),
    )
    assert names == split.k[split.k > 0].sort_values(ascending=False, kind="stable").index.tolist()
    table = pd.DataFrame({"k": -split.k, "share": split.prop_common})
    by_two = printed(split, sortvar=["-k", "prop.common"])
    assert sorted(table.index, key=lambda name: by_two.index(f"\n{name} ")) == list(
        table.sort_values(["k", "share"], kind="stable").index
    )
    assert "p-value" not in printed(split, test=False)
    assert "Common" not in printed(r.nettable(NET), common=False)
    assert "(common)" not in printed(r.netrank(NET), common=False)
    first = printed(r.summary(NET), digits=2).splitlines()[2].split()
    assert first[:6] == ["s3", "B2", "Placebo", "-1.16", "0.44", "0.31"]  # 8/110 and 20/100


def test_a_matrix_of_the_studies_ratings():
    data = arms("A3 B6; A4 B5; A2 B9; B4 C7").assign(rob=[1, 1, 2, 2, 3, 3, 1, 1])
    fit = r.netmeta(r.pairwise("treatment", "event", "n", studlab="study", data=data))
    assert r.netmatrix(fit, "rob", ties_method="last").loc["B"].fillna(0).tolist() == [3, 0, 1]
    assert r.netmatrix(fit, "rob", func="sum").loc["A", "B"] == 6
    assert r.netdistance(fit).loc["A"].tolist() == [0, 1, 2]


def test_plots_tell_small_from_large():
    data = arms(
        "; ".join(["A3 B6"] * 8 + ["B4 C7", "A5 C6", "C2 D4", "D3 E4", "E3 F5", "F2 G3", "G4 H4"])
    )
    fit = r.netmeta(r.pairwise("treatment", "event", "n", studlab="study", data=data))
    assert set(np.diff(r.plot(r.rankogram(fit, 10)).axes[0].get_xticks())) == {2}
    assert r.netheat(fit).images[0].colorbar.ax.get_ylim() == (-8, 8)
    widths = sorted(x.get_linewidth() for x in r.netgraph(fit).lines if x.get_gid() == "edge")
    assert widths[-1] > 3 * widths[0]
    ratio_ticks(axis := plt.figure().add_subplot(xscale="log").xaxis, 0.04, 25)
    close(axis.get_ticklocs(), [0.1, 0.3, 1, 3, 10])


def test_one_column_in_two_roles_is_refused():
    wide = {"t1": ["A"], "t2": ["B"], "n1": [5], "n2": [6], "y1": [1], "y2": [2]}
    with pytest.raises(DataError, match="Give each role its own"):
        r.pairwise(["t1", "t2"], n=["n1", "n2"], mean=["y1", "y2"], sd=["n1", "n2"], data=wide)


def test_results_can_be_saved_and_still_printed_otherwise():
    table = pickle.loads(pickle.dumps(r.nettable(NET)))
    assert text(table, common=False) == text(r.nettable(NET, common=False))


def test_a_subgroup_without_an_estimate_is_named():
    fit = r.metabin(data=TWO, subgroup=list("aaaabbbcb"), sm="OR")
    assert fit.df_Q_b == 1
    assert "A test leaves out what has no estimate: c." in str(fit)


def test_a_summary_keeps_its_digits_when_it_is_printed():
    assert text(r.summary(NET, digits=2)) == text(r.summary(NET), digits=2)
