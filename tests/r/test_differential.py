"""R's answers to calls whose arguments vary together; tests/reference/differential.R has them."""

import io
import re
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgba

from netmetabin import r
from netmetabin.display.plots.styles import r_colours
from tests.helpers import close, stored

R = stored("differential.json")
ARMS = pd.DataFrame(R["arms"])
ALL = range(len(R["networks"]))
OF_EFFECTS = [at for at in ALL if "method" not in R["networks"][at]["arguments"]]
COLOURS = [
    "blue",
    "red",
    "green",
    "black",
    "orange",
    "purple",
    "brown",
    "cyan",
    "pink",
    "yellow",
    "magenta",
    "gold",
]
every_case = pytest.mark.parametrize("at", ALL)
every_case_of_effects = pytest.mark.parametrize("at", OF_EFFECTS)


def pairs(events="r", data=ARMS):
    return r.pairwise("trt", events, "n", studlab="study", data=data, sm="OR")


@cache
def case(at, events="r"):
    """The fit, R's answers, and the model that they are of."""
    answers = R["networks"][at]
    is_of_effects = at in OF_EFFECTS
    fit = (r.netmeta if is_of_effects else r.netmetabin)(pairs(events), **answers["arguments"])
    return fit, answers, "random" if is_of_effects else "common"


def equal(ours, theirs, atol=1e-6):
    """By position, as a script would read them."""
    flat = np.ravel(np.array(theirs, dtype=object))
    if any(isinstance(x, str) for x in flat):
        assert np.array(ours, dtype=object).tolist() == theirs
    else:
        close(ours, np.array(theirs, dtype=float), atol)


def has_fields(result, fields, atol=1e-6):
    for name, theirs in fields.items():
        try:
            equal(getattr(result, name.replace(".", "_")), theirs, atol)
        except AssertionError as error:
            raise AssertionError(f"{name}: {error}") from None


def text(result, **options):
    r.print(result, file=(file := io.StringIO()), **options)
    return file.getvalue().splitlines()


def estimates(lines, names):
    """Each line that gives a treatment's estimate, as its name and its numbers."""
    pattern = re.compile(rf"({'|'.join(map(re.escape, names))}) +(-?\d+\.\d+ +\[.*)")
    found = filter(None, (pattern.match(line) for line in lines))
    return [(each[1], re.findall(r"-?\d+\.\d+", each[2])) for each in found]


@pytest.fixture(autouse=True)
def closing_plots():
    yield
    plt.close("all")


@every_case
def test_the_fields(at):
    fit, answers, _ = case(at)
    fields = dict(answers["fields"])
    assert set(fields.pop("designs", fit.designs)) == set(fit.designs)
    has_fields(fit, fields)
    has_fields(fit.update(title="Again"), fields)


@every_case
def test_every_printed_estimate_in_its_place(at):
    fit, answers, _ = case(at)
    for key, options in (("printed", {}), ("logarithms", {"backtransf": False})):
        theirs = estimates(answers[key], fit.trts)
        assert theirs
        assert estimates(text(fit, digits=3, **options), fit.trts) == theirs


@every_case
def test_both_triangles_of_every_league_table(at):
    (fit, answers, model), other = case(at), case(at, "other")[0]
    calls = {
        "usual": {},
        "direct": {"direct": True},
        "two": {"y": other},
        "twice": {"y": fit},
        "two_direct": {"y": other, "direct": True},
        "twice_direct": {"y": fit, "direct": True},
        "ranked": {"seq": r.netrank(fit)},
        "logarithms": {"backtransf": False, "ci": False},
    }
    for name, options in calls.items():
        ours = getattr(r.netleague(fit, digits=2, **options), model).to_numpy().ravel()
        theirs = np.ravel(answers["leagues"][name])
        assert [x.replace(" ", "") for x in ours] == [
            x.replace(" ", "").replace("-0.00", "0.00") for x in theirs
        ], name


@every_case
def test_the_split_and_the_ranks(at):
    fit, answers, model = case(at)
    split, theirs = r.netsplit(fit), answers["split"]
    has_fields(split, {key: theirs[key] for key in ("comparison", "k")})
    has_fields(getattr(split, model), theirs["network"])
    has_fields(getattr(split, f"direct_{model}"), theirs["direct"])
    known = pd.notna(theirs["p"])  # we also split what R's SIDDE leaves out
    equal(getattr(split, f"compare_{model}")["p"][known], np.array(theirs["p"])[known])
    indirect = np.array(theirs["indirect"]["TE"])[known]
    equal(getattr(split, f"indirect_{model}")["TE"][known], indirect)
    if at in OF_EFFECTS:
        assert r.netsplit(fit, order=fit.trts[::-1]).comparison == theirs["ordered"]
    equal(getattr(r.netrank(fit), f"Pscore_{model}"), answers["pscore"])


@every_case
def test_the_direct_comparisons(at):
    fit, answers, model = case(at)
    ours, theirs = r.netpairwise(fit), answers["pairwise"]
    rows = pd.DataFrame({key: theirs[key] for key in ("subgroup", "studlab", "TE")})
    # R's netpairwise forgets the subset, and pools the studies that were left out too.
    has_fields(ours, rows[rows["studlab"].isin(fit.studies)].to_dict("list"))
    if "subset" not in answers["arguments"]:
        has_fields(ours, {f"TE_{model}_w": theirs["pooled"], "Q_w": theirs["Q"]})


