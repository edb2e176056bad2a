"""The Bayesian models in NumPyro, and the NUTS runs. Importing this needs the extra ``bayes``.

Arm k of study i has the linear predictor eta_ik = mu_i + delta_ik - delta_i1, where mu_i is the
study's baseline. Its level is delta_ik = d_k + tau z_ik / sqrt(2), with z standard normal, so that
contrasts have the variance tau^2. The effects are d = C beta for a design matrix C, and a `Family`
turns eta into the likelihood of the arm's events.
"""

import os
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.scipy.special import digamma, gammaln, polygamma
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from numpyro.infer import NUTS, init_to_uniform

from netmetabin.estimators.families import Family

Data = dict[str, Any]  # of JAX's arrays, which are traced
PRIORS = {
    "normal": dist.Normal,
    "uniform": dist.Uniform,
    "halfnormal": dist.HalfNormal,
    "lognormal": dist.LogNormal,
}
VAGUE = 1e-3  # Lu and Ades' Gamma(0.001, 0.001), and the precision of their normal priors
KEPT = ("effect", "tau", "sd_baseline")
LEG, LEG_SECONDS = 500, 0.2  # the most steps that a chain takes at once, and their usual time


class Shape(NamedTuple):
    """What a compiled sampler depends on. Refits of one shape share it."""

    model: str  # "common", "random", "known" (tau is given), "HOM" or "HET"
    family: Family
    priors: tuple[str, ...]  # their distributions, for effects, baselines and tau
    arms: int
    studies: int
    treatments: int
    warmup: int
    draws: int


def _flat(name: str, *shape: int) -> Any:
    return numpyro.sample(name, dist.ImproperUniform(dist.constraints.real, (), shape))


def _vague_sd(name: str) -> Any:
    """A standard deviation whose precision is Gamma(0.001, 0.001)."""
    return numpyro.deterministic(name, numpyro.sample(f"{name}_", dist.Gamma(VAGUE, VAGUE)) ** -0.5)


def _gamma_sds(count: int) -> Any:
    """HET: variances ~ Gamma(a, b), sampled around their typical logarithm to avoid a funnel."""
    a = numpyro.sample("a", dist.Exponential(0.01))
    typical, spread = _flat("typical"), jnp.sqrt(polygamma(1, a))
    deviation = spread * _flat("deviation", count)
    log_b, log_gamma = digamma(a) - typical, digamma(a) + deviation
    density = (a * log_gamma - jnp.exp(log_gamma) - gammaln(a) + jnp.log(spread)).sum()
    numpyro.factor("variances", density + VAGUE * (log_b - jnp.exp(log_b)))
    return numpyro.deterministic("tau", jnp.exp((typical + deviation) / 2))


def _hierarchical(shape: Shape, data: Data, effect: Any) -> Any:
    """Lu and Ades (2004), as equations 15 to 17 of Yang et al. (2014)."""
    study, treat, real = data["study"], data["treat"], data["n"] > 0
    tau = _vague_sd("tau") if shape.model == "HOM" else _gamma_sds(shape.treatments - 1)
    z = numpyro.sample("z", dist.Normal().expand([shape.studies, shape.treatments]))
    delta = effect + jnp.pad(tau * (z[:, 1:] - z[:, :1]) / 2**0.5, ((0, 0), (1, 0)))

    def total(values: Any) -> Any:
        return jnp.zeros(shape.studies).at[study].add(values)

    offset = total(delta[study, treat] * real) / total(real).clip(1)
    mean, sd = numpyro.sample("mean", dist.Normal(0, VAGUE**-0.5)), _vague_sd("sd_baseline")
    prior = dist.Normal(mean + offset - delta.mean(axis=1), sd)
    # The mean log odds of a study's own arms is sampled in units of its rough posterior, which
    # leaves the model as it is and removes the funnel at small sd.
    events, others = total(data["event"]) + 0.5, total(data["n"] - data["event"]) + 0.5
    weight = (total(real) > 0) * events * others / (events + others)
    precision = weight + sd**-2
    centre = (weight * jnp.log(events / others) + prior.loc / sd**2) / precision
    observed = centre + _flat("observed", shape.studies) / jnp.sqrt(precision)
    numpyro.factor("baselines", (prior.log_prob(observed) - jnp.log(precision) / 2).sum())
    return (observed - offset)[study] + delta[study, treat]


