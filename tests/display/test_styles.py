"""Each styling argument changes its own part of the figure."""

from itertools import permutations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex, to_rgb
from scipy import stats

import netmetabin as nb
from netmetabin import DataError, r
from tests.display.test_drawn import row_text, texts
from tests.display.test_plots import check_readable, drawn
from tests.helpers import NETWORK, arms, close

FIT = nb.netmetabin(arms(NETWORK), method="IV", ref="A")
TWO = nb.metabin(
    {
        "event_e": [3, 0, 9, 12],
        "n_e": [50, 40, 80, 300],
        "event_c": [8, 0, 11, 30],
        "n_c": [55, 45, 80, 300],
    }
)
STUDIES, PATIENTS = [4, 3, 2, 3, 2, 2], np.array([430, 455, 380, 325])


def nodes(ax):
    [points] = drawn(ax, "nodes")
    return points


def widths(ax):
    return np.array([line.get_linewidth() for line in drawn(ax, "edge")])


def hexes(colours):
    return [to_hex(colour) for colour in colours]


def box(ax, artist):
    ax.figure.canvas.draw()
    return artist.get_window_extent()


def crossings(ax):
    place = ax.nodes["seq"]
    chords = [sorted(place[[a, b]]) for a, b in ax.edges[["treat1", "treat2"]].to_numpy()]
    return sum(a < c < b < d for (a, b), (c, d) in permutations(chords, 2))


def test_graph_labels():
    def labels(**style):
        return [text.get_text() for text in drawn(FIT.netgraph(**style), "label")]

    assert labels(labels="n_trts") == [
        f"{t}\n(n = {n})" for t, n in zip("ABCD", PATIENTS, strict=True)
    ]
    assert labels(labels=list("wxyz"), seq=list("DCBA")) == list("wxyz")
    assert labels(labels={"B": "$b$"}) == ["A", "$b$", "C", "D"]
    assert [
        x.get_fontsize() for x in drawn(FIT.netgraph(cex=[1, 2, 1, 1]), "label")
    ] == pytest.approx([9, 18, 9, 9])
    near, far = (drawn(FIT.netgraph(offset=x), "label")[0].xyann[1] for x in (0, 0.1))
    close(far - near, 0.1 * 2 * 115)
    assert "Deaths" in texts(FIT.netgraph(title="Deaths"))


def test_graph_places():
    close(nodes(FIT.netgraph(rotate=90)).get_offsets()[0], [-1, 0])
    close(FIT.netgraph(seq=list("BADC")).nodes.loc["A", ["xpos", "ypos", "seq"]], [1, 0, 2])
    close(FIT.netgraph(scale=2.2).figure.get_figwidth() / FIT.netgraph().figure.get_figwidth(), 2)
    chain = (
        nb.netmetabin(arms("A3 C6; C4 B7; B5 D9")).netgraph(iterate=True).nodes[["xpos", "ypos"]]
    )
    close(np.linalg.norm(chain.loc[list("CBD")] - chain.loc["A"], axis=1), [2 / 3, 4 / 3, 2], 0.05)


@pytest.mark.parametrize("size", [7, 20])
def test_the_optimal_order_untangles_a_ring_with_chords(size):
    names = [chr(65 + i) for i in np.random.default_rng(0).permutation(size)]
    pairs = [
        *zip(names, np.roll(names, 1), strict=True),
        (names[0], names[3]),
        (names[0], names[5]),
    ]
    fit = nb.netmetabin(arms("; ".join(f"{a}5 {b}6" for a, b in pairs)))
    assert crossings(fit.netgraph(seq=fit.trts)) > 0 == crossings(fit.netgraph(seq="optimal"))


