"""Where the plots put each number and caption, against values worked out in the oracle."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from scipy import stats

import netmetabin as nb
from tests.display import oracle
from tests.display.oracle import DATA, NAMES, direct, effect, indirect, ratio, reads
from tests.display.test_plots import drawn
from tests.helpers import arms, close

FIT = nb.netmetabin(DATA, method="IV", ref="Placebo", level=0.8, level_ma=0.9)


def row_text(ax, y):
    """The cells of a forest plot's line, from left to right."""
    cells = [text for text in ax.texts if text.xycoords != "axes fraction" and text.xy[1] == y]
    return " ".join(text.get_text().strip() for text in cells)


def texts(ax):
    return [text.get_text() for text in ax.texts]


@pytest.mark.parametrize("baseline", [True, False])
@pytest.mark.parametrize(("pooled", "model"), [(None, "random"), ("common", "common")])
def test_forest(pooled, model, baseline):
    ax = FIT.update(baseline_reference=baseline).forest(pooled=pooled)
    for y, (name, k) in enumerate([("Good", 3), ("Harm", 2)]):
        expected = ratio(*effect(*(name, "Placebo")[:: 1 if baseline else -1], model), 0.9)
        close(drawn(ax, "estimate")[y].get_xydata(), [[expected[0], y]])
        close(drawn(ax, "interval")[y].get_xdata(), expected[1:])
        assert row_text(ax, y).startswith(name)
        reads(row_text(ax, y), [k, *expected])
    sides = "other treatments vs 'Placebo'" if baseline else "'Placebo' vs other treatments"
    heading = f"{model.capitalize()} effects model (Inverse variance method)"
    assert {f"Comparison: {sides}", heading, "90%-CI", "Odds ratio"} <= set(texts(ax))
    assert ax.get_xlim()[0] < 1 < ax.get_xlim()[1]
    assert ax.lines[0].get_xdata()[0] == 1
    close([float(label.get_text()) for label in ax.get_xticklabels()], ax.get_xticks())


def test_labels_stand_on_their_own_side_of_no_effect():
    ax = FIT.forest(label_left="Fewer", label_right="More")
    ax.figure.canvas.draw()
    boxes = {text.get_text(): text.get_window_extent() for text in ax.texts}
    assert boxes["Fewer"].x1 < ax.transData.transform((1, 0))[0] < boxes["More"].x0


@pytest.mark.parametrize("xlim", [(0.05, 1.5), (0.7, 20)])
def test_labels_follow_no_effect_when_it_is_off_centre(xlim):
    ax = FIT.forest(label_left="Fewer", label_right="More", xlim=xlim)
    ax.figure.canvas.draw()
    boxes = {text.get_text(): text.get_window_extent() for text in ax.texts}
    assert boxes["Fewer"].x1 < ax.transData.transform((1, 0))[0] < boxes["More"].x0


def test_sorting_by_rank():
    assert row_text(FIT.forest(sortvar="-Pscore"), 0).startswith("Good")
    assert row_text(FIT.update(small_values="bad").forest(sortvar="-Pscore"), 0).startswith("Harm")


def test_forest_of_a_split():
    ax = FIT.netsplit().forest(pooled="common")
    assert row_text(ax, 0).startswith("Good vs Harm")
    sources = {"Direct 2": direct, "Indirect": indirect, "Network": effect}
    for y, (name, source) in enumerate(sources.items(), 1):
        assert row_text(ax, y).startswith(name)
        reads(row_text(ax, y).removeprefix(name), ratio(*source("Good", "Harm"), 0.9))


def test_forest_of_methods():
    ax = FIT.compare_methods(["IV"]).forest()
    assert row_text(ax, 2).startswith("IV, random effects")
    for y, model in enumerate(["common", "random"], 1):
        reads(row_text(ax, y), ratio(*effect("Good", "Placebo", model), 0.9))


def test_forest_of_studies_and_labbe():
    fit = FIT.update(random=False).netpairwise()["Good:Placebo"]
    ax, weights = fit.forest(), 1 / oracle.V[:3]
    own = ratio(oracle.Y[1], oracle.V[1] ** 0.5, 0.8)
    reads(row_text(ax, 1), [2, 22, 300, 55, 250, *own, 100 * weights[1] / weights.sum()])
    assert "Good vs Placebo" in texts(ax)
    assert [text for text in texts(ax) if text in NAMES] == ["Good", "Placebo"]
    assert np.argmax([mark.get_markersize() for mark in drawn(ax, "estimate")]) == weights.argmax()
    ax = fit.labbe()
    close(ax.collections[0].get_offsets()[0], [0.2, 0.05])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Risk, Placebo", "Risk, Good")


def test_heat_map():
    ax = FIT.heatplot()
    cells = {text.get_position(): text.get_text() for text in ax.texts}
    reads(cells[2, 0], ratio(*effect("Good", "Placebo", "random"), 0.9))  # column, then row
    assert "Row versus column, with 90%-CI" in ax.get_title()
    assert [label.get_text() for label in ax.get_yticklabels()] == NAMES
    red, _, blue, _ = ax.images[0].to_rgba(ax.images[0].get_array())[0, 2]
    assert blue > red
    bar = ax.images[0].colorbar
    labels = [float(label.get_text()) for label in bar.ax.get_yticklabels()]
    close(labels, np.exp(bar.get_ticks()), 0, 0.05)  # two digits


