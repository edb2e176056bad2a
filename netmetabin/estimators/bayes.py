"""Bayesian models with the binomial likelihood (Efthimiou et al. 2019; Lu and Ades 2004)."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from netmetabin.arrays import Floats, Ints
from netmetabin.errors import DataError, EstimationError, require, warn
from netmetabin.estimators.estimate import Direct, Estimate, Method, Note, Options, hold_tau
from netmetabin.estimators.posterior import Posterior
from netmetabin.estimators.priors import Prior
from netmetabin.estimators.star import Star
from netmetabin.estimators.zeros import keep_all, reachable
from netmetabin.network.graph import contrast_variance
from netmetabin.network.registry import Registry, run_codes
from netmetabin.progress import track

SAMPLING = frozenset({"seed", "draws", "warmup", "chains", "progress"})
LU_ADES = Prior("normal", (0.0, 1000**0.5))
RHAT, ESS = 1.01, 400  # Vehtari et al. (2021)


class Run(NamedTuple):
    """One model's draws, each (chains, draws, ...), and how well they mixed."""

    draws: dict[str, Floats]
    anchor: int  # the treatment that the priors of the effects are against
    rhat: Floats  # for the other treatments, then tau
    ess: Floats

    @property
    def effects(self) -> Posterior:
        return Posterior.of(np.concatenate(self.draws["effect"]))

    @property
    def divergences(self) -> int:
        return int(self.draws["diverging"].sum())

    @property
    def converged(self) -> bool:
        return bool(not self.divergences and self.rhat.max() <= RHAT and self.ess.min() >= ESS)

    def __str__(self) -> str:
        mixing = (
            f"largest R-hat {self.rhat.max():.3f}, least effective sample size {self.ess.min():.0f}"
        )
        return f"{mixing}, {self.divergences} divergences"


def _ranks(registry: Registry, anchor: int | None) -> Ints:
    """An order of the treatments that the data decide, so that labels cannot change the draws."""
    keys = (registry.event**2, registry.event, registry.n, None)
    sums = [-np.bincount(registry.treat, key) for key in keys]
    return np.lexsort((*sums, registry.treatments != anchor)).argsort()


