"""Reviews that are updated, through the public functions, from the data to the limits shown."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from netmetabin import NetmetabinError, netmetabin

AVERAGED = {"method": "NCH", "exact": True, "random": True, "method_ci": "averaged"}
PAIRS = np.array([list("AB"), list("AC"), list("BC")])


def in_parallel(job, runs):
    def quietly(run):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return job(np.random.default_rng([1, run]))

    found = Parallel(-1)(delayed(quietly)(run) for run in range(runs))
    return np.array([each for each in found if each is not None], dtype=float)


def equal_treatments(rng, risks, tau, trials=40):
    """Two-arm trials of 150 to 500 an arm, among three treatments that do not differ."""
    risk = rng.uniform(*risks, trials).repeat(2)
    log_odds = np.log(risk / (1 - risk)) + rng.normal(0, tau / 2**0.5, 2 * trials)
    n = rng.integers(150, 501, trials).repeat(2)
    about = {"study": np.arange(trials).repeat(2), "treatment": rng.choice(PAIRS, trials).ravel()}
    return pd.DataFrame(about | {"event": rng.binomial(n, 1 / (1 + np.exp(-log_odds))), "n": n})


def one_review(risks, tau, options, rng):
    try:
        fit = netmetabin(equal_treatments(rng, risks, tau), ref="A", warn=False, **options)
    except NetmetabinError:
        return None
    none, important = (1, 1.2) if fit.sm == "OR" else (0, 0.01)
    course = fit.netcum("study", sequential=True, important=important, progress=False).to_frame()
    scale = np.log if none else np.asarray
    random = course[course["model"] == "random"]

    def ever(rows, prefix):
        wrong = (rows[f"{prefix}lower"] > none) | (rows[f"{prefix}upper"] < none)
        return wrong.groupby(rows["treatment"]).any().mean()

    last = random.tail(2)
    with np.errstate(all="ignore"):
        wide, usual = (
            scale(last[f"{x}upper"]) - scale(last[f"{x}lower"]) for x in ("", "ordinary_")
        )
    common = course[course["model"] == "common"]
    return (
        ever(common, "ordinary_"),
        ever(random, "ordinary_"),
        ever(random, ""),
        (wide / usual).mean(),
    )


def sequences():
    """How often a comparison's limits ever exclude the truth, and their length at the end."""
    settings = [((0.002, 0.01), tau, AVERAGED, 1000) for tau in (0, 0.3, 0.5)]
    settings += [((0.02, 0.05), 0.5, AVERAGED, 250)]
    settings += [((0.1, 0.3), 0.5, {"method": "IV", "method_ci": "KR"}, 1000)]
    settings += [((0.02, 0.05), 0.5, {"method": "MH-balanced", "sm": "RD", "random": True}, 250)]
    for risks, tau, options, runs in settings:
        found = in_parallel(partial(one_review, risks, tau, options), runs)
        shares = (f"{100 * x:.1f}" for x in found[:, :3].mean(axis=0))
        about = f"{risks[0]:.1%} to {risks[1]:.0%}", tau, options["method"], len(found)
        yield *about, *shares, f"{np.nanmedian(found[:, 3]):.2f}"


def small_network(rng):
    """Three trials of 40 to 80 an arm, with an effect that is often near significance."""
    n, treatment = rng.integers(40, 81, 3).repeat(2), PAIRS.ravel()
    risk = rng.uniform(0.04, 0.12, 3).repeat(2) * np.where(treatment == "A", 2.2, 1)
    about = {"study": np.arange(3).repeat(2), "treatment": treatment}
    return pd.DataFrame(about | {"event": rng.binomial(n, risk), "n": n})


def one_search(method, rng):
    """Where the exhaustive search ends within its refits: whether the greedy one alone found it."""
    try:
        fit = netmetabin(small_network(rng), method=method, random=False, warn=False)
    except NetmetabinError:
        return None
    greedy, full = (fit.fragility(refits=x, progress=False).to_frame() for x in (0, 4000))
    gaps = (greedy["fragility"] - full["fragility"])[full["exact"]]
    return len(full), len(gaps), (gaps == 0).sum(), np.max(gaps.to_numpy(), initial=0)


def searches():
    for method in ("MH", "IV", "NCH-exact"):
        found = in_parallel(partial(one_search, method), 30)
        yield method, *found[:, :3].sum(axis=0).astype(int), int(found[:, 3].max())


def one_trial(data, options, plan, rng):
    n, risk, effect, tau, important = plan
    odds = risk / (1 - risk) * np.array([1, effect * np.exp(rng.normal(0, tau))])
    trial = {
        "study": -1,
        "treatment": ["A", "B"],
        "event": rng.binomial(n, odds / (1 + odds)),
        "n": n,
    }
    fit = netmetabin(pd.concat([data, pd.DataFrame(trial)]), ref="A", warn=False, **options)
    row = fit.to_frame().query("treatment == 'B'").iloc[-1]
    return row["upper"] < important if important else row["lower"] > 1


def planned_power():
    """Beside the share of 2,000 simulated trials after which a new fit met the goal."""
    for risks, tau, options, n, effect, important in (
        ((0.002, 0.01), 0, {"method": "MH"}, 1500, 2.5, None),
        ((0.002, 0.01), 0, {"method": "LRP"}, 1500, 2.5, None),
        ((0.002, 0.01), 0, {"method": "NCH-exact"}, 2000, 1, 2),
        ((0.002, 0.01), 0.3, AVERAGED, 3000, 1, 2.5),
        ((0.1, 0.3), 0.3, {"method": "IV"}, 1000, 1, 1.35),
    ):
        data = equal_treatments(np.random.default_rng(2), risks, tau, trials=9)
        fit, risk = netmetabin(data, ref="A", warn=False, **options), sum(risks) / 2
        given = {"n": n, "baseline_risk": risk, "effect": effect, "important": important}
        planned = fit.plan_trial(("A", "B"), **given).to_frame().at[0, "power"]
        plan = n, risk, effect, np.nan_to_num(fit.tau) if fit.random else 0, important
        found = in_parallel(partial(one_trial, data, options, plan), 2000).mean()
        goal = f"Rule out {important}" if important else f"Show {effect}"
        name = options["method"] + ", averaged" * ("method_ci" in options)
        yield name, f"{risk:.1%}", n, goal, f"{100 * planned:.1f}", f"{100 * found:.1f}"
