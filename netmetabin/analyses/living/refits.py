"""What a fit's method would say of other data: fewer trials, other counts, or one trial more."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import scipy

from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.effects.measures import RATIOS
from netmetabin.errors import DataError
from netmetabin.estimators.core.effects import Comparisons, Separate
from netmetabin.estimators.methods.all_arms import AllArms
from netmetabin.estimators.methods.iv import InverseVariance
from netmetabin.estimators.methods.method import Method
from netmetabin.fits.model import Model, fit_parts
from netmetabin.fits.view import FitView
from netmetabin.network.registry import Registry

COLUMNS = ("TE", "seTE", "lower", "upper", "statistic", "pval")
HIGHEST_Z = 37  # beyond which a p-value is 0 in floating point


@dataclass(frozen=True)
class Refit:
    """A comparison is (2, pairs) codes of the data's treatments. It need not have been fitted."""

    method: Method
    arms: Registry
    fitted: Model | None = None  # if that has been done

    @classmethod
    def unchanged(cls, view: FitView) -> Self:
        return cls(view.method, view.model.available, fitted=view.model)

    @cached_property
    def parts(self) -> list[Model]:
        return (
            [self.fitted] if self.fitted else fit_parts(self.method, replace(self.arms, label=None))
        )

    @cached_property
    def _counts(self) -> AllArms | None:
        arms, method = self.arms, self.method
        if arms.reported or method.links_parts or method.sm not in RATIOS or arms.kind != "events":
            return None
        return AllArms.of(arms, method)

    def _each(
        self, model: str, pairs: Ints, estimates: bool
    ) -> Iterator[tuple[Comparisons, Mask, Ints]]:
        """The parts and then the counts, each with the pairs that it adds, and their cells."""
        lacking = np.ones(pairs.shape[1], dtype=bool)
        sources: list[tuple[Registry, Callable[[], Comparisons]]]
        sources = [(part.registry, partial(part.effects, model)) for part in self.parts]
        sources += [(self.arms, partial(self._from_all_arms, estimates))] * bool(self._counts)
        for registry, work_out in sources:
            cells = registry.treatments.searchsorted(pairs).clip(max=registry.size - 1)
            if (held := lacking & (registry.treatments[cells] == pairs).all(axis=0)).any():
                effects = work_out()
                held &= (np.isfinite(effects.seTE) | effects.is_one_sided)[tuple(cells)]
                lacking &= ~held
                yield effects, held, cells[:, held]

    def _from_all_arms(self, estimates: bool) -> Comparisons:
        assert self._counts is not None
        unknown = np.full((self.arms.size, self.arms.size), np.nan)
        limits = Separate(unknown, unknown, one_sided=self._counts.limits)
        return self._counts.effects if estimates else limits

    def table(
        self, model: str, pairs: Ints, level: float, estimates: bool = True
    ) -> dict[str, Floats]:
        """On the scale of analysis. Where zero cells leave the method nothing, the conditional
        likelihood of all arms gives its limits, and its ``estimates`` too if they are wanted."""
        found = {name: np.full(pairs.shape[1], np.nan) for name in COLUMNS}
        for effects, held, cells in self._each(model, pairs, estimates):
            for name, values in effects.table(cells[0], cells[1], level).items():
                found[name][held] = values
        return found

    def z(self, model: str, pairs: Ints) -> Floats:
        """The normal score of each test, with the effect's sign; 0 where nothing is known."""
        found = np.zeros(pairs.shape[1])
        for effects, held, (first, second) in self._each(model, pairs, True):
            above = [pair in effects.one_sided for pair in zip(first, second, strict=True)]
            TE = effects.TE[first, second]
            sign = np.where(effects.is_one_sided[first, second], 2 * np.array(above) - 1, TE)
            found[held] = np.copysign(scipy.special.ndtri(effects.pvalue(first, second) / 2), sign)
        return np.nan_to_num(found).clip(-HIGHEST_Z, HIGHEST_Z)


@dataclass(frozen=True)
class Repeatable:
    """A fit that is to be repeated hundreds of times, which rules out a sampler."""

    method: Method
    arms: Registry
    model: str
    note: str = ""

    @classmethod
    def of(cls, view: FitView, model: str | None) -> Self:
        name, method, arms = view.plotted_model(model), view.method, view.model.available
        if method.links_parts or arms.kind != "events":
            raise DataError("This takes a fit of separate treatments, and of one kind of event.")
        common, random = name == "common", name == "random"
        if not method.samples:
            method = replace(method, common=common, random=random).starting_from(view.estimate)
            return cls(method, arms, name)
        if arms.reported:
            other: Method = InverseVariance(sm=view.sm, common=common, random=random)
        else:
            counts = AllArms.of(arms, method)
            arms = replace(counts.registry, observed=None)
            other = replace(counts.method, method_ci="averaged", common=common, random=random)
        fitted = other.estimate(other.prepare(arms))
        note = (
            "The sampler is too slow for so many refits, so they are by another method that comes "
            f"close to it: {other.describe(fitted).title}."
        )
        return cls(other.starting_from(fitted), arms, name, note)
