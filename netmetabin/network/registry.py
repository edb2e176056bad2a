"""The registry: the arms under analysis, as integer codes grouped by study and design."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Literal, NamedTuple, Self

import numpy as np

from netmetabin.arrays import Floats, Ints, Mask
from netmetabin.data.arms import Arms, Change
from netmetabin.network.graph import components
from netmetabin.network.sums import DesignSums


class Reported(NamedTuple):
    """Effects that studies reported in place of counts, indexed by original arm."""

    level: Floats  # differences within a study are its effects
    variances: Floats  # each study's arm-by-arm matrix of contrast variances, flattened
    start: Ints  # where an arm's row of that matrix starts
    position: Ints  # the arm's place in its study

    def variance(self, first: Ints, second: Ints) -> Floats:
        """Of the contrasts of two arms of one study."""
        return self.variances[self.start[first] + self.position[second]]


class Observed(NamedTuple):
    """The data for a likelihood that takes more than one count an arm, indexed by original arm."""

    owner: Ints  # the arm that it is counted in; another one if it repeats a treatment
    counts: Floats  # (arms, outcomes); NaN for a cut-point that is omitted, or a reported effect
    size: Floats  # patients or person-time
    followup: Floats
    kind: Literal["events", "ordered", "competing"] = "events"
    names: tuple[str, ...] = ()  # of the categories above the lowest, or of the causes
    cause: int = 0  # the one whose effects are wanted

    @classmethod
    def of(cls, registry: "Registry") -> "Observed":
        """Just the registry's own counts."""
        counts, size = np.full((2, registry.arm.max() + 1), np.nan)
        counts[registry.arm], size[registry.arm] = registry.event, registry.exposure
        return cls(np.arange(len(size)), counts[:, None], size, np.ones(len(size)))


