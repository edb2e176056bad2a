"""How the checks of the guideline's models behave where the truth is known."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special

from netmetabin import netmetabin, netmetaord
from netmetabin.progress import WANTED
from tests.helpers import published
from tests.papers.nice import ours


def _quietly(one, seed):
    WANTED.set(False)
    return one(np.random.default_rng(seed))


def runs(count, one):
    """The mean of what ``one`` returns, from a generator of its own for each run."""
    return np.mean(Parallel(-1)(delayed(_quietly)(one, seed) for seed in range(count)), axis=0)


def two_arms(rng, control, treated, n):
    labels = {"study": np.arange(len(control)).repeat(2), "treatment": ["A", "B"] * len(control)}
    events = rng.binomial(n, np.column_stack([control, treated]).ravel())
    return pd.DataFrame(labels | {"event": events, "n": n})


def published_fits():
    """Ten times the usual draws; the gaps are in published standard deviations."""
    for (example, model), rows in published("tsd_published").groupby(["example", "model"]):
        found = [ours(example, model, name, 20_000).iloc[0] for name in rows["parameter"]]
        rows = rows.assign(ours=found)
        gap = (((rows["ours"] - rows["estimate"]).abs() - 0.005).clip(0) / rows["sd"]).max()
        fit = rows[rows["sd"].isna()]
        both = (" / ".join(f"{x:.1f}" for x in fit[name]) for name in ("estimate", "ours"))
        yield f"{example}, {model}", f"{gap:.2f}", *both


def slope_on_the_baseline():
    """There is none: 30 trials whose baseline log odds have the mean -1 and the sd 0.4."""
    for n in (40, 400):

        def one(rng, n=n):
            risk = special.expit(rng.normal(-1, 0.4, 30))
            options = {"ref": "A", "chains": 2, "draws": 500, "warmup": 200, "warn": False}
            fit = netmetabin(two_arms(rng, risk, risk, n), method="Bayes", **options)
            found = []
            for exchangeable in (False, True):
                result = fit.netmetareg(baseline_risk=True, exchangeable_baselines=exchangeable)
                row = result.to_frame().iloc[1]
                found.append(
                    [row["TE"], row["lower"] < 0 < row["upper"], "towards -1" in repr(result)]
                )
            return found

        (slope, covers, warned), other = runs(200, one)
        yield n, f"{slope:.2f} / {covers:.0%}", f"{warned:.0%}", f"{other[0]:.2f} / {other[1]:.0%}"


def one_effect():
    """Ten trials of three categories; the effect at the second cut-point is 0.5 plus the shift."""
    for n, base, shift in ((200, 0, 0), (30, 0, 0), (100, -2, 0), (200, 0, 0.2)):

        def one(rng, n=n, base=base, shift=shift):
            level = rng.normal(base, 0.3, 10).repeat(2) + [0, 0.5] * 10
            second = level - rng.uniform(0.5, 1, 10).repeat(2) + [0, shift] * 10
            p = -np.diff(special.ndtr(np.column_stack([level, second])), prepend=1, append=0)
            data = pd.DataFrame(rng.multinomial(n, p)[:, 1:], columns=["mild", "severe"])
            data = data.assign(study=np.arange(20) // 2, treatment=["A", "B"] * 10, n=n)
            notes = netmetaord(data, ["mild", "severe"], warn=False).notes
            return any("alike" in note for note in notes)

        yield n, base, shift, f"{runs(1000, one):.1%}"


def choice_of_scale():
    """Twelve trials of 200 an arm, with risks from 10% to 70% under the control."""
    truths = {
        "odds ratio 0.5": lambda p, rng: special.expit(special.logit(p) - 0.7),
        "the same, with tau 0.5": lambda p, rng: special.expit(
            rng.normal(special.logit(p) - 0.7, 0.5)
        ),
        "risk ratio 0.5": lambda p, rng: p / 2,
    }
    for name, truth in truths.items():

        def one(rng, truth=truth):
            risk = np.linspace(0.1, 0.7, 12)
            fit = netmetabin(two_arms(rng, risk, truth(risk, rng), 200), warn=False)
            return fit.compare_scales().preferred != "OR"

        yield name, f"{runs(1000, one):.1%}"
