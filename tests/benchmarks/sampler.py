"""The sampler beside JAGS, each from the start of its process."""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from netmetabin.estimators.engines.glmm.convergence import convergence
from tests.helpers import ROOT

OURS = """
import sys, numpy, netmetabin
textbook = {"prior_baseline": "normal(0, 10)", "common": False, "random": True}
fit = netmetabin.netmetabin(sys.argv[1], method="Bayes", warn=False, **textbook)
draws = fit.posterior()
others = [name != fit.reference_group for name in fit.trts]
numpy.dstack([draws["TE"][..., others], draws["tau"]]).tofile(sys.argv[2])
"""
JAGS = ["Rscript", Path(__file__).with_name("jags.R")]
PROGRAMS = [sys.executable, "-c", OURS], [*JAGS, "centred"], [*JAGS, "scaled"]


def has_jags():
    check = ["Rscript", "-e", "library(rjags)"]
    return shutil.which("Rscript") and not subprocess.run(check, capture_output=True).returncode


def effective_draws_a_second(program, name):
    """Of tau and of the effect that has fewest; and the seconds. Both run 4 chains of 2,000."""
    with tempfile.TemporaryDirectory() as folder:
        start, path = time.perf_counter(), f"{folder}/draws"
        data = ROOT / "datasets" / f"{name}.csv"
        subprocess.run([*program, data, path], check=True, capture_output=True)
        taken, draws = time.perf_counter() - start, np.fromfile(path).reshape(4, 2000, -1)
    *effects, tau = convergence(draws)[1]
    return tau / taken, min(effects) / taken, taken


def against_jags():
    """JAGS counts with the better of its two forms of the model."""
    for name in ("smokingcessation", "Dong2013") if has_jags() else ():
        rounds = np.array([[effective_draws_a_second(x, name) for x in PROGRAMS] for _ in range(7)])
        tau, effect, _ = np.median(rounds[:, 0] / rounds[:, 1:].max(axis=1), axis=0)
        taken = np.median(rounds[:, 0, 2])
        yield f"{name}: effective draws of tau a second, ours over JAGS", tau, ">=", 1, taken
        yield "The same for the effect that has fewest", effect, ">=", 1, None