def lines_of(ax):
    """From the top: each label with the estimate that is drawn beside it."""
    labels = {x.xy[1]: x.get_text() for x in ax.texts if x.get_text().startswith("label ")}
    points = (line.get_xydata()[0] for line in ax.lines if line.get_gid() == "estimate")
    return {labels[y]: np.log(x) for x, y in points}


@pytest.mark.parametrize("at", ALL[::2])
def test_which_label_stands_beside_which_number(at):
    fit, answers, _ = case(at)
    labels, theirs = [f"label {x}" for x in "abcdef"], answers["forest"]
    drawn = lines_of(r.forest(fit, labels=labels, drop=True))
    equal(list(drawn), theirs["labels"])
    equal(list(drawn.values()), theirs["TE"])
    backwards = list(range(6, 0, -1))
    assert (
        list(lines_of(r.forest(fit, labels=labels, drop=True, sortvar=backwards)))
        == theirs["sorted"]
    )


@pytest.mark.parametrize("at", ALL[1::2])
def test_which_style_goes_to_which_part_of_the_graph(at):
    fit, answers, _ = case(at)
    styles = {"labels": [f"label {x}" for x in "abcdef"], "cex_points": list(range(1, 7))}
    ax, theirs = r.netgraph(fit, col=COLOURS[: len(fit.comparisons)], **styles), answers["graph"]
    has_fields(ax.nodes, {key: theirs[key] for key in ("trts", "labels", "cex")})
    ends = zip(theirs["treat1"], theirs["treat2"], theirs["col"], strict=True)
    expected = {frozenset(pair): to_rgba(r_colours()[name]) for *pair, name in ends}
    drawn = ax.edges[["treat1", "treat2", "col"]].to_numpy()
    assert {frozenset(pair): to_rgba(colour) for *pair, colour in drawn} == expected


@every_case_of_effects
def test_the_additive_model(at):
    fit, answers, _ = case(at)
    additive = r.netcomb(fit, inactive="Placebo")
    has_fields(additive, answers["additive"])
    for direct, theirs in zip((False, True), answers["additive_leagues"], strict=True):
        equal(r.netleague(additive, direct=direct, digits=2, ci=False).random, theirs)


@pytest.mark.parametrize("at", OF_EFFECTS[::2])
def test_the_tables_of_funnels_and_of_evidence(at):
    fit, answers, _ = case(at)
    for order, theirs in zip((fit.trts[::-1], "Plac"), answers["funnels"], strict=True):
        has_fields(r.funnel(fit, order=order), theirs)
    ours = r.nettable(fit, digits=2).random[["treat1", "treat2", "Network"]].to_numpy().ravel()
    theirs = np.ravel(answers["table"])
    assert [x.replace(" ", "") for x in ours] == [x.replace(" ", "") for x in theirs]
    equal(r.netmeasures(fit).meanpath.index, list(answers["meanpath"]))
    equal(r.netmeasures(fit).meanpath, list(answers["meanpath"].values()))


@pytest.mark.parametrize("theirs", R["hats"], ids=lambda x: f"{x['method']} {x['type']}")
def test_hat_matrices(theirs):
    fit = r.netmeta(pairs(), ref="B2", seq=["Placebo", "b10", "B2", "a+B2", "a", "a low"])
    ours = r.hatmatrix(fit, theirs["method"][0], theirs["type"] or None)
    for model in ("common", "random"):
        found = getattr(ours, model)
        expected = pd.DataFrame(theirs[model], theirs["rows"], theirs["columns"])
        if theirs["type"] == "design":  # R sorts the designs by their whole names
            found, expected = (x.sort_index(axis=1, kind="stable") for x in (found, expected))
        assert (list(found), list(found.index)) == (list(expected), list(expected.index))
        close(found, expected, 1e-6)


@pytest.mark.parametrize("method", R["rare"])
def test_direct_comparisons_of_rare_events(method):
    fit = r.netmetabin(pairs(data=pd.DataFrame(R["zeros"])), ref="P", method=method)
    fields = dict(R["rare"][method])
    if method == "LRP":  # both fit the study without events, but R does not count it
        del fields["k.w"]
    has_fields(r.netpairwise(fit), fields, 1e-5)


def test_predictions_without_random_effects():
    fit = r.netmeta(pairs(), random=False, prediction=True)
    known = pd.notna(R["predicted"])
    equal(fit.lower_predict.to_numpy()[known], np.array(R["predicted"])[known])
    assert "95%-PI" in str(fit)
    assert "Random effects model" not in str(fit)


TWO = pd.DataFrame(R["two"]).rename(columns=lambda name: name.replace(".", "_"))
LOOSE = 2e-4  # R's iterations for tau stop early


@pytest.mark.parametrize("theirs", R["twos"], ids=lambda x: str(x["arguments"]))
def test_subgroups_steps_and_trim_and_fill(theirs):
    arguments = dict(theirs["arguments"])
    fields = {name: x for name, x in theirs["fields"].items() if x is not None}
    has_fields(r.metabin(data=TWO, byvar="group", **arguments), fields, LOOSE)
    arguments.pop("tau.common", None)
    whole = r.metabin(data=TWO, **arguments)
    has_fields(r.metainf(whole), theirs["metainf"], LOOSE)
    has_fields(r.metacum(whole, "random", sortvar="year"), theirs["metacum"], LOOSE)
    calls = {}, {"type": "R"}, {"left": True}, {"ma_common": False}
    for options, filled in zip(calls, theirs["trimfill"], strict=True):
        has_fields(r.trimfill(whole, **options), filled, LOOSE)
