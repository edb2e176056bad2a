"""A fitted network: labels on the numbers of a model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, wraps
from operator import attrgetter
from typing import Any, NamedTuple, Self, TypeVar, cast

import numpy as np
import pandas as pd

from netmetabin.analyses.cautions import cautions
from netmetabin.analyses.model import Model, find_treatment, labels
from netmetabin.arguments import choose
from netmetabin.arrays import Floats, Ints
from netmetabin.data.arms import Arms, Change
from netmetabin.display.document import Text
from netmetabin.effects.measures import natural
from netmetabin.effects.tails import critical
from netmetabin.errors import ONE_THREAD, DataError, listing, warn
from netmetabin.estimators.estimate import Effects
from netmetabin.estimators.regression import i_squared
from netmetabin.network.registry import upper
from netmetabin.results.base import Result

Function = TypeVar("Function", bound=Callable[..., Any])


class View(NamedTuple):
    """How a model is shown; none of it changes an estimate."""

    reference: int | None  # None leaves the choice to the fit
    order: Ints
    level: float
    level_ma: float
    level_predict: float
    small_values: str
    baseline_reference: bool
    prediction: bool
    title: str


class Origin(NamedTuple):
    """The call that made a result, so that it can be repeated."""

    function: Callable[..., Any]
    data: Any  # a private copy of the DataFrame or file, before subset=
    arguments: dict[str, Any]
    rows: pd.DataFrame  # after subset=
    reading: tuple[str, ...]
    name: str = "netmetabin"


@lru_cache(maxsize=16)
def _index(labels: tuple[str, ...]) -> pd.Index:
    """Slow to make, and the same for all fits of one network; each frame gets a view."""
    return pd.Index(labels)


def _matrix(quantity: str, model: str, direct: bool = False) -> Any:
    def get(fit: "Fit") -> pd.DataFrame:
        return fit._square(fit._quantity(fit._model.effects(model, direct), quantity))

    kind = "direct" if direct else "network"
    return property(get, doc=f"{quantity} of the {kind} {model} effects; row versus column.")


def _scalar(path: str, doc: str) -> Any:
    return property(attrgetter(f"_model.{path}"), doc=doc)


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Result):
    """The numbers of a fitted network. `NetworkFit` adds the analyses."""

    _model: Model
    _arms: Arms
    _view: View
    _origin: Origin

    TE_common, TE_random = _matrix("TE", "common"), _matrix("TE", "random")
    seTE_common, seTE_random = _matrix("seTE", "common"), _matrix("seTE", "random")
    lower_common, lower_random = _matrix("lower", "common"), _matrix("lower", "random")
    upper_common, upper_random = _matrix("upper", "common"), _matrix("upper", "random")
    pval_common, pval_random = _matrix("pval", "common"), _matrix("pval", "random")
    statistic_common = _matrix("statistic", "common")
    statistic_random = _matrix("statistic", "random")
    TE_direct_common = _matrix("TE", "common", direct=True)
    TE_direct_random = _matrix("TE", "random", direct=True)
    seTE_direct_common = _matrix("seTE", "common", direct=True)
    seTE_direct_random = _matrix("seTE", "random", direct=True)
    lower_direct_common = _matrix("lower", "common", direct=True)
    lower_direct_random = _matrix("lower", "random", direct=True)
    upper_direct_common = _matrix("upper", "common", direct=True)
    upper_direct_random = _matrix("upper", "random", direct=True)
    statistic_direct_common = _matrix("statistic", "common", direct=True)
    statistic_direct_random = _matrix("statistic", "random", direct=True)
    pval_direct_common = _matrix("pval", "common", direct=True)
    pval_direct_random = _matrix("pval", "random", direct=True)

    method = _scalar("method.name", "The name of the method.")
    sm = _scalar("options.sm", "The summary measure.")
    common = _scalar("options.common", "Whether the common effects model is reported.")
    random = _scalar("options.random", "Whether the random effects model is reported.")
    k = _scalar("registry.k", "The number of studies fitted.")
    n = _scalar("registry.size", "The number of treatments fitted.")
    Q = _scalar("estimate.total.Q", "Cochran's Q for the whole network.")
    df_Q = _scalar("estimate.total.df", "The degrees of freedom of Q.")
    pval_Q = _scalar("estimate.total.pval", "The p-value of Q.")
    Q_heterogeneity = _scalar("estimate.within.Q", "Q within designs.")
    df_Q_heterogeneity = _scalar("estimate.within.df", "Its degrees of freedom.")
    pval_Q_heterogeneity = _scalar("estimate.within.pval", "Its p-value.")
    Q_inconsistency = _scalar("estimate.between.Q", "Q between designs.")
    df_Q_inconsistency = _scalar("estimate.between.df", "Its degrees of freedom.")
    pval_Q_inconsistency = _scalar("estimate.between.pval", "Its p-value.")
    Q_OE = _scalar("homogeneity.Q", "Q for heterogeneity, from observed minus expected events.")
    df_Q_OE = _scalar("homogeneity.df", "Its degrees of freedom.")
    pval_Q_OE = _scalar("homogeneity.pval", "Its p-value.")
    tau2 = _scalar("estimate.tau2", "The between-study variance.")
    phi = _scalar(
        "estimate.phi", "The factor on the covariance under multiplicative heterogeneity."
    )

    tau = property(lambda self: self.tau2**0.5, doc="The between-study standard deviation.")
    I2 = property(lambda self: self._i_squared[0], doc="I², as a proportion.")
    lower_I2 = property(lambda self: self._i_squared[1], doc="The lower limit of I².")
    upper_I2 = property(lambda self: self._i_squared[2], doc="The upper limit of I².")
    lower_tau2 = property(lambda self: self._tau2_limits[0], doc="For NCH and Bayes.")
    upper_tau2 = property(lambda self: self._tau2_limits[1], doc="For NCH and Bayes.")
    level = property(attrgetter("_view.level"), doc="The level of single studies' intervals.")
    level_ma = property(attrgetter("_view.level_ma"), doc="The level of pooled intervals.")
    small_values = property(attrgetter("_view.small_values"), doc="Desirable or undesirable.")
    title = property(attrgetter("_view.title"), doc="The title of the analysis.")

    @property
    def trts(self) -> list[str]:
        """The treatments fitted, in the order of all tables."""
        return self._labels[self._view.order].tolist()

    @property
    def reference_group(self) -> str:
        """The treatment that the others are compared with."""
        return self._labels[self._reference]

    @property
    def m(self) -> int:
        """The number of pairwise comparisons fitted."""
        return len(self._model.registry.pairs[0])

    @property
    def d(self) -> int:
        """The number of designs fitted."""
        return len(np.unique(self._model.registry.design))

    @property
    def lower_predict(self) -> pd.DataFrame:
        """Lower limits for the effects in a new study; row versus column."""
        return self._square(self._prediction()[0])

    @property
    def upper_predict(self) -> pd.DataFrame:
        """Upper limits for the effects in a new study; row versus column."""
        return self._square(self._prediction()[1])

    @property
    def exclusions(self) -> pd.DataFrame:
        """One row for each arm that was dropped, merged or corrected."""
        return exclusion_table(self._arms, self._changes)

    @property
    def notes(self) -> list[str]:
        """Everything that the fit warned of, also with ``warn=False``."""
        notes = describe_changes(self._arms, self._changes)
        for text, treatments in self._model.estimate.notes:
            notes.append(text.replace("{}", listing(self._labels[list(treatments)])))
        known = np.isfinite(self._main.TE)
        if np.count_nonzero(known) < known.size and not (known := known[self._reference]).all():
            why = "Zero cells leave no finite estimate"
            why += '; method="LRP" gives one.' if self.sm == "OR" else "."
            notes.append(
                f"Not estimable against {self.reference_group!r}: {listing(self._labels[~known])}. "
                + ("Their studies have no weight." if self._model.estimate.changes else why)
            )
        return [*self._arms.notes, *notes, *self._cautions]

    @cached_property
    def _cautions(self) -> list[str]:
        return cautions(self._model, self._arms)

    def to_frame(self) -> pd.DataFrame:
        """One row for each treatment versus the reference, and model.

        ``TE`` and ``seTE`` are on the log scale for ratios; ``estimate``, ``lower`` and ``upper``
        are ratios. With ``baseline_reference=False`` the two label columns change places.
        """
        first, second = self._against_reference(self._others)
        frames = [
            {
                "treatment": self._labels[first],
                "reference": self._labels[second],
                "model": name,
                **self._contrasts(self._model.effects(name), first, second),
            }
            for name in self._model.names
        ]
        return pd.concat(map(pd.DataFrame, frames), ignore_index=True)

    def vcov(self, model: str | None = None) -> pd.DataFrame:
        """The covariance of the effects versus the reference.

        ``model`` is "common" or "random"; by default the first that is reported.
        """
        effects, reference = self._model.effects(self._model_name(model)), self._reference
        others = self._others
        variance = effects.seTE[others, reference] ** 2
        cov = effects.cov[others] - effects.cov[reference]
        cov = cov[:, others] - cov[:, [reference]] + 0 * variance + 0 * variance[:, None]
        return pd.DataFrame(cov, index=self._labels[others], columns=self._labels[others])

    def update(self, **changes: Any) -> Any:
        """The same fit with other arguments. None puts an argument back to its default."""
        return self._origin.function(self._origin, changes)

    def _sheets(self) -> dict[str, pd.DataFrame]:
        return {"estimates": self.to_frame(), "exclusions": self.exclusions}

    @property
    def _changes(self) -> tuple[Change, ...]:
        return (*self._arms.changes, *self._model.registry.changes, *self._model.estimate.changes)

    @cached_property
    def _labels(self) -> Any:
        """The treatments' names in the order of the model's arrays."""
        return np.array(labels(self._arms, self._model.registry), dtype=object)

    @cached_property
    def _index(self) -> pd.Index:
        return _index(tuple(self.trts))

    @property
    def _main(self) -> Effects:
        return self._model.effects(self._model.names[0])

    @cached_property
    def _reference(self) -> int:
        """By default the treatment with most estimates, then most studies, then most patients."""
        if self._view.reference is not None:
            return self._view.reference
        registry = self._model.registry
        reach = np.isfinite(self._main.seTE).sum(axis=1)
        patients = np.bincount(registry.treat, np.fmax(registry.exposure, 0))
        return int(np.lexsort((-patients, -np.bincount(registry.treat), -reach))[0])

    @property
    def _others(self) -> Ints:
        return self._view.order[self._view.order != self._reference]

    @cached_property
    def _i_squared(self) -> tuple[float, float, float]:
        return i_squared(self.Q, self.df_Q, critical(self.level_ma))

    @cached_property
    def _tau2_limits(self) -> tuple[float, float]:
        limits = self._model.estimate.tau2_limits
        return limits(self.level_ma) if limits else (np.nan, np.nan)

    def _model_name(self, model: str | None) -> str:
        if model is None:
            return self._model.names[0]
        model = choose("model", "common" if model == "fixed" else model, ["common", "random"])
        if model not in self._model.estimate.models:
            raise DataError(f"This fit has no {model} effects model. Leave the model out.")
        return model

    def _find(self, name: object, argument: str) -> int:
        return find_treatment(self._arms, self._model.registry, name, argument)

    def _against_reference(self, others: Ints) -> tuple[Ints, Ints]:
        reference = np.full_like(others, self._reference)
        return (others, reference) if self._view.baseline_reference else (reference, others)

    def _pairs(self, direct: bool = False) -> tuple[Ints, Ints]:
        """Every two treatments, or those compared directly, in the order of display."""
        first, second = (self._view.order[side] for side in upper(self.n))
        keep = self._model.registry.adjacency[first, second] > 0 if direct else slice(None)
        return first[keep], second[keep]

    def _pair_names(self, first: Ints, second: Ints) -> list[str]:
        names = self._joinable[self._model.registry.treatments]
        return (names[first] + ":" + names[second]).tolist()

    @cached_property
    def _joinable(self) -> Any:
        """All the data's treatments, in quotes where their own colons could make two names one."""
        names = self._arms.treatments
        # A joined name has two readings only if one label begins with another and a colon.
        if any(name.startswith(f"{other}:") for name in names if ":" in name for other in names):
            names = [f'"{name}"' if ":" in name else name for name in names]
        return np.array(names, dtype=object)

    def _square(self, matrix: Floats) -> pd.DataFrame:
        order, index = self._view.order, self._index
        values = matrix.take(order, axis=0).take(order, axis=1)
        return pd.DataFrame(values, index.view(), index.view(), copy=False)

    def _quantity(self, effects: Effects, quantity: str) -> Floats:
        if quantity in ("TE", "seTE"):
            return getattr(effects, quantity)
        first, second = np.indices((self.n, self.n))
        if quantity in ("lower", "upper"):
            return effects.limits(first, second, self.level_ma)[quantity == "upper"]
        return (effects.pvalue if quantity == "pval" else effects.statistic)(first, second)

    def _contrasts(self, effects: Effects, first: Ints, second: Ints) -> dict[str, Floats]:
        low, high = effects.limits(first, second, self.level_ma)
        return {
            "TE": effects.TE[first, second],
            "seTE": effects.seTE[first, second],
            "estimate": natural(self.sm, effects.TE[first, second]),
            "lower": natural(self.sm, low),
            "upper": natural(self.sm, high),
            "statistic": effects.statistic(first, second),
            "pval": effects.pvalue(first, second),
        }

    def _refitted(
        self, parts: list[Model], name: str, first: Ints, second: Ints
    ) -> dict[str, Floats]:
        """`_contrasts` from the parts of a refit; NaN for two treatments that none holds."""
        result = self._contrasts(self._model.aligned([], name), first, second)
        codes = self._model.registry.treatments[[first, second]]
        for part in parts:
            held = np.isin(codes, part.registry.treatments).all(axis=0)
            cells = part.registry.treatments.searchsorted(codes[:, held])
            for key, values in self._contrasts(part.effects(name), *cells).items():
                result[key][held] = values
        return result

    def _cautioned(self, notes: list[str]) -> Text:
        """Warn of what an analysis found, unless the fit is quiet, and word it for the printout."""
        for note in notes if self._origin.arguments.get("warn", True) else ():
            warn(note)
        return Text(["Notes:", *(f"- {note}" for note in notes)] if notes else [])

    def _viewed(self, **changes: Any) -> Self:
        return replace(self, _view=self._view._replace(**changes))

    def _prediction(self) -> tuple[Floats, Floats]:
        """Higgins et al. (2009), with the degrees of freedom of Q, as in R."""
        effects, df = self._model.effects("random"), self._model.registry.spare
        spread = np.sqrt(effects.seTE**2 + self.tau2 * (1 - np.eye(self.n)))
        defined = df > 1 and self._model.method.predicts
        margin = (critical(self._view.level_predict, df) if defined else np.nan) * spread
        return effects.TE - margin, effects.TE + margin


