"""How evidence flows along the direct comparisons into each network estimate.

With each comparison's weight as a conductance, one unit of current between two treatments splits
as their network estimate weights the direct ones (König et al. 2013).
"""

import numpy as np

from netmetabin.arrays import Floats
from netmetabin.errors import DataError
from netmetabin.estimators.core.effects import Information
from netmetabin.fits.model import Model
from netmetabin.network.graph import centred_inverse, contrast_variance, scatter

ROUNDING = 1e-12  # smaller flows are none


def information(model: Model, name: str) -> list[Information]:
    """That of each study, or design, on its treatments."""
    if (source := model.effects(name).information) is None:
        raise DataError(
            f"The {name} effects of method={model.method.name!r} are not a weighted sum of the "
            "direct comparisons, so no flow of evidence is defined. "
            + model.offering('Use method="MH" or "IV".')
        )
    return source()


def conductance(model: Model, name: str) -> Floats:
    """The weight of each direct comparison, adjusted for multi-arm studies."""
    size = model.registry.size
    total = -np.sum([scatter(s.matrices, s.treat, size) for s in information(model, name)], axis=0)
    np.fill_diagonal(total, 0)
    if total.min() < -ROUNDING * total.max():
        raise DataError(
            "A multi-arm study gives one comparison a negative weight, so evidence would flow in "
            "a circle and contributions are not defined. Use netmeasures() or netimpact()."
        )
    return total


def direct_proportion(model: Model, name: str) -> Floats:
    """For every two treatments: the direct evidence's share, under the model's own weights."""
    size = model.registry.size
    direct = np.zeros((size, size))
    for treat, _, matrices in information(model, name):
        variance = contrast_variance(centred_inverse(matrices))
        direct += scatter(1 / np.where(variance > 0, variance, np.inf), treat, size)
    return np.minimum(direct * model.effects(name).as_weighted().seTE ** 2, 1)
