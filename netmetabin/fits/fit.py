"""A fitted network as users see it: its numbers under R's names."""

from copy import copy
from dataclasses import dataclass
from typing import Literal, TypeVar

import numpy as np
import pandas as pd

from netmetabin.display.document import Document
from netmetabin.errors import DataError, warn
from netmetabin.fits.listings import Listings
from netmetabin.fits.matrices import Matrices
from netmetabin.fits.result import Result
from netmetabin.fits.summary import summarise
from netmetabin.fits.view import FitView
from netmetabin.options import ModelName
from netmetabin.public import public


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Matrices, Listings, Result):
    """The numbers of a fitted network. `NetworkFit` adds the analyses."""

    _view: FitView

    @property
    def method(self) -> str:
        """The name of the method."""
        return self._view.method.name

    @property
    def sm(self) -> str:
        """The summary measure."""
        return self._view.sm

    @property
    def common(self) -> bool:
        """Whether the common effects model is reported."""
        return self._view.method.common

    @property
    def random(self) -> bool:
        """Whether the random effects model is reported."""
        return self._view.method.random

    @property
    def level(self) -> float:
        """The level of single studies' intervals."""
        return self._view.shown.level

    @property
    def level_ma(self) -> float:
        """The level of pooled intervals."""
        return self._view.level

    @property
    def small_values(self) -> Literal["desirable", "undesirable"]:
        """Whether small effects are the better ones."""
        return self._view.shown.small_values

    @property
    def title(self) -> str:
        """The title of the analysis."""
        return self._view.shown.title

    @property
    def trts(self) -> list[str]:
        """The treatments fitted, in the order of all tables."""
        return self._view.trts

    @property
    def reference_group(self) -> str:
        """The treatment that the others are compared with."""
        return self._view.reference_name

    @property
    def k(self) -> int:
        """The number of studies fitted."""
        return self._view.registry.k

    @property
    def m(self) -> int:
        """The number of pairwise comparisons fitted."""
        return len(self._view.registry.pairs[0])

    @property
    def n(self) -> int:
        """The number of treatments fitted."""
        return self._view.size

    @property
    def d(self) -> int:
        """The number of designs fitted."""
        return len(np.unique(self._view.registry.design))

    @property
    def Q(self) -> float:
        """Cochran's Q for the whole network."""
        return self._view.estimate.total.Q

    @property
    def df_Q(self) -> float:
        """The degrees of freedom of ``Q``."""
        return self._view.estimate.total.df

    @property
    def pval_Q(self) -> float:
        """The p-value of ``Q``."""
        return self._view.estimate.total.pval

    @property
    def Q_heterogeneity(self) -> float:
        """Q within designs."""
        return self._view.estimate.within.Q

    @property
    def df_Q_heterogeneity(self) -> float:
        """The degrees of freedom of ``Q_heterogeneity``."""
        return self._view.estimate.within.df

    @property
    def pval_Q_heterogeneity(self) -> float:
        """The p-value of ``Q_heterogeneity``."""
        return self._view.estimate.within.pval

    @property
    def Q_inconsistency(self) -> float:
        """Q between designs."""
        return self._view.model.consistency.Q

    @property
    def df_Q_inconsistency(self) -> float:
        """The degrees of freedom of ``Q_inconsistency``."""
        return self._view.model.consistency.df

    @property
    def pval_Q_inconsistency(self) -> float:
        """The p-value of ``Q_inconsistency``."""
        return self._view.model.consistency.pval

    @property
    def Q_OE(self) -> float:
        """Q for heterogeneity, from observed minus expected events."""
        return self._view.model.homogeneity.Q

    @property
    def df_Q_OE(self) -> float:
        """The degrees of freedom of ``Q_OE``."""
        return self._view.model.homogeneity.df

    @property
    def pval_Q_OE(self) -> float:
        """The p-value of ``Q_OE``."""
        return self._view.model.homogeneity.pval

    @property
    def tau2(self) -> float:
        """The between-study variance."""
        return self._view.estimate.tau2

    @property
    def lower_tau2(self) -> float:
        """The lower limit of tau², if it was estimated."""
        return self._view.tau2_limits[0]

    @property
    def upper_tau2(self) -> float:
        """The upper limit of tau², if it was estimated."""
        return self._view.tau2_limits[1]

    @property
    def tau(self) -> float:
        """The between-study standard deviation."""
        return self.tau2**0.5

    @property
    def phi(self) -> float:
        """The factor on LRP's covariance under random effects."""
        return self._view.estimate.phi

    @property
    def I2(self) -> float:
        """I², as a proportion."""
        return self._view.i_squared[0]

    @property
    def lower_I2(self) -> float:
        """The lower limit of I²."""
        return self._view.i_squared[1]

    @property
    def upper_I2(self) -> float:
        """The upper limit of I²."""
        return self._view.i_squared[2]

    @property
    def exclusions(self) -> pd.DataFrame:
        """One row for each arm that was dropped, merged or corrected."""
        return self._view.exclusions()

    @property
    def notes(self) -> list[str]:
        """Everything that the fit warned of, also with ``warn=False``."""
        return self._view.notes()

    def to_frame(self) -> pd.DataFrame:
        """One row for each treatment versus the reference, and model.

        ``TE`` and ``seTE`` are on the log scale for ratios; ``estimate``, ``lower`` and ``upper``
        are ratios. With ``baseline_reference=False`` the two label columns change places.
        """
        return self._view.frame()

    @public
    def vcov(self, model: ModelName | None = None) -> pd.DataFrame:
        """The covariance of the effects versus the reference, by default under the first model."""
        view = view_of(self)
        effects, others, reference = (
            view.effects(view.model_name(model)),
            view.others,
            view.reference,
        )
        cov = effects.cov[others] - effects.cov[reference]
        cov = cov[:, others] - cov[:, [reference]]
        unknown = np.isnan(effects.seTE[others, reference])
        cov[unknown, :] = cov[:, unknown] = np.nan
        return pd.DataFrame(cov, index=view.labels[others], columns=view.labels[others])

    def _document(self) -> Document:
        return summarise(self._view.as_shown())

    def _sheets(self) -> dict[str, pd.DataFrame]:
        return {"estimates": self.to_frame(), "exclusions": self.exclusions}


AnyFit = TypeVar("AnyFit", bound=Fit)


def view_of(fit: Fit) -> FitView:
    """All that an analysis may know of a fit."""
    view = view_of_any(fit)
    if not view.method.assumes_consistency:
        raise DataError(
            "Unrelated mean effects only check the consistency model, and do not compare all "
            "treatments. See model_fit(), or go on from update(inconsistency=None)."
        )
    return view


def view_of_any(fit: Fit) -> FitView:
    """Likewise, for the few that do not need the effects to add up."""
    if not isinstance(fit, Fit):
        raise DataError(
            f"This takes a fitted network, not a {type(fit).__name__}. Call netmetabin() or "
            "netmeta() first."
        )
    return fit._view


def refit(fit: AnyFit, changes: dict[str, object]) -> AnyFit:
    """The call that made the fit, with other arguments."""
    origin = view_of_any(fit).origin
    return origin.repeat(origin, changes)


def announced(fit: AnyFit) -> AnyFit:
    """A new fit, after warning of its notes unless it is to be quiet."""
    for note in fit.notes if view_of_any(fit).shown.warn else ():
        warn(note)
    return fit


def with_view(fit: AnyFit, view: FitView) -> AnyFit:
    """The same fit, seen otherwise."""
    fit = copy(fit)
    object.__setattr__(fit, "_view", view)
    return fit
