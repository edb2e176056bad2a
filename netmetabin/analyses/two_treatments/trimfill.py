"""trimfill(): a meta-analysis with the studies that its funnel plot seems to lack."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from netmetabin.arrays import Floats
from netmetabin.errors import DataError
from netmetabin.estimators.two_treatments.asymmetry import egger
from netmetabin.estimators.two_treatments.trim_and_fill import trimmed
from netmetabin.estimators.two_treatments.twoarm import inverse_variance
from netmetabin.fits.two_treatments.meta import MetaFit, parts_of
from netmetabin.options import choose, flag
from netmetabin.public import analysis

CAUTION = (
    "The filled studies are made up. Asymmetry has other causes than unpublished studies, so take "
    "this as a sensitivity analysis, and not as a corrected estimate."
)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class FilledFit(MetaFit):
    """What `trimfill` returns."""

    k0: int  #: The number of studies that were added.
    left: bool  #: Whether they were added on the left.

    @property
    def trimfill(self) -> list[bool]:
        """Whether each study was added."""
        return [at >= len(self._studlab) - self.k0 for at in range(len(self._studlab))]


@analysis
def trimfill(
    fit: MetaFit,
    *,
    left: bool | None = None,
    ma_common: bool = True,
    type: Literal["L", "R"] = "L",
) -> FilledFit:
    """Add the studies that would make the funnel plot symmetric (Duval and Tweedie 2000).

    The result has random effects by inverse variance, with the fit's estimator of tau.

    Parameters
    ----------
    fit : MetaFit
    left : bool, optional
        Whether studies are missing on the left. By default the sign of Egger's test decides.
    ma_common : bool
        Trim about the common effect; or else about the random effects.
    type : {"L", "R"}
        The estimator of the number of missing studies.

    Examples
    --------
    >>> from netmetabin import metagen
    >>> trials = {"TE": [0.1, 0.0, 0.2, 0.9, 1.1, 1.4], "seTE": [0.1, 0.1, 0.1, 0.4, 0.5, 0.6]}
    >>> trimfill(metagen(trials)).k0
    2
    """
    if not isinstance(fit, MetaFit):
        raise DataError("Trim and fill is for two treatments. Use metabin() or metagen() first.")
    setting, known = parts_of(fit).setting, np.isfinite(fit.seTE.to_numpy())
    y, se = fit.TE.to_numpy()[known], fit.seTE.to_numpy()[known]
    if len(y) < 3:
        raise DataError(f"Trim and fill needs three studies with an effect, and has {len(y)}.")
    on_left = bool(egger(y, se).bias > 0) if left is None else flag("left", left)
    sign, about_common = 1 if on_left else -1, flag("ma_common", ma_common)

    def pool(y: Floats, v: Floats) -> float:
        found = inverse_variance(y, v, *setting.tau_estimator)
        return (found.common if about_common else found.random).TE

    at, centre = trimmed(sign * y, se**2, choose("type", type, ["L", "R"]), pool)
    filled = np.append(y, 2 * sign * centre - y[at]), np.append(se, se[at]) ** 2
    names = np.array(fit.studlab, dtype=object)[known]
    details = [
        f"Trim and fill, by the {type} estimator: {len(at)} added on the "
        f"{'left' if on_left else 'right'}",
        "Inverse variance method",
        *(line for line in setting.details if line.startswith(("tau", "Hartung"))),
    ]
    return FilledFit(
        inverse_variance(*filled, *setting.tau_estimator),
        [*names, *(f"Filled: {name}" for name in names[at])],
        setting._replace(method="IV", models=["random"], details=details),
        None,
        fit.exclusions,
        (*fit.notes, CAUTION),
        k0=len(at),
        left=on_left,
    )