def _model(shape: Shape, data: Data) -> None:
    """Treatment 0 is the reference, and each study's first arm its baseline. Padding has n = 0."""
    pairs = zip(shape.priors, data["priors"], strict=True)
    effects, baselines, taus = (PRIORS[family](*numbers) for family, numbers in pairs)
    basic = numpyro.sample("basic", effects.expand(data["design_matrix"].shape[1:]))
    effect = numpyro.deterministic("effect", data["design_matrix"] @ basic)
    if shape.model in ("HOM", "HET"):
        eta = _hierarchical(shape, data, effect)
    else:
        level = effect[data["treat"]]
        if shape.model != "common":
            tau = numpyro.sample("tau", taus) if shape.model == "random" else data["tau"]
            level += tau * numpyro.sample("z", dist.Normal().expand([shape.arms])) / 2**0.5
        baseline = numpyro.sample("baseline", baselines.expand([shape.studies]))
        eta = baseline[data["study"]] + level - level[data["first"]]
    numpyro.factor("events", shape.family.log_likelihood(eta, data["event"], data["n"], jnp).sum())


def _kernel(shape: Shape, data: Data) -> NUTS:
    start = init_to_uniform(radius=1)
    return NUTS(partial(_model, shape, data), target_accept_prob=0.95, init_strategy=start)


def _advance(shape: Shape, seed: Any, data: Data, state: Any, steps: Any) -> tuple[Any, Data]:
    """Up to `LEG` further steps of a chain, and their draws. A state at step 0 is a placeholder."""
    kernel = _kernel(shape, data)
    first = kernel.init(jax.random.PRNGKey(seed), shape.warmup, None, (), {})
    state = jax.tree.map(partial(jnp.where, state.i == 0), first, state)

    def kept(state: Any) -> dict[str, Any]:
        values = kernel.postprocess_fn((), {})(state.z)
        return {name: values[name] for name in KEPT if name in values} | {
            "diverging": state.diverging
        }

    def step(index: Any, carried: tuple[Any, Data]) -> tuple[Any, Data]:
        state = kernel.sample(carried[0], (), {})
        return state, jax.tree.map(
            lambda every, one: every.at[index].set(one), carried[1], kept(state)
        )

    room = jax.tree.map(lambda one: jnp.zeros((LEG, *one.shape), one.dtype), kept(state))
    return jax.lax.fori_loop(0, steps, step, (state, room))


@lru_cache(maxsize=32)
def _compiled(shape: Shape) -> dict[str, Any]:
    """A place for the shape's compiled sampler."""
    return {}


def _compile(shape: Shape, seed: int, data: Data) -> tuple[Any, Any]:
    """The sampler, and the placeholder from which its chains start."""

    def start() -> Any:
        return _kernel(shape, data).init(jax.random.PRNGKey(seed), shape.warmup, None, (), {})

    with jax.enable_x64(True):  # for these runs only
        blank = jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), jax.eval_shape(start))
        return jax.jit(partial(_advance, shape)).lower(seed, data, blank, 1).compile(), blank


def chains(shape: Shape, data: Data, seeds: list[int]) -> Iterator[dict[str, Any]]:
    """The draws of each chain after warm-up.

    Compiled code cannot be interrupted. So it runs in other threads, a fraction of a second at a
    time, while this one waits where Ctrl-C reaches it.
    """
    slot, stop, pool = _compiled(shape), threading.Event(), ThreadPoolExecutor(os.cpu_count())

    def run(seed: int) -> dict[str, Any]:
        (advance, state), legs, left, steps = slot["sampler"], [], shape.warmup + shape.draws, 1
        while left and not stop.is_set():
            began = time.monotonic()
            with jax.enable_x64(True):
                state, draws = advance(seed, data, state, steps)
                legs.append({name: np.asarray(x)[:steps].copy() for name, x in draws.items()})
            left, pace = left - steps, (time.monotonic() - began) / steps
            steps = min(left, LEG, 4 * steps, 1 + int(LEG_SECONDS / (pace + 1e-9)))
        return {name: np.concatenate([x[name] for x in legs])[shape.warmup :] for name in legs[0]}

    try:
        if not slot:
            slot["sampler"] = _awaited(pool.submit(_compile, shape, seeds[0], data))
        yield from map(_awaited, [pool.submit(run, seed) for seed in seeds])
    finally:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)


def _awaited(work: Future[Any]) -> Any:
    while not wait([work], timeout=0.2).done:  # on Windows an endless wait is deaf to Ctrl-C
        pass
    return work.result()


def convergence(draws: Any) -> tuple[Any, Any]:
    """Split R-hat and the effective sample size, from (chains, draws, quantities) normal scores."""
    with np.errstate(all="ignore"):
        return split_gelman_rubin(draws), effective_sample_size(draws)