@dataclass(frozen=True)
class Registry:
    """Arms sorted by study and treatment. Every study has at least two.

    ``study`` and ``treat`` count from 0 without gaps. ``arm`` and ``treatments`` lead back to
    the validated data, whatever has been dropped since.
    """

    arm: Ints
    study: Ints
    treat: Ints
    event: Floats
    n: Floats
    treatments: Ints
    time: Floats | None = None
    reported: Reported | None = None  # beside ``observed``, also what approximates the counts
    observed: Observed | None = None
    label: Ints | None = None  # each arm's design, where it is to outlast dropped arms
    changes: tuple[Change, ...] = ()

    @classmethod
    def of(cls, arms: Arms) -> Self:
        arm = arms.usable
        assert arm is not None
        treatments, treat = _without_gaps(arms.treat[arm])
        study, time = run_codes(arms.study[arm]), None if arms.time is None else arms.time[arm]
        return cls(arm, study, treat, arms.event[arm], arms.n[arm], treatments, time)

    def take(self, index: Ints) -> Self:
        """The given arms, recoded. The caller keeps them in order and leaves none alone."""
        present, treat = _without_gaps(self.treat[index])
        return type(self)(
            arm=self.arm[index],
            study=run_codes(self.study[index]),
            treat=treat,
            event=self.event[index],
            n=self.n[index],
            treatments=self.treatments[present],
            time=None if self.time is None else self.time[index],
            reported=self.reported,
            observed=self.observed,
            label=None if self.label is None else self.label[index],
            changes=self.changes,
        )

    def keep(self, mask: Mask) -> Self:
        """The marked arms, without those that this leaves alone in their study."""
        return self.take(np.flatnonzero(mask & (self.study_total(mask) > 1)))

    def with_counts(self) -> Self:
        """Without the studies that only reported effects."""
        return self.keep(np.isfinite(self.event)) if self.observed else self

    def drop(self, mask: Mask, reason: str) -> Self:
        """Without the marked arms, and with a record of why."""
        if not mask.any():
            return self
        alone = ~mask & (self.study_total(~mask) == 1)
        noted = self.record(mask, "dropped", reason)
        noted = noted.record(alone, "dropped", "no other arm of its study is left")
        return noted.take(np.flatnonzero(~(mask | alone)))

    def record(self, mask: Mask, action: str, reason: str) -> Self:
        if not mask.any():
            return self
        return replace(self, changes=(*self.changes, Change(self.arm[mask], action, reason)))

    def labelled(self) -> Self:
        """With designs that keep their identity when they lose an arm."""
        return replace(self, label=self.design)

    def study_total(self, values: Floats) -> Floats:
        """For each arm, the sum of the values over its study."""
        return np.bincount(self.study, values)[self.study]

    def has(self, treat: int) -> Mask:
        """For each arm, whether its study has the treatment."""
        return self.study_total(self.treat == treat) > 0

    @property
    def size(self) -> int:
        """The number of treatments."""
        return len(self.treatments)

    @property
    def k(self) -> int:
        return int(self.study[-1]) + 1 if len(self.study) else 0

    @property
    def residual_df(self) -> int:
        """The contrasts left over once a connected network's effects are estimated."""
        return len(self.arm) - self.k - self.size + 1

    @property
    def has_loop(self) -> bool:
        """Whether two designs, or chains of them, estimate the same contrast."""
        first = np.unique(self.design, return_index=True)[1]
        return bool((np.bincount(self.study)[self.study[first]] - 1).sum() >= self.size)

    @property
    def kind(self) -> str:
        """What the arms count: "events", "ordered" categories or "competing" causes."""
        return self.observed.kind if self.observed else "events"

    @property
    def exposure(self) -> Floats:
        return self.n if self.time is None else self.time

    @cached_property
    def nonevent(self) -> Floats:
        """Person-time never runs out of non-events."""
        return self.n - self.event if self.time is None else self.time

    @cached_property
    def groups(self) -> list[Ints]:
        """For each number of arms, the arms' positions as a (studies, arms) array."""
        sizes = np.bincount(self.study)
        starts = sizes.cumsum() - sizes
        found = np.bincount(sizes).nonzero()[0].tolist()
        return [starts[sizes == size][:, None] + np.arange(size) for size in found]

    @cached_property
    def designs(self) -> list[DesignSums]:
        """For each of `groups`, its studies by design."""
        if self.label is not None:
            return [DesignSums.of(self.label[group[:, 0]]) for group in self.groups]
        return [DesignSums.of(*self.treat[group.T]) for group in self.groups]

    @cached_property
    def design(self) -> Ints:
        """Each arm's design: the set of treatments in its study, unless labelled otherwise."""
        if self.label is not None:
            return self.label
        design, used = np.empty_like(self.study), 0
        for group, sums in zip(self.groups, self.designs, strict=True):
            design[group.T] = used + sums.member
            used += len(sums.starts)
        return design

    @cached_property
    def pairs(self) -> tuple[Ints, Ints]:
        """The two arms of every comparison within a study, the lower treatment first."""
        sides = [
            (group[:, :1] + upper(group.shape[1])[:, None]).reshape(2, -1) for group in self.groups
        ]
        first, second = np.concatenate(sides, axis=1) if sides else np.empty((2, 0), dtype=np.intp)
        return first, second

    def by_comparison(self, values: Floats | None = None) -> Floats:
        """Values for `pairs`, summed into the upper triangle of a treatment matrix."""
        first, second = self.pairs
        cell = self.treat[first] * self.size + self.treat[second]
        return np.bincount(cell, values, self.size**2).reshape(self.size, self.size)

    @cached_property
    def adjacency(self) -> Ints:
        """The number of studies that compare each two treatments."""
        counts = self.by_comparison()
        return counts + counts.T

    def parts(self) -> Ints:
        """Each treatment's part of the network; all 0 if it is connected."""
        return self._parts.copy()

    def links(self, treatments: Ints) -> bool:
        """Whether studies connect all of these, given by their original codes."""
        part = self._parts[np.isin(self.treatments, treatments)]
        return len(part) == len(treatments) and not np.ptp(part)

    @cached_property
    def _parts(self) -> Ints:
        # Linking each arm to its study's first gives the same parts as all pairs would.
        first = self.treat[self.study.searchsorted(self.study)]
        linked = np.zeros((self.size, self.size), dtype=bool)
        linked[first, self.treat] = linked[self.treat, first] = True
        return components(linked) if self.size else self.treat

    @cached_property
    def edges(self) -> tuple[Ints, ...]:
        """The two treatments of every direct comparison, the lower first."""
        return np.nonzero(np.triu(self.adjacency))

    def by_edge(self, values: Floats | None = None) -> Floats:
        """Values for `pairs`, summed for each of `edges`."""
        return self.by_comparison(values)[self.edges]

    def pairs_by_edge(self) -> list[Ints]:
        """For each of `edges`, its positions in `pairs`, in the order of the studies."""
        first, second = self.pairs
        order = np.lexsort((first, self.treat[second], self.treat[first]))
        return np.split(order, self.by_edge().cumsum()[:-1])


@cache
def upper(size: int) -> Ints:
    """(2, pairs): every two of so many."""
    return np.array(np.triu_indices(size, 1))


def _without_gaps(codes: Ints) -> tuple[Ints, Ints]:
    """The codes that occur, and each code's place among them."""
    present = np.bincount(codes).nonzero()[0]
    return present, present.searchsorted(codes)


def run_codes(values: Ints) -> Ints:
    """0 for the first run of equal values, 1 for the next, and so on."""
    codes = np.zeros(len(values), dtype=np.intp)
    (values[1:] != values[:-1]).cumsum(out=codes[1:])
    return codes
