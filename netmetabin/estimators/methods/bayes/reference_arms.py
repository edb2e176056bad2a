"""The level of the reference treatment, from its own arms alone (Dias et al. 2013d).

Arm i has the level m + s z_i on the scale of the link, for each cause if there are several. The
priors are N(0, 100^2) for m and half-normal(1) for s, which also gives a single arm a spread.
"""

from dataclasses import dataclass, field

import numpy as np

from netmetabin.arrays import Floats, Ints
from netmetabin.estimators.core.priors import HALF_NORMAL, Prior
from netmetabin.estimators.engines.glmm.equations import Glmm, Loadings, Random, StudyBlock
from netmetabin.estimators.engines.glmm.observations import Observations
from netmetabin.estimators.engines.glmm.sample import Sample
from netmetabin.estimators.methods.bayes.sampling import WithSampler

MEAN = Prior("normal", (0.0, 100.0))


@dataclass(frozen=True)
class _AtCutpoints(Random):
    cutpoints: Floats = field(kw_only=True)

    def loadings(self, block: StudyBlock, phi: Floats) -> Loadings:
        o, G, _ = super().loadings(block, phi)
        return Loadings(o - self.cutpoints, G)


def sample_baseline(
    sampler: WithSampler, studies: Observations, own: Ints, cutpoints: Floats
) -> Sample:
    """From the observations at the positions ``own``. beta is m, and "tau" is s."""
    observed, row = studies.observed, studies.row[own]
    data = [*observed.counts[row].T, observed.size[row], observed.followup[row]]
    arms = own[np.lexsort(np.nan_to_num(data))][:, None]  # so that labels cannot change the draws
    E = np.tile(studies.spread, (len(arms), 1, 1))
    block = StudyBlock(studies.likelihood(arms), arms, E, E[..., :0], E)
    variation = _AtCutpoints(HALF_NORMAL, E.shape[2], cutpoints=cutpoints)
    return sampler.sample(Glmm([block], [(slice(None), MEAN)], MEAN, variation), studies.row)
