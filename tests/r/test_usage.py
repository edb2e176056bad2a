"""What public R scripts use, each tried through netmetabin.r."""

import io
import warnings
from functools import cache, partial

import matplotlib.pyplot as plt
import pandas as pd
import pytest

from netmetabin import NetmetabinError, r
from tests.helpers import REFERENCE
from tests.r.test_defaults import ARMS, NET, PW, R

USAGE = pd.read_csv(REFERENCE / "r-usage.tsv", sep="\t")
MEANS = {
    "n_e": [20, 30],
    "mean_e": [5, 6],
    "sd_e": [2, 2],
    "n_c": [20, 25],
    "mean_c": [7, 7],
    "sd_c": [2, 3],
}
TWO = r.metabin(
    data=pd.DataFrame(R["two"]).rename(columns=lambda x: x.replace(".", "_")), warn=False
)
SPLIT, RANKS, PARTS = r.netsplit(NET), r.rankogram(NET, 100), r.netcomb(NET, "plac")
EFFECTS = pd.DataFrame({"TE": [0.1, 0.4, 0.2], "seTE": 0.2, "dose": [1, 3, 4]})


def shown(x):
    return partial(r.print, x, file=io.StringIO())


def pairwise(**named):
    roles = {"mean": "mean", "sd": "sd"} if named.keys() & {"mean", "sd"} else {"event": "event"}
    return r.pairwise("treatment", n="n", studlab="study", data=ARMS, **roles | named)


def netmetabin(**named):
    method = "Inverse" if named.keys() & {"random", "comb_random", "incr", "allstudies"} else "MH"
    return r.netmetabin(PW, **{"method": method} | named)


CALLS = {
    **{
        name: partial(getattr(r, name.replace(".", "_")), NET)
        for name in [
            "netgraph",
            "netrank",
            "netsplit",
            "netleague",
            "decomp.design",
            "netheat",
            "rankogram",
            "netcontrib",
            "netpairwise",
            "netcomb",
        ]
    },
    **{
        f"{name}.netmeta": partial(getattr(r, name), NET)
        for name in ("forest", "summary", "metabias", "plot")
    },
    **{name: partial(getattr(r, name), PW) for name in ("netmeta", "netconnection", "discomb")},
    **{
        f"{name}.meta": partial(getattr(r, name), TWO)
        for name in ("forest", "funnel", "summary", "update")
    },
    **{f"{name}.netsplit": partial(getattr(r, name), SPLIT) for name in ("forest", "plot")},
    **{f"{name}.netcomb": partial(getattr(r, name), PARTS) for name in ("netgraph", "netrank")},
    "pairwise": pairwise,
    "netmetabin": netmetabin,
    "funnel.netmeta": partial(r.funnel, NET, order=NET.trts),
    "update.netmeta": partial(r.update, r.netmetabin(PW)),
    "netbind": partial(r.netbind, NET, NET),
    "forest.netbind": partial(r.forest, r.netbind(NET, NET)),
    "forest.netpairwise": partial(r.forest, r.netpairwise(NET)),
    "forest.netcomplex": partial(r.forest, r.netcomplex(PARTS, 2)),
    "netcomplex": partial(r.netcomplex, PARTS, "A+C"),
    "netcomparison": partial(r.netcomparison, PARTS, "A+C", "B"),
    "plot.rankogram": partial(r.plot, RANKS),
    "plot.netrank": partial(r.plot, r.netrank(NET)),
    "metabias": partial(r.metabias, TWO),
    "metabin": partial(r.metabin, PW, subset="studlab in ['s1', 's2']"),
    "metacont": partial(r.metacont, *MEANS.values()),
    "metagen": partial(r.metagen, "TE", "seTE", data=EFFECTS),
    "metareg": partial(r.metareg, r.metagen(EFFECTS), "dose"),
    "settings.meta": partial(r.settings_meta, "reset"),
    "cilayout": r.cilayout,
    "print.netmeta": shown(NET),
    "print.netsplit": shown(SPLIT),
    "print.rankogram": shown(RANKS),
    "print.netconnection": shown(r.netconnection(PW)),
    "print.decomp.design": shown(r.decomp_design(NET)),
    "print.metabias": shown(r.metabias(TWO)),
    "print.netrank": shown(r.netrank(NET)),
}
WORDS = "smlab label.left label.right xlab ylab main title label.e label.c separator sep.trts"
SIZES = (
    "digits digits.sd digits.mean digits.prop cex cex.points cex.number.of.studies cex.studlab lwd "
    "points.max scale spacing fontsize rotate nchar.trts nsim pch pch.points width height adj "
    "pos.studlab"
)
VALUES = {
    **dict.fromkeys(WORDS.split(), "text"),
    **dict.fromkeys(SIZES.split(), 2),
    **dict.fromkeys(["offset", "tol.multiarm", "tol.multiarm.se", "alpha.transparency"], 0.05),
    **dict.fromkeys(["incr", "level", "pos.number.of.studies"], 0.5),
    **dict.fromkeys(["seq", "order", "labels"], NET.trts),
    **dict.fromkeys(["leftcols", "leftlabs", "rightcols"], ("studlab",)),
    **dict.fromkeys(["xlim", "at"], (0.5, 2)),
    **{name: name for name in ("mean", "sd", "n1", "n2", "event1", "event2")},
    "reference.group": "plac",
    "sortvar": "-Pscore",
    "thickness": "se.random",
    "pooled": "random",
    "small.values": "bad",
    "bracket": "(",
    "method.bias": "Egger",
    "show": "with.direct",
    "layout": "RevMan5",
    "name": ["a", "b"],
    "dim": "2d",
    "rightlabs": ["RR", "CI"],
    "plastic": False,
    "pos.tests": "topright",
    "subset": PW["studlab"] != "s1",
    "method.tau": "REML",
    "method.incr": "all",
    "path": "league.csv",
    "sm": "OR",
    "netmeta sm": "RR",
    "backtransf": False,
    "netmetabin method": "NCH",
    "netsplit method": "SIDDE",
    "netrank method": "SUCRA",
    "update.netmeta method": "LRP",
}


