"""What the plots draw, and where."""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from scipy.special import logit

import netmetabin as nb
from tests.display.test_exports import DATA, LABELS
from tests.helpers import CORPUS, close, dataset, estimates, needs_corpus

FIT = nb.netmetabin(dataset("Gurusamy2011"))
PLOTS = {
    "forest": lambda fit: fit.forest(label_left="Favours treatment", label_right="Favours control"),
    "split": lambda fit: fit.netsplit().forest(),
    "methods": lambda fit: fit.compare_methods(["MH", "IV"]).forest(),
    "pairwise": lambda fit: fit.netpairwise().forest(),
    "graph": nb.netgraph,
    "heat": nb.heatplot,
    "ranks": lambda fit: fit.rankogram(500).plot(),
    "netheat": nb.netheat,
    "funnel": nb.funnel,
    "labbe": lambda fit: next(iter(fit.netpairwise().values())).labbe(),
    "density": lambda fit: fit.distribution(fit.to_frame()["treatment"][0]).plot(),
}


def drawn(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def visible_texts(plot):
    figure, found = plot.figure, []
    figure.canvas.draw()
    original = Text.draw
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", lambda text, to: (found.append(text), original(text, to)))
        figure.canvas.draw()
    return [text for text in dict.fromkeys(found) if text.get_text().strip() and text.get_visible()]


def check_readable(plot):
    texts, page = visible_texts(plot), plot.figure.bbox.padded(1)
    boxes = {text: Text.get_window_extent(text) for text in texts}
    for text, box in boxes.items():
        assert page.contains(*box.min) and page.contains(*box.max), text
    # The box of slanted text is much larger than the text.
    level = [text for text in texts if not text.get_rotation() % 90]
    low, high = (
        np.array([boxes[text].padded(-1).get_points()[i] for text in level]) for i in (0, 1)
    )
    overlap = np.triu(((low[:, None] < high) & (low < high[:, None])).all(axis=2), 1)
    assert not [(level[i], level[j]) for i, j in np.argwhere(overlap)]


@pytest.mark.parametrize("name", PLOTS)
def test_no_text_overlaps_or_is_clipped(name):
    check_readable(PLOTS[name](FIT))


@needs_corpus
@pytest.mark.parametrize("network", ["siemieniuk2021_covid_mortality", "shamliyan2013_migraine"])
@pytest.mark.parametrize("name", ["forest", "split", "graph", "heat", "ranks", "netheat", "funnel"])
def test_large_networks_are_readable(network, name):
    fit = nb.netmetabin(CORPUS / "clean" / f"{network}.csv", method="IV", duplicate_arms="merge")
    check_readable(PLOTS[name](fit))


@pytest.mark.parametrize("name", ["forest", "graph", "heat", "ranks", "funnel", "netheat"])
def test_labels_are_not_mathematics(name):
    texts = visible_texts(PLOTS[name](nb.netmetabin(DATA)))
    dollars = [text for text in texts if LABELS["E"] in text.get_text()]
    assert dollars
    assert not any(text.get_parse_math() for text in dollars)


def test_forest_coordinates():
    ax = nb.forest(FIT, sortvar="-TE", drop_reference_group=True)
    rows = estimates(FIT).sort_values("TE", ascending=False)
    assert ax.get_xscale() == "log"
    close(
        [line.get_xydata()[0] for line in drawn(ax, "estimate")], np.c_[rows["estimate"], range(4)]
    )
    *fitted, dropped = [line.get_xdata() for line in drawn(ax, "interval")]
    close(fitted, rows[["lower", "upper"]])
    close(dropped, [ax.get_xlim()[0], 1 / 0.236116], 1e-3)
    assert {"Antithrombin III", "less than 4.24"} <= {text.get_text() for text in ax.texts}
    assert [text.get_text() for text in ax.texts if text.get_text() in FIT.trts] == list(rows.index)


def test_clipped_intervals_end_in_arrows():
    _, given = plt.subplots()
    assert FIT.forest(xlim=(0.2, 5), ax=given) is given
    arrows = {(*line.get_xydata()[0], line.get_marker()) for line in drawn(given, "arrow")}
    assert arrows == {(0.2, 0, "<"), (0.2, 2, "<"), (5, 3, ">"), (0.2, 6, "<")}


def test_graph():
    ax = FIT.netgraph()
    assert sorted(text.get_text() for text in drawn(ax, "count")) == sorted(
        ["(1)", "(1)", *"112233"]
    )
    assert sum(line.get_linestyle() == "--" for line in drawn(ax, "edge")) == 2
    [nodes], patients = (
        drawn(ax, "nodes"),
        dataset("Gurusamy2011").groupby("treatment")["n"].sum()[FIT.trts],
    )
    close(np.hypot(*nodes.get_offsets().T), 1)
    close(nodes.get_sizes()[:5] / nodes.get_sizes().max(), patients / patients.max())


def test_heat_map_and_rankogram():
    shown = FIT.heatplot().images[0].get_array().filled(0)
    close(shown, FIT.TE_common)
    ranks = FIT.rankogram(seed=3)
    close(
        [bar.get_height() for bar in ranks.plot().axes[0].patches],
        ranks.ranking_matrix_common.loc["Aprotonin"],
    )


def test_net_heat_diagonal_is_each_designs_inconsistency():
    ax = FIT.netheat()
    names = [label.get_text() for label in ax.get_yticklabels()]
    close(ax.images[0].get_array().diagonal(), FIT.decomp_design().Q_inc_design.loc[names, "Q"])


def test_funnel_centres_each_comparison():
    fit = nb.netmetabin(dataset("Stettler2007"), method="IV", random=False)
    groups = [np.asarray(points.get_offsets()) for points in fit.funnel().collections]
    assert (len(groups), sum(map(len, groups))) == (len([*combinations(fit.trts, 2)]), fit.m)
    close([np.average(np.log(xy[:, 0]), weights=xy[:, 1] ** -2) for xy in groups], 0)


def test_labbe_and_the_forest_of_studies():
    fit = nb.metabin(
        pd.DataFrame({"event_e": [3, 8], "n_e": [30, 40], "event_c": [6, 20], "n_c": [20, 50]})
    )
    ax = nb.labbe(fit)
    close(ax.collections[0].get_offsets(), [[0.3, 0.1], [0.4, 0.2]])
    x, y = ax.lines[1].get_xydata()[1:-1].T
    close(logit(y) - logit(x), fit.TE_common)
    diamond = drawn(fit.forest(), "diamond")[0].get_xy()[:3, 0]
    close(np.log(diamond), [fit.lower_common, fit.TE_common, fit.upper_common])