@pytest.mark.parametrize("sign", [1, -1])
def test_funnel(sign):
    ax = FIT.funnel(NAMES[::sign], pooled="common")
    names = [text.get_text() for text in ax.get_legend().get_texts()]
    points = ax.collections[names.index(" vs ".join(["Good", "Placebo"][::sign]))].get_offsets()
    centred = sign * (oracle.Y[:3] - direct("Good", "Placebo")[0])
    close(points, np.column_stack([np.exp(centred), oracle.V[:3] ** 0.5]))
    bottom, top = ax.get_ylim()
    assert top == 0 < bottom  # precise studies stand at the top
    close(np.log(ax.lines[0].get_xdata()), stats.norm.ppf([0.1, 0.5, 0.9]) * bottom)


def test_rank_plot():
    panels = FIT.rankogram().plot("common").axes
    assert [ax.get_title() for ax in panels] == [
        "Good\nSUCRA 1.00",
        "Placebo\nSUCRA 0.50",
        "Harm\nSUCRA 0.00",
    ]
    close([[bar.get_height() for bar in ax.patches] for ax in panels], np.eye(3), 0.001)


def test_graph_labels_stand_at_their_nodes():
    ax = FIT.netgraph()
    places = {text.get_text(): text.xy for text in ax.texts if text.get_text() in NAMES}
    [nodes], patients = drawn(ax, "nodes"), DATA.groupby("treatment")["n"].sum()
    close(nodes.get_offsets(), [places[name] for name in NAMES])
    close(nodes.get_sizes() / nodes.get_sizes().max(), patients / patients.max())
    [three] = [text for text in drawn(ax, "count") if text.get_text() == "3"]
    close(three.get_position(), np.mean([places["Good"], places["Placebo"]], axis=0), 0.1)
    assert "Node area: patients. Numbers: studies." in texts(ax)


def test_density():
    TE, se = effect("Good", "Harm")
    ax = FIT.distribution("Good", "Harm").plot()
    x, y = ax.lines[0].get_xydata().T
    close(y, stats.norm.pdf(np.log(x), TE, se))
    shaded = ax.collections[0].get_paths()[0].vertices[:, 0]
    close([shaded.min(), shaded.max()], ratio(TE, se, 0.9)[1:])
    assert ax.get_title() == "Good vs Harm; 90%-CI shaded"


@pytest.mark.parametrize("style", ["default", "dark_background"])
def test_marks_and_labels_stand_out_from_the_background(style):
    with plt.style.context(style):
        forest, graph = FIT.forest(), FIT.netgraph()
        paper = np.mean(to_rgb(forest.figure.get_facecolor()))
    for artist in (*drawn(forest, "estimate"), *forest.texts, *graph.texts):
        assert abs(np.mean(to_rgb(artist.get_color())) - paper) > 0.4


def test_the_rank_plot_names_its_model_and_its_measure():
    figure = FIT.rankogram(cumulative_rankprob=True).plot()
    assert {"Random effects model", "Cumulative probability"} <= set(texts(figure))


def test_a_prediction_interval_among_the_studies():
    effects = {"TE": oracle.Y, "seTE": oracle.V**0.5}
    ax = nb.metagen(effects, sm="OR", tau_preset=0.5, prediction=True).forest()
    w = 1 / (oracle.V + 0.25)
    limits = w @ oracle.Y / w.sum() + stats.t.ppf([0.025, 0.975], 6) * np.sqrt(1 / w.sum() + 0.25)
    reads(row_text(ax, 9), [95, *np.exp(limits)])


def test_the_arms_of_each_comparison_are_in_the_order_of_its_heading():
    ax = FIT.netpairwise().forest()
    assert [text for text in texts(ax) if text in ("First", "Second")] == ["First", "Second"]
    assert row_text(ax, 0) == "Good vs Harm"
    assert row_text(ax, 1).startswith("s6 30/200 52/200")


def test_differences_are_drawn_around_0():
    assert FIT.update(sm="RD").forest().lines[0].get_xdata()[0] == 0


def test_stars_in_a_large_heat_map_mark_the_clear_effects():
    names = "BCDEFGHIJKLM"
    data = arms("; ".join(f"A10 {name}{40 if name == 'B' else 10}" for name in names))
    cells = {text.get_position(): text.get_text() for text in nb.netmetabin(data).heatplot().texts}
    assert (cells[0, 1], cells[0, 2]) == ("16.00*", "1.00")


@pytest.mark.parametrize(("level", "cell"), [(0.9, "2.25*"), (0.95, "2.25")])
def test_stars_follow_the_level(level, cell):
    data = arms("; ".join(f"A10 {name}18" for name in "BCDEFGHIJKLM"))  # z = 1.76
    ax = nb.netmetabin(data, level=level).heatplot()
    assert {text.get_position(): text.get_text() for text in ax.texts}[0, 1] == cell


def test_a_split_names_the_level_of_its_predictions():
    ax = FIT.update(level_predict=0.7).netsplit().forest(prediction=True)
    assert {text.strip() for text in texts(ax) if "Prediction" in text} == {"Prediction (70%)"}


def test_the_funnel_plot_prints_the_tests_p_value():
    points = FIT.funnel_test().points
    line = stats.linregress(1 / points["seTE"], points["TE_adj"] / points["seTE"])
    p = 2 * stats.t.sf(abs(line.intercept / line.intercept_stderr), len(points) - 2)
    reads(FIT.funnel().get_title(), [p])