def attempt(kind, function, name):
    if kind == "function":
        return CALLS[function]()
    if kind == "field":
        return getattr(CALLS[function](), name.replace(".", "_"))
    if kind == "combination":
        return r.netmetabin(PW, method="MH", incr=0.5, cc_pooled=True, allstudies=True, sm="OR")
    given, _, full = name.removesuffix(")").partition(" (for ")
    full = full or given
    usual = "gray50" if full.partition(".")[0] in ("col", "bg") else True
    named = {given.replace(".", "_"): VALUES.get(f"{function} {full}", VALUES.get(full, usual))}
    if function == "netmeta" and full[:-1] in ("n", "event"):
        named = {f"{full[:-1]}{arm}": f"{full[:-1]}{arm}" for arm in "12"}
    return CALLS[function](**named)


@cache
def outcome(kind, function, name):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            attempt(kind, function, name)
        except (NetmetabinError, KeyError, AttributeError) as error:
            return f"fails: {error}"
        finally:
            plt.close("all")
    return "ignored" if any("no counterpart" in str(each.message) for each in caught) else "works"


@pytest.fixture
def outcomes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return USAGE.assign(outcome=[outcome(*row[:3]) for row in USAGE.itertuples(index=False)])


def test_nearly_everything_that_scripts_use_works(outcomes):
    lacking = outcomes[outcomes["outcome"] != "works"]
    assert lacking[lacking["scripts_using"] > 1].to_numpy().tolist() == []
    assert lacking["scripts_using"].sum() < 0.03 * outcomes["scripts_using"].sum()
    assert lacking.loc[lacking["outcome"] != "ignored", "name"].tolist() == ["trimfill"]