def test_graph_nodes():
    close(nodes(FIT.netgraph(cex_points=[1, 2, 3, 4])).get_sizes(), [25, 100, 225, 400])
    for given in ("n_trts", FIT.n_trts[::-1], PATIENTS):
        close(nodes(FIT.netgraph(cex_points=given, points_max=4)).get_sizes(), 400 * PATIENTS / 455)
    assert not drawn(FIT.netgraph(points=False), "nodes")
    assert hexes(nodes(FIT.netgraph(col_points=["red2", 4, "k", "green"])).get_facecolors()) == [
        "#ee0000",
        "#2297e6",
        "#000000",
        "#008000",
    ]
    assert hexes(nodes(r.netgraph(FIT, col_points="green")).get_facecolors()) == ["#00ff00"] * 4
    ringed = nodes(FIT.netgraph(pch_points=22, col_points="red", bg_points="blue"))
    assert hexes([ringed.get_edgecolors()[0], ringed.get_facecolors()[0]]) == ["#ff0000", "#0000ff"]
    assert len(ringed.get_paths()[0].vertices) == 5
    by_name = FIT.netgraph(col_points="n_trts")
    assert nodes(by_name).get_facecolors()[:, 0].argsort().tolist() == PATIENTS.argsort().tolist()
    assert "Node colour: patients, from 325 (blue) to 455 (yellow)" in " ".join(
        texts(by_name)[-1].split()
    )


def test_graph_edges():
    close(widths(FIT.netgraph(thickness="equal", lwd=4)), 3)
    close(widths(FIT.netgraph(lwd_min=0, lwd_max=8)), 6 * np.array(STUDIES) / 4)
    for given in (
        [1, 4, 9, 16, 25, 36],
        pd.DataFrame(
            [[0, 1, 4, 9], [1, 0, 16, 25], [4, 16, 0, 36], [9, 25, 36, 0]], [*"ABCD"], [*"ABCD"]
        ),
    ):
        close(widths(FIT.netgraph(thickness=given, lwd_min=0, lwd_max=8)), np.arange(1, 7) ** 2 / 6)
    errors = FIT.seTE_direct_random.to_numpy()[np.triu_indices(4, 1)]
    close(
        widths(FIT.netgraph(thickness="w.random", lwd_min=0, lwd_max=8)),
        6 * (errors.min() / errors) ** 2,
    )
    colours = dict.fromkeys(FIT.comparisons, "gray50") | {"B:C": "red"}
    lines = drawn(FIT.netgraph(col=colours), "edge")
    assert (
        hexes(line.get_color() for line in lines) == ["#7f7f7f"] * 3 + ["#ff0000"] + ["#7f7f7f"] * 2
    )


def test_graph_counts_and_shades():
    style = {
        "cex_number_of_studies": 2,
        "col_number_of_studies": "white",
        "pos_number_of_studies": 0.25,
    }
    [count] = [x for x in drawn(FIT.netgraph(**style), "count") if x.get_text() == "4"]
    close([count.get_fontsize(), *count.get_position()], [15, 0.25, 0.75])
    assert hexes([count.get_color(), count.get_bbox_patch().get_facecolor()]) == [
        "#ffffff",
        "#000000",
    ]
    count = drawn(FIT.netgraph(bg_number_of_studies="navy"), "count")[0]
    assert hexes([count.get_color(), count.get_bbox_patch().get_facecolor()]) == [
        "#ffffff",
        "#000080",
    ]
    [shade] = drawn(
        FIT.netgraph(multiarm=True, col_multiarm="red", alpha_transparency=0.3), "multiarm"
    )
    close(shade.get_facecolor(), [1, 0, 0, 0.3])
    assert {tuple(point) for point in shade.get_xy().round()} == {(0, 1), (1, 0), (0, -1)}


@pytest.mark.parametrize("style", [{}, {"seq": "optimal", "labels": "n_trts"}, {"iterate": True}])
def test_a_graph_of_45_treatments_is_readable(style):
    names, rng = (
        [f"Treatment {i} {'in a high dose' * (i % 4 == 0)}" for i in range(45)],
        np.random.default_rng(1),
    )
    pairs = [(0 if i % 3 else rng.integers(i), i) for i in range(1, 45)] + [
        (i, i + 7) for i in range(1, 30, 2)
    ]
    rows = [(k, names[t], 5 + t % 7, 100) for k, pair in enumerate(pairs) for t in pair]
    check_readable(
        nb.netmetabin(pd.DataFrame(rows, columns=["study", "treat", "event", "n"])).netgraph(
            **style
        )
    )