def analysis(function: Function) -> Function:
    """Says so if the first argument is not a fitted network."""

    @wraps(function)
    def checked(fit: Any, *arguments: Any, **options: Any) -> Any:
        if not isinstance(fit, Fit):
            raise DataError(
                f"{function.__name__}() takes a fitted network, not a {type(fit).__name__}. "
                "Call netmetabin() or netmeta() first."
            )
        with ONE_THREAD:
            return function(fit, *arguments, **options)

    return cast(Function, checked)


def describe_changes(arms: Arms, changes: tuple[Change, ...]) -> list[str]:
    """One sentence for each kind of change."""
    kinds: dict[tuple[str, str], list[Ints]] = {}
    for change in changes:
        kinds.setdefault((change.action, change.reason), []).append(change.arms)
    return [arms.describe(Change(np.concatenate(which), *kind)) for kind, which in kinds.items()]


def exclusion_table(arms: Arms, changes: tuple[Change, ...]) -> pd.DataFrame:
    which = np.concatenate([np.empty(0, dtype=int), *(change.arms for change in changes)])
    sizes = [len(change.arms) for change in changes]
    table = {
        "studlab": np.array(arms.studies, dtype=object)[arms.study[which]],
        "treat": np.array(arms.treatments, dtype=object)[arms.treat[which]],
        "action": np.array([change.action for change in changes], dtype=object).repeat(sizes),
        "reason": np.array([change.reason for change in changes], dtype=object).repeat(sizes),
    }
    order = np.lexsort((which, arms.study[which]))
    return pd.DataFrame({name: values[order] for name, values in table.items()})
