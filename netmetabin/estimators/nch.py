"""The non-central hypergeometric model of Stijnen et al. (2010)."""

import warnings
from functools import partial

import numpy as np

from netmetabin.arrays import Floats
from netmetabin.errors import EstimationError
from netmetabin.estimators import mh
from netmetabin.estimators.conditional import Conditional, maximise, multinomial
from netmetabin.estimators.estimate import Effects, Estimate, Method, Note, Options
from netmetabin.estimators.zeros import check_pooled, corrected, set_up_designs
from netmetabin.network.registry import Registry

RARE = 0.1


def estimate(registry: Registry, options: Options) -> Estimate:
    """Breslow's approximation: given their total, events are multinomial in n exp(effect)."""
    registry = corrected(registry, options)
    start, _ = maximise(Conditional(registry, multinomial), np.zeros(registry.size))
    return Estimate({"common": _poisson_glm(registry, start)}, notes=_rarity(registry))


def _poisson_glm(registry: Registry, start: Floats) -> Effects:
    """The Poisson GLM with an intercept a study, reduced to two rows a comparison.

    Centring the treatments within studies, at the weights that Newton's method found, removes
    the intercepts. Summing over studies then leaves score and information unchanged.
    """
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    share = registry.exposure * np.exp(start[registry.treat])
    share /= registry.study_total(share)
    (one, other), (first, second) = registry.pairs, registry.edges
    event, total = registry.event, registry.study_total(registry.event)
    observed = [registry.by_edge(2 * event[i] * share[j]) for i, j in ((one, other), (other, one))]
    expected = registry.by_edge(2 * total[one] * share[one] * share[other])
    half = np.zeros((len(first), registry.size))
    half[np.arange(len(first)), first], half[np.arange(len(first)), second] = 0.5, -0.5
    X = np.vstack([half, -half])[:, 1:]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # A tree fits perfectly, which statsmodels mistakes for separation.
        warnings.simplefilter("ignore")
        offset = np.log(np.tile(expected, 2))
        model = GLM(np.concatenate(observed), X, Poisson(), offset=offset, hasconst=False)
        fit = model.fit(start_params=np.zeros(X.shape[1]))
    if not fit.converged:
        raise EstimationError('The Poisson GLM did not converge. Try method="MH".')
    cov = np.zeros((registry.size, registry.size))
    cov[1:, 1:] = fit.cov_params()
    theta = start + np.append(0, fit.params)
    return Effects(theta, cov, shares=partial(Conditional(registry, multinomial).shares, theta))


def _rarity(registry: Registry) -> tuple[Note, ...]:
    overall = registry.event.sum() / registry.n.sum()
    # Large trials with few events must not hide those that carry the weight.
    risks = registry.study_total(registry.event) / registry.study_total(registry.n)
    weighted = np.average(risks, weights=registry.event)
    if overall <= RARE and weighted <= 2 * RARE:
        return ()
    text = (
        f"Events are not rare ({overall:.0%} of patients; {weighted:.0%} in the study of an "
        "average event). Breslow's approximation estimates a risk ratio, which is nearer 1 than "
        'the odds ratio. Use method="MH".'
    )
    return (Note(text),)


METHOD = Method(
    name="NCH",
    prepare=set_up_designs,
    estimate=estimate,
    direct=mh.direct,
    details=lambda options, fit: [
        "Non-central hypergeometric distribution",
        "Breslow's approximation; direct estimates by Mantel-Haenszel",
    ],
    mh_direct=True,
    options=frozenset({"cc_pooled", "incr"}),
    check=check_pooled,
)
