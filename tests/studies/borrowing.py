"""Classes and doses with rare events, through the public functions."""

from functools import partial

import numpy as np
import pandas as pd

from netmetabin import NetmetabinError, netdose, netmetabin
from tests.studies.living import AVERAGED, in_parallel

CLASSES = {f"D{at:02}": "XYZ"[at // 4] for at in range(12)}
DOSES = np.array([0, 10, 20, 40])


def drawn(rng, study, treatment, effect, tau):
    """Trials of 150 to 500 an arm, at a risk of 0.5% to 1.5% on placebo."""
    risk, n = rng.uniform(0.005, 0.015, study[-1] + 1), rng.integers(150, 501, study[-1] + 1)
    log_odds = np.log(risk / (1 - risk))[study] + effect + rng.normal(0, tau / 2**0.5, len(study))
    event = rng.binomial(n[study], 1 / (1 + np.exp(-log_odds)))
    return pd.DataFrame({"study": study, "treatment": treatment, "event": event, "n": n[study]})


def covers(frame, truth, prefix=""):
    return ~((frame[f"{prefix}lower"] > np.exp(truth)) | (frame[f"{prefix}upper"] < np.exp(truth)))


def one_network_of_classes(sigma, outlier, tau, rng):
    """Three classes of four drugs, each with two trials against placebo."""
    truth = np.repeat([0, 0.3, 0.6], 4) + rng.normal(0, sigma, 12) + outlier * (np.arange(12) == 0)
    names = np.column_stack([np.full(24, "Placebo"), np.repeat(list(CLASSES), 2)]).ravel()
    effect = np.column_stack([np.zeros(24), truth.repeat(2)]).ravel()
    data = drawn(rng, np.arange(24).repeat(2), names, effect, tau)
    options = AVERAGED | {"common": False} if tau else {"method": "NCH-exact"}
    try:
        fit = netmetabin(data, ref="Placebo", warn=False, **options)
        frame = fit.netclass(CLASSES, "exchangeable").to_frame()
    except NetmetabinError:
        return None
    covered, flagged = covers(frame, truth), frame["conflict"]
    lengths = np.log(frame["upper"] / frame["lower"]) / np.log(
        frame["own_upper"] / frame["own_lower"]
    )
    shorter = lengths[frame["own_estimate"].notna()].mean()
    return (
        covered.mean(),
        shorter,
        flagged[1:].mean(),
        covered[0],
        flagged[0],
        covered[0] or flagged[0],
    )


def classes():
    settings = [(sigma, 0, 0, 1000) for sigma in (0, 0.25, 0.5)] + [(0, 1.5, 0, 1000)]
    for sigma, outlier, tau, runs in [*settings, (0.25, 0, 0.3, 250)]:
        found = in_parallel(partial(one_network_of_classes, sigma, outlier, tau), runs)
        coverage, length, others, *first = np.nanmean(found, axis=0)
        about = (
            f"sigma {sigma}"
            + f", tau {tau}" * bool(tau)
            + f", one drug {outlier} higher" * bool(outlier)
        )
        of_outlier = " / ".join(f"{100 * x:.1f}" for x in first) if outlier else ""
        yield (
            about,
            len(found),
            f"{100 * coverage:.1f}",
            f"{length:.2f}",
            f"{100 * others:.1f}",
            of_outlier,
        )


SHAPES = {
    "linear": lambda dose: dose / 40,
    "emax": lambda dose: 1.5 * dose / (20 + dose),
}


def one_network_of_doses(curve, tau, rng):
    """Three agents, each with six trials of placebo and two of its three doses."""
    dose = np.array([[0, *np.delete(DOSES[1:], at % 3)] for at in range(18)]).ravel()
    agent, size = np.arange(3).repeat(18), np.array([0, 0.5, 1.0])
    names = [f"{'ABC'[a]} {d} mg" if d else "Placebo" for a, d in zip(agent, dose, strict=True)]
    data = drawn(rng, np.arange(18).repeat(3), names, size[agent] * SHAPES[curve](dose), tau)
    truth, found = size * SHAPES[curve](30), []
    for options in (AVERAGED if tau else {"method": "NCH"}, {"method": "LRP"}, {"method": "IV"}):
        try:
            fit = netdose(data, curve=curve, warn=False, **options)
        except NetmetabinError:
            return None
        model = "random" if tau else "common"
        frame = pd.concat(fit.predict(name, 30) for name in "ABC")
        frame = frame[frame["model"] == model]
        found += [covers(frame, truth).mean(), frame["TE"].iloc[-1] - truth[-1]]
    return found


def doses():
    """At 30 mg, which no trial gave. For a line that is also the coverage of its slope."""
    for curve, tau, runs in (("linear", 0, 1000), ("emax", 0, 1000), ("linear", 0.3, 250)):
        found = in_parallel(partial(one_network_of_doses, curve, tau), runs)
        means = np.nanmean(found, axis=0).reshape(3, 2)
        yield curve, tau, len(found), *(f"{bias:z.2f} / {100 * x:.1f}" for x, bias in means)