def test_forest_columns():
    columns = {
        "leftcols": ["studlab", "n.trts"],
        "rightcols": ["effect.ci", "Pscore", "SUCRA", "prop.direct"],
    }
    ax = FIT.forest(
        **columns, leftlabs=["Drug", None], rightlabs=["P", "S", "Direct"], digits=1, digits_prop=3
    )
    assert {"Drug", "Patients", "P", "S", "Direct", "OR [95%-CI]"} <= set(texts(ax))
    odds = np.exp([x.loc["B", "A"] for x in (FIT.TE_random, FIT.lower_random, FIT.upper_random)])
    scores = [FIT.netrank(kind).ranking_random["B"] for kind in ("P-score", "SUCRA")]
    share = FIT.netsplit().prop_random["A:B"]
    assert row_text(ax, 1) == "B 455 {:.1f} [{:.1f}; {:.1f}] {:.2f} {:.2f} {:.3f}".format(
        *odds, *scores, share
    )
    check_readable(ax)
    check_readable(FIT.forest(leftcols=False, rightcols=False))
    with pytest.raises(DataError, match="Choose from 'studlab'"):
        FIT.forest(leftcols=["nothing"])


def test_forest_order_labels_and_references():
    def names(**style):
        ax = FIT.forest(leftcols="studlab", rightcols=False, **style)
        return [row_text(ax, y) for y in range(int(ax.get_ylim()[0]) + 1)]

    best = FIT.netrank().ranking_random.sort_values(ascending=False).index.tolist()
    assert (
        names(sortvar="-Pscore") == names(sortvar="-SUCRA") == names(sortvar=FIT.netrank()) == best
    )
    assert names(sortvar="-Pscore", small_values="undesirable") == best[::-1]
    assert names(labels={"B": "Beta"}, drop_reference_group=True) == ["Beta", "C", "D"]
    blocks = names(reference_group=["A", "C"], drop_reference_group=True, print_subgroup_name=False)
    assert blocks == ["other treatments vs 'A'", *"BCD", "", "other treatments vs 'C'", *"ABD"]
    ax = FIT.forest(reference_group=["A", "C"], baseline_reference=False)
    close([x.get_xdata()[0] for x in drawn(ax, "estimate")[4:]], np.exp(FIT.TE_random.loc["C"]))
    assert "Comparison: 'C' vs other treatments" in texts(ax)


def test_forest_looks():
    style = {
        "col_square": "blue",
        "col_study": "gray50",
        "col_label_left": "red",
        "col_label_right": "green4",
    }
    ax = FIT.forest(
        **style,
        label_left="L",
        label_right="R",
        smlab="Top",
        at=[0.1, 1, 7],
        fontsize=12,
        overall_hetstat=True,
    )
    assert hexes([drawn(ax, gid)[0].get_color() for gid in ("estimate", "interval")]) == [
        "#0000ff",
        "#7f7f7f",
    ]
    assert hexes(x.get_color() for x in ax.texts if x.get_text() in "LR") == ["#ff0000", "#008b00"]
    assert [x.get_text() for x in ax.get_xticklabels()] == ["0.1", "1", "7"]
    close([x.get_fontsize() for x in ax.texts], 12, 1e-6)
    [top], panel = drawn(ax, "smlab"), box(ax, ax)
    assert panel.x0 < box(ax, top).x0 < box(ax, top).x1 < panel.x1
    assert box(ax, top).y0 >= panel.y1
    assert any(f"tau^2 = {FIT.tau2:.4f}" in text for text in texts(ax))
    check_readable(ax)
    usual, wide = FIT.forest(), FIT.forest(spacing=2)
    close(box(wide, wide).height / box(usual, usual).height, 2, 1e-6)


