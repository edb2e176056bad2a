"""The whole automatic route, from a table of counts to the intervals that a review shows."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special

from netmetabin import netmetabin

TRUTH = pd.Series({"A": 0, "B": -0.4, "C": 0.3, "D": -0.7})
SIXTEEN = ("AB",) * 5 + ("AC",) * 4 + ("AD", "AD", "BC", "BC", "CD", "ABC", "ABC")
EIGHT = ("AB", "AB", "AB", "AC", "AC", "BC", "AD", "AD")
PAIRS = np.triu_indices(len(TRUTH), 1)


class Setting(NamedTuple):
    """Risks under A and sizes of arms are log-uniform."""

    name: str
    risk: tuple
    size: tuple
    taus: tuple
    designs: tuple = SIXTEEN
    allocation: int = 1  # the other arms of a trial are so many times as large as its first
    measures: tuple = ("OR", "RR", "RD")


RARE, USUAL = (0.005, 0.03), (100, 600)
SETTINGS = [
    Setting("Risk 0.5% to 3%, 100 to 600 an arm", RARE, USUAL, (0, 0.5)),
    Setting("The same, 40 to 6,000 an arm", RARE, (40, 6000), (0.3, 0.5)),
    Setting("Risk 10% to 30%, 80 to 300 an arm, 8 trials", (0.1, 0.3), (80, 300), (0, 0.5), EIGHT),
    Setting("Risk 0.1% to 0.5%, 100 to 600 an arm", (0.001, 0.005), USUAL, (0, 0.5)),
    Setting("The first, allocated 1 to 3", RARE, USUAL, (0, 0.5), allocation=3),
    Setting("The first, as rates", RARE, USUAL, (0, 0.5), measures=("IRR",)),
    Setting(
        "Risk 2% to 5%, 200 to 1,000 an arm, 8 trials", (0.02, 0.05), (200, 1000), (0.8,), EIGHT
    ),
]


def draw(rng, setting, tau, sm):
    """The counts, and the true levels. A difference is the log ratio times the typical risk."""
    rows, unit = [], np.sqrt(np.prod(setting.risk)) / 2 if sm == "RD" else 1
    for study, design in enumerate(setting.designs):
        risk, size = (np.exp(rng.uniform(*np.log(x))) for x in (setting.risk, setting.size))
        for place, arm in enumerate(design):
            level, n = TRUTH[arm] + rng.normal(0, tau / 2**0.5), int(size)
            n *= setting.allocation if place else 1
            p = risk * np.exp(level)
            if sm == "OR":
                p = special.expit(special.logit(risk) + level)
            elif sm == "RD":
                p = risk + unit * (level - TRUTH.min())
            event = rng.poisson(n * p) if sm == "IRR" else rng.binomial(n, np.clip(p, 0, 1))
            rows.append((study, arm, event, n))
    columns = ["study", "treatment", "event", "time" if sm == "IRR" else "n"]
    return pd.DataFrame(rows, columns=columns), unit * TRUTH.to_numpy()


def limits(fit, model):
    ends = (getattr(fit, f"{end}_{model}") for end in ("lower", "upper"))
    return [x.reindex(index=TRUTH.index, columns=TRUTH.index).to_numpy()[PAIRS] for x in ends]


def one_run(seed, setting, tau, sm):
    """For each comparison: the limits less the truth, and the length of the common interval."""
    warnings.simplefilter("ignore")
    data, truth = draw(np.random.default_rng(seed), setting, tau, sm)
    fit = netmetabin(data, method="auto", sm=sm, warn=False)
    lower, upper = limits(fit, "random" if fit.random else "common")
    true, (low, high) = truth[PAIRS[0]] - truth[PAIRS[1]], limits(fit, "common")
    return lower - true, upper - true, high - low


def route(runs=1000):
    for setting in SETTINGS:
        for tau, sm in ((tau, sm) for tau in setting.taus for sm in setting.measures):
            found = Parallel(-1)(delayed(one_run)(seed, setting, tau, sm) for seed in range(runs))
            lower, upper, common = np.concatenate(found, axis=1)
            known, length = ~np.isnan(lower), upper - lower
            finite = np.isfinite(length)
            yield (
                setting.name,
                f"{tau:g}",
                sm,
                f"{100 * ((lower <= 0) & (upper >= 0))[known].mean():.1f}",
                f"{np.median(length[finite]):.3g}",
                f"{np.nanmedian(length[finite] / common[finite]):.2f}",
                f"{100 * (known & ~finite).mean():.1f}",
                f"{100 * (~known).mean():.1f}",
            )


def _one_sided_run(seed, setting, tau):
    warnings.simplefilter("ignore")
    data, _ = draw(np.random.default_rng(seed), setting, tau, "OR")
    table = netmetabin(data, method="LRP", warn=False).one_sided().to_frame()
    true = TRUTH[table["treat1"]].to_numpy() - TRUTH[table["treat2"]].to_numpy()
    return len(table), (np.log(table["lower"]) > true).sum()


def one_sided_limits(runs=1000):
    """In percent of all comparisons: those that are one-sided, and those whose limit is wrong."""
    for name, size in (("100 to 600", USUAL), ("40 to 6,000", (40, 6000))):
        for tau in (0, 0.5, 1):
            setting = Setting(name, (0.0005, 0.005), size, (), EIGHT)
            found = Parallel(-1)(delayed(_one_sided_run)(x, setting, tau) for x in range(runs))
            yield name, f"{tau:g}", *(f"{100 * x / 6:.1f}" for x in np.mean(found, axis=0))


def _inconsistency_run(seed, setting, tau):
    warnings.simplefilter("ignore")
    data, _ = draw(np.random.default_rng(seed), setting, tau, "OR")
    fit = netmetabin(data, method="auto", warn=False)
    own = (
        fit.decomp_design().Q_inc_random["pval"].iloc[0]
        if fit.method == "IV"
        else fit.pval_Q_inconsistency
    )
    common = netmetabin(data, method="MH-balanced", warn=False)
    return own < 0.05, common.pval_Q_inconsistency < 0.05


def false_inconsistency(runs=400):
    for setting in SETTINGS[:3]:
        tau = setting.taus[-1]
        found = Parallel(-1)(delayed(_inconsistency_run)(x, setting, tau) for x in range(runs))
        yield setting.name, f"{tau:g}", *(f"{100 * x:.1f}" for x in np.mean(found, axis=0))