def _padded(size: int) -> int:
    """Room to spare, so that refits without a few studies reuse the compiled sampler."""
    step = 2 ** max(4, size.bit_length() - 2)
    return -(-size // step) * step


def _arrange(registry: Registry, rank: Ints, tau: Floats) -> dict[str, Any]:
    """The arms in an order of their own, padded with empty ones."""
    treat, blocks = rank[registry.treat], []
    for group in registry.groups:
        group = np.take_along_axis(group, treat[group].argsort(axis=1), axis=1)
        keys = np.hstack([registry.event[group], registry.n[group], treat[group]])
        blocks.append(group[np.lexsort(keys.T)].ravel())
    arms = np.concatenate(blocks)
    study = run_codes(registry.study[arms])
    data = {"study": study, "first": study.searchsorted(study), "treat": treat[arms]}
    data |= {"event": registry.event[arms], "n": registry.n[arms], "tau": tau[arms]}
    room = max(2 * _padded(registry.k), _padded(len(arms)))
    return {name: np.pad(values, (0, room - len(arms))) for name, values in data.items()}


def _priors(options: Options, kind: str) -> tuple[Prior, Prior, Prior]:
    usual = LU_ADES if kind in ("HOM", "HET") else Prior("normal", (0.0, 10.0))
    return options.prior_effect or usual, options.prior_baseline, options.prior_tau


def _run(registry: Registry, options: Options, kind: str, tau: Floats | None = None) -> Run:
    require("numpyro", "bayes")
    from netmetabin.estimators import sampler

    rank, priors = _ranks(registry, options.anchor), _priors(options, kind)
    data = _arrange(registry, rank, 0 * registry.n if tau is None else tau)
    sizes = len(data["n"]), _padded(registry.k), registry.size, options.warmup, options.draws
    shape = sampler.Shape(kind, tuple(prior.family for prior in priors), *sizes)
    data["priors"] = [prior.parameters for prior in priors]
    seeds = np.random.SeedSequence(options.seed).generate_state(options.chains).tolist()
    chains = sampler.chains(shape, data, seeds)
    found = list(track(chains, len(seeds), "Sampling chains", options.progress))
    draws = {name: np.array([chain[name] for chain in found]) for name in found[0]}
    if not all(np.isfinite(values).all() for values in draws.values()):
        raise EstimationError("The sampler gave values that are not finite. Use narrower priors.")
    draws["effect"], others = draws["effect"][..., rank], rank[rank > 0]
    if kind == "HET":
        draws["tau"] = draws["tau"][..., others - 1]
    watched = np.dstack(
        [draws["effect"][..., rank > 0], *[draws[x] for x in {"tau"} & draws.keys()]]
    )
    return Run(draws, int(rank.argmin()), *sampler.convergence(_normal_scores(watched)))


def _normal_scores(draws: Floats) -> Floats:
    ranks = scipy.stats.rankdata(np.concatenate(draws), axis=0)
    return scipy.special.ndtri((ranks - 0.375) / (len(ranks) + 0.25)).reshape(draws.shape)


def _between_studies(run: Run, size: int) -> Floats:
    """The posterior mean covariance of a study's log odds, S = T^-1 B T^-T in Yang et al."""
    tau = np.concatenate(run.draws["tau"])
    tau = np.insert(tau.reshape(len(tau), -1) * np.ones(size - 1), run.anchor, 0, axis=1)
    contrasts = tau.T @ tau / len(tau) * (1 + np.eye(size)) / 2
    centre = np.eye(size) - 1 / size
    return centre @ contrasts @ centre + (run.draws["sd_baseline"] ** 2).mean()


def estimate(registry: Registry, options: Options) -> Estimate:
    kinds = {"common": "common", "random": options.heterogeneity or "random"}
    known = None if options.tau_preset is None else np.full(len(registry.arm), options.tau_preset)
    if known is not None:
        kinds["random"] = "known"
    runs = {name: _run(registry, options, kinds[name], known) for name in options.models}
    facts: dict[str, Any] = {"runs": runs}
    if options.heterogeneity:
        facts["covariance"] = _between_studies(runs["random"], registry.size)
    fit = Estimate(
        {name: run.effects for name, run in runs.items()},
        notes=_notes(registry, runs),
        converged=all(run.converged for run in runs.values()),
        facts=facts,
    )
    if not options.random or kinds["random"] in ("HET", "known"):
        return fit
    tau2 = runs["random"].draws["tau"] ** 2
    return replace(fit, tau2=float(np.median(tau2)), tau2_limits=partial(_limits, tau2))


def _limits(draws: Floats, level: float) -> Any:
    return np.quantile(draws, [(1 - level) / 2, (1 + level) / 2]).tolist()


def _notes(registry: Registry, runs: dict[str, Run]) -> tuple[Note, ...]:
    notes = [
        Note(
            f"The sampler may not have converged for {name} effects ({run}). Raise draws= and "
            "warmup=, or use narrower priors, before relying on the results."
        )
        for name, run in runs.items()
        if not run.converged
    ]
    part = reachable(registry)
    if len(loose := np.flatnonzero(part != part[next(iter(runs.values())).anchor])):
        text = (
            "Zero cells leave the effects of {} bounded by the prior alone. See "
            "prior_sensitivity()."
        )
        notes.append(Note(text, loose))
    return tuple(notes)


def direct(registry: Registry, options: Options, fit: Estimate) -> dict[str, Direct]:
    """Each comparison from its own studies; random effects take the network's tau."""
    rank, (first, second) = _ranks(registry, options.anchor), registry.edges
    star, result = Star.of(registry, rank[first] > rank[second]), {}
    for name in fit.models:
        tau2 = np.full(len(first), fit.tau2)
        if name == "random" and options.heterogeneity == "HET":
            tau2 = contrast_variance(fit.facts["covariance"])[first, second]
        tau = np.sqrt(tau2)[star.registry.treat[1::2] - 1].repeat(2) if name == "random" else None
        run = _run(
            star.registry, replace(options, anchor=0), "common" if tau is None else "known", tau
        )
        if not run.converged:
            warn(
                f"The sampler may not have converged for the direct estimates ({run}). "
                "Raise draws=."
            )
        result[name] = star.read(run.effects)
    return result


def _details(options: Options, fit: Estimate) -> list[str]:
    effect, baseline, tau = _priors(options, options.heterogeneity or "common")
    priors = f"Priors: log odds ratios {effect}; baseline log odds {baseline}"
    if options.heterogeneity:
        priors = f"Lu and Ades' {options.heterogeneity} model; prior for log odds ratios {effect}"
    elif options.random:
        priors += f"; tau {tau}"
    return [
        "Bayesian model with binomial likelihood",
        priors,
        f"NUTS with {options.chains} chains of {options.draws} draws after {options.warmup} for "
        f"warm-up, seed {options.seed}",
        *(f"{name.capitalize()} effects: {run}" for name, run in fit.facts["runs"].items()),
        "Estimates are posterior medians; p is twice the probability of the less likely sign",
    ]


def _hold(registry: Registry, options: Options, fit: Estimate) -> Options:
    """At the posterior median of tau. Lu and Ades' models have no version with a known one."""
    return options if options.heterogeneity else hold_tau(registry, options, fit)


def _settle(options: Options, given: set[str]) -> Options:
    if options.heterogeneity:
        models = {"common": False, "random": True}
        if any(getattr(options, name) != models[name] for name in given & models.keys()):
            raise DataError(
                "HOM and HET are random effects models only. Leave out common and random."
            )
        if unused := given & {"prior_tau", "prior_baseline"}:
            raise DataError(f"HOM and HET fix {min(unused)}. Leave it out, or use random=True.")
        return replace(options, common=False, random=True)
    if "prior_tau" in given and not options.random:
        raise DataError("prior_tau needs random=True.")
    return options


METHOD = Method(
    name="Bayes",
    prepare=keep_all,
    estimate=estimate,
    direct=direct,
    details=_details,
    options=SAMPLING | {"random", "heterogeneity", "prior_effect", "prior_baseline", "prior_tau"},
    defaults=Options(allstudies=True),
    settle=_settle,
    sources=("Efthimiou et al. 2019", "Lu and Ades 2004"),
    hold=_hold,
)