@pytest.mark.parametrize("layout", ["RevMan5", "JAMA"])
def test_a_journals_layout_has_all_columns_on_the_left(layout):
    ax = TWO.forest(layout=layout)
    edge, cells = box(ax, ax).x0, [x for x in ax.texts if x.xycoords != "axes fraction"]
    assert max(cell.get_window_extent().x1 for cell in cells) < edge
    check_readable(ax)


def test_the_forest_of_two_treatments():
    style = {
        "common": False,
        "prediction": True,
        "col_diamond": "red",
        "col_predict": "blue",
        "label_e": "New",
    }
    ax = TWO.forest(
        **style, allstudies=False, bracket="(", separator=" to ", leftcols=["event_e", "n_e"]
    )
    assert hexes(x.get_facecolor() for x in drawn(ax, "diamond")) == ["#ff0000"]
    assert to_hex(drawn(ax, "interval")[-1].get_color()) == "#0000ff"
    assert row_text(ax, 1).startswith("9 80 0.80 (0.31 to 2.04)")
    assert "New vs control" in texts(ax)
    means = nb.metacont(
        {"n_e": [9], "mean_e": [1.234], "sd_e": [2.345], "n_c": [8], "mean_c": [3], "sd_c": [4]}
    )
    assert row_text(means.forest(digits_mean=1, digits_sd=3), 0).startswith(
        "0 9 1.2 2.345 8 3.0 4.000"
    )


def test_the_forest_of_a_split():
    split = FIT.netsplit(reference_group="A")
    style = {
        "only_reference": True,
        "indirect": False,
        "prediction": True,
        "addrow_subgroups": True,
    }
    ax = split.forest(**style, leftcols=["studlab", "prop", "I2"], rightcols=False)
    lines, I2 = [row_text(ax, y) for y in range(14)], FIT.netpairwise()["B:A"].I2
    direct = f"Direct {split.prop_random['B:A']:.2f} {I2:.0%}"
    assert lines[:6] == ["B vs A", direct, "Network", "Prediction (95%)", "", "C vs A"]
    assert (lines[10], ax.get_ylim()[0]) == ("D vs A", 13.6)
    close(
        drawn(ax, "interval")[1].get_xdata(),
        np.exp([FIT.lower_predict.loc["B", "A"], FIT.upper_predict.loc["B", "A"]]),
    )
    ax = split.forest(direct=False, overall=False)
    close([x.get_xdata()[0] for x in drawn(ax, "estimate")], np.exp(split.indirect_random["TE"]))
    star = nb.netmetabin(arms("A3 B6; A4 C7")).netsplit()
    assert [
        row_text(star.forest(show=kind), 0)[:6] for kind in ("direct.only", "indirect.only")
    ] == ["A vs B", "B vs C"]


def test_funnel_symbols_and_legend():
    ax = FIT.funnel()
    shapes = [points.get_paths()[0].vertices.tobytes() for points in ax.collections]
    assert len(set(shapes)) == len(ax.get_legend().get_texts()) == 6
    ax = FIT.funnel(
        list("DCBA"), col=["red", "blue"], pch=[1, 15], cex=2, legend=False, lump_comparator=True
    )
    assert hexes(points.get_edgecolors()[0] for points in ax.collections) == [
        "#ff0000",
        "#0000ff",
        "#ff0000",
    ]
    assert [len(points.get_facecolors()) for points in ax.collections] == [0, 1, 0]
    assert ax.collections[0].get_sizes() == [104]
    assert ax.get_legend() is None
    lumped = FIT.funnel(list("DCBA"), lump_comparator=True).get_legend().get_texts()
    assert [x.get_text() for x in lumped] == ["other vs A", "other vs B", "other vs C"]


def test_funnel_texts_and_contours():
    style = {
        "xlab": "x",
        "ylab": "y",
        "title": "t",
        "xlim": (0.01, 50),
        "studlab": True,
        "cex_studlab": 2,
        "level": 0.5,
    }
    ax = nb.funnel(
        TWO,
        **style,
        method_bias=["Harbord", "Peters"],
        pos_tests="bottomright",
        contour_levels=[0.9, 0.99],
        col_contour=["red", "blue"],
    )
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title(), ax.get_xlim()) == (
        "x",
        "y",
        "t",
        (0.01, 50),
    )
    [tests], harbord = drawn(ax, "tests"), nb.metabias(TWO, k_min=3).pval
    assert tests.get_text().startswith(f"Harbord's test: p = {harbord:.4f}\nPeters' test")
    assert tests.get_position() == (0.98, 0.02)
    assert [(x.get_text(), x.get_fontsize()) for x in drawn(ax, "studlab")] == [
        (k, 14) for k in "023"
    ]
    assert [x.get_text() for x in ax.get_legend().get_texts()] == ["0.1 > p > 0.01", "p < 0.01"]
    band, depth = drawn(ax, "contour")[2], ax.get_ylim()[0]
    x, y = band.get_paths()[0].vertices.T
    close(np.unique(np.log(x[y == depth])), stats.norm.ppf([0.95, 0.995]) * depth)
    assert to_hex(band.get_facecolor()[0]) == "#ff0000"
    close(
        np.log(ax.lines[0].get_xdata()), TWO.TE_random + stats.norm.ppf([0.25, 0.5, 0.75]) * depth
    )
    assert "test" not in nb.funnel(TWO, method_bias=False).get_title() + r.funnel(TWO).get_title()


def test_plots_of_ranks():
    ranking, other = FIT.netrank(common=False), FIT.netrank(common=False, small_values="bad")
    ax = ranking.plot(other, name=["Death", "Cure"], digits=3, title="Both")
    scores = ranking.ranking_random.sort_values(ascending=False)
    assert [x.get_text() for x in ax.get_yticklabels()] == list(scores.index)
    assert texts(ax)[:2] == [f"{scores.iloc[0]:.3f}", f"{1 - scores.iloc[0]:.3f}"]
    assert (ax.get_xticklabels()[1].get_text(), ax.get_title()) == (
        "Cure\nP-score (random)",
        "Both",
    )
    ranks = FIT.rankogram(500)
    figure = ranks.plot(
        trts=["D", "B"], sort=False, col="red", title="Ranks", cumulative_rankprob=True
    )
    assert [ax.get_title()[0] for ax in figure.axes] + [figure.get_suptitle()] == [
        "D",
        "B",
        "Ranks",
    ]
    close(
        [bar.get_height() for bar in figure.axes[0].patches], ranks.cumrank_matrix_random.loc["D"]
    )
    assert to_hex(figure.axes[0].patches[0].get_facecolor()) == "#ff0000"
    assert ranks.plot(ax=plt.subplots()[1], legend=False).get_legend() is None


def test_netheat_cuts_names_but_keeps_them_apart():
    names = {"A": "Aspirin", "B": "Asparagine", "C": "Control", "D": "Dummy"}
    fit = nb.netmetabin(arms(NETWORK).replace(names))
    assert "Aspa:Aspi" in [x.get_text() for x in fit.netheat(nchar_trts=2).get_yticklabels()]


def test_all_follow_a_dark_style():
    with plt.style.context("dark_background"):
        plots = [FIT.netgraph(multiarm=True), FIT.forest(label_left="L", smlab="S"), TWO.forest()]
        plots += [nb.funnel(TWO, studlab=True, pos_tests="topleft"), FIT.netsplit().forest()]
    for ax in plots:
        assert min(sum(to_rgb(text.get_color())) for text in ax.texts) > 1.5
        assert min(sum(to_rgb(line.get_color())) for line in ax.lines) > 1.2


@pytest.mark.parametrize(
    ("style", "words"),
    [
        ({"col": "bleu"}, "not a colour"),
        ({"cex_points": [1, 2]}, "one for each of A, B, C, D"),
        ({"thickness": "heavy"}, "'number_of_studies'"),
        ({"pch_points": 99}, "not a symbol"),
    ],
)
def test_a_wrong_style_is_named(style, words):
    with pytest.raises(DataError, match=words):
        FIT.netgraph(**style)
