"""The view of a fit from which every analysis works.

An analysis calls ``view_of(fit)``. Treatments are positions in the model's arrays: `labels` names
them, and `order` is the order in which the user wants to see them. A comparison is two arrays of
positions, ``first`` versus ``second``. A model is "common" or "random".
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from netmetabin.arrays import Floats, Ints, Labels, Mask
from netmetabin.data.arms import Arms, Change, describe_changes
from netmetabin.display import wording
from netmetabin.display.document import Bullets, Heading
from netmetabin.effects.measures import RATIOS, as_logarithm, natural, title
from netmetabin.effects.tails import critical
from netmetabin.errors import DataError, Message, listing, warn
from netmetabin.estimators.core.effects import Comparisons, Effects
from netmetabin.estimators.engines.least_squares import i_squared
from netmetabin.estimators.methods.estimate import Estimate
from netmetabin.estimators.methods.method import Method
from netmetabin.fits.arguments import ModelChoice, Order
from netmetabin.fits.cautions import cautions
from netmetabin.fits.every_treatment import EveryTreatment
from netmetabin.fits.exclusions import exclusion_table
from netmetabin.fits.model import Model, find_treatment, labels
from netmetabin.fits.order import sequence
from netmetabin.fits.origin import Origin
from netmetabin.fits.presentation import Presentation
from netmetabin.fits.result import MODEL_NAMES
from netmetabin.network.registry import Registry, upper
from netmetabin.options import choose, declared, either, flag

Quantity = Literal["TE", "seTE", "lower", "upper", "statistic", "pval"]


@dataclass(frozen=True, eq=False)
class FitView:
    model: Model
    arms: Arms  # the validated data, with all its labels
    shown: Presentation
    origin: Origin
    order: Ints
    chosen_reference: int | None = None
    doubts: tuple[str, ...] = ()  # about what a model of classes or doses has borrowed
    conflicts: tuple[int, ...] = ()  # the treatments whose own evidence says otherwise
    # In R, seq= and backtransf= change printouts and plots, and nothing else; see `as_shown`.
    printed_order: tuple[str, ...] = ()
    backtransf: bool = True
    in_logarithms: bool = False
    # R also lists a study's comparisons as the data do: each study and two labels, with its row.
    row_of: Mapping[tuple[str, frozenset[str]], int] | None = None

    # What was fitted.

    @property
    def method(self) -> Method:
        return self.model.method

    @property
    def registry(self) -> Registry:
        """The arms that the method used."""
        return self.model.registry

    @property
    def estimate(self) -> Estimate:
        return self.model.estimate

    @property
    def sm(self) -> str:
        return as_logarithm(self.method.sm) if self.in_logarithms else self.method.sm

    @property
    def is_ratio(self) -> bool:
        return self.sm in RATIOS

    @property
    def level(self) -> float:
        """Of pooled intervals."""
        return self.shown.level_ma

    # Models.

    @property
    def models(self) -> list[str]:
        """Those that the fit reports."""
        return self.method.models

    def effects(self, model: str) -> Effects:
        return self.model.effects(model)

    def direct(self, model: str) -> Comparisons:
        return self.model.direct(model)

    @property
    def main(self) -> Effects:
        """Those of the first model."""
        return self.effects(self.models[0])

    def model_name(self, model: str | None) -> str:
        """A model that the user names; by default the first."""
        if model is None:
            return self.models[0]
        model = choose("model", "common" if model == "fixed" else model, ["common", "random"])
        if model not in self.estimate.models:
            raise DataError(f"This fit has no {model} effects model. Leave the model out.")
        return model

    def plotted_model(self, pooled: str | None) -> str:
        """As in R, a plot shows random effects if the fit has them."""
        return self.models[-1] if pooled is None else self.model_name(pooled)

    def chosen_models(self, choice: ModelChoice) -> list[str]:
        """The fit's models, unless an analysis is told otherwise."""
        names = [
            self.model_name(name)
            for name, wish in _wishes(choice).items()
            if (name in self.models if wish is None else flag(name, wish))
        ]
        if not names:
            raise DataError("Both models are switched off. Set common=True or random=True.")
        return names

    def reporting(self, choice: ModelChoice) -> Self:
        """With those of the chosen models that the fit has."""
        wishes = {name: x for name, x in _wishes(choice).items() if x is not None}
        wanted = {
            name: flag(name, x) and name in self.estimate.models for name, x in wishes.items()
        }
        common, random = (wanted.get(name, name in self.models) for name in ("common", "random"))
        if not (common or random):
            raise DataError(
                f"The fit by method={self.method.name!r} has no model that was asked for. Set "
                f"{self.models[0]}=True, or leave the fit out."
            )
        method = replace(self.method, common=common, random=random)
        return replace(self, model=replace(self.model, method=method)) if wishes else self

    # Treatments and comparisons.

    @property
    def size(self) -> int:
        return self.registry.size

    @cached_property
    def labels(self) -> Labels:
        return np.array(labels(self.arms, self.registry), dtype=object)

    @property
    def trts(self) -> list[str]:
        return self.labels[self.order].tolist()

    def find(self, name: object, argument: str) -> int:
        """The treatment that the user's ``argument`` names."""
        return find_treatment(self.arms, self.registry, name, argument)

    @cached_property
    def reference(self) -> int:
        """By default the control, or the treatment with most estimates, studies and patients."""
        if self.chosen_reference is not None:
            return self.chosen_reference
        if not self.method.assumes_consistency:
            return int(next(iter(self.estimate.runs.values())).compared[1, 0])
        if self.origin.control in list(self.labels):
            return list(self.labels).index(self.origin.control)
        registry, estimates = self.registry, np.isfinite(self.main.seTE).sum(axis=1)
        patients = np.bincount(registry.treat, np.fmax(registry.exposure, 0))
        return int(np.lexsort((-patients, -np.bincount(registry.treat), -estimates))[0])

    @property
    def reference_name(self) -> str:
        return self.labels[self.reference]

    @property
    def others(self) -> Ints:
        return self.order[self.order != self.reference]

    def against_reference(self, treatments: Ints) -> tuple[Ints, Ints]:
        """Their comparisons with the reference, the way round that the user wants."""
        reference = np.full_like(treatments, self.reference)
        return (treatments, reference) if self.shown.baseline_reference else (reference, treatments)

    def pairs(self, direct: bool = False) -> tuple[Ints, Ints]:
        """Every two treatments, or those compared directly, in the order of display."""
        first, second = self.order[upper(self.size)]
        keep = self.registry.adjacency[first, second] > 0 if direct else slice(None)
        return first[keep], second[keep]

    def pairs_with_reference_last(self) -> tuple[Ints, Ints]:
        """`pairs`, with the reference on the side that the user wants it on."""
        first, second = self.pairs()
        swap = (first if self.shown.baseline_reference else second) == self.reference
        return np.where(swap, second, first), np.where(swap, first, second)

    def unrelated_pairs(self) -> tuple[Ints, Ints]:
        """Those that have a mean of their own, each against the study's first treatment."""
        later, first = next(iter(self.estimate.runs.values())).compared
        return (later, first) if self.shown.baseline_reference else (first, later)

    @property
    def pair_key(self) -> str:
        return f"A{self.shown.sep_trts}B is A versus B"

    def pair_names(self, first: Ints, second: Ints) -> list[str]:
        names = self._joinable[self.registry.treatments]
        return (names[first] + self.shown.sep_trts + names[second]).tolist()

    def design_name(self, treatments: Ints) -> str:
        """From the codes of the data's treatments, since a design can name an excluded one."""
        return self.shown.sep_trts.join(self._joinable[treatments])

    @cached_property
    def _joinable(self) -> Labels:
        """All the data's treatments, in quotes where their own text could make two names one."""
        names, sep = self.arms.treatments, self.shown.sep_trts
        # A joined name has two readings only if one label begins with another and the separator.
        if any(name.startswith(other + sep) for name in names if sep in name for other in names):
            names = [f'"{name}"' if sep in name else name for name in names]
        return np.array(names, dtype=object)

    def study_names(self, arms: Ints) -> list[str]:
        """Of positions in the registry."""
        return [self.arms.studies[code] for code in self.arms.study[self.registry.arm[arms]]]

    def reordered(self, seq: Order) -> Self:
        return replace(self, order=sequence(seq, self.arms.treatments, self.labels.tolist()))

    def in_printed_order(self) -> Self:
        named = [self.labels.tolist().index(x) for x in self.printed_order if x in self.trts]
        return replace(self, order=np.array(list(dict.fromkeys([*named, *self.order]))))

    def on_printed_scale(self) -> Self:
        return replace(self, in_logarithms=not self.backtransf)

    def as_shown(self) -> Self:
        """For a printout or a plot."""
        if self.backtransf and not self.printed_order:
            return self
        return self.in_printed_order().on_printed_scale()

    def of_model(self, model: Model) -> Self:
        """Another model of these data, which may hold further treatments."""
        mine, theirs = self.registry.treatments, model.registry.treatments
        order = np.arange(len(theirs))
        if (np.diff(self.order) < 0).any():  # the user's order, and then the others
            given = theirs.searchsorted(mine[self.order])
            order = np.append(given, np.setdiff1d(order, given))
        view = replace(self, model=model, order=order, chosen_reference=None)
        return view if self.chosen_reference is None else view.with_reference(self.reference_name)

    def without(self, studies: Ints) -> Self | None:
        """Refitted without these, by their codes in the data; None if the reference is lost."""
        source, reference = self.model.source, self.registry.treatments[[self.reference]]
        kept = np.flatnonzero(~np.isin(self.arms.study[source.arm], studies))
        return self.of_parts(self.model.refit(source.take(kept), reference)) if len(kept) else None

    def of_parts(self, parts: list[Model]) -> Self | None:
        """Of that part of a refit which has the reference."""
        code = self.registry.treatments[self.reference]
        for part in (each for each in parts if code in each.registry.treatments):
            at = int(part.registry.treatments.searchsorted(code))
            return replace(
                self, model=part, order=np.arange(part.registry.size), chosen_reference=at
            )
        return None

    def with_reference(self, name: object) -> Self:
        return replace(self, chosen_reference=self.find(name, "reference_group"))

    def showing(self, **changes: object) -> Self:
        """With other options of presentation; None keeps the fit's."""
        options = declared(Presentation)
        given: dict[str, Any] = {
            name: options[name].checked(x) for name, x in changes.items() if x is not None
        }
        return replace(self, shown=replace(self.shown, **given))

    # Numbers with their labels.

    def contrasts(self, effects: Comparisons, first: Ints, second: Ints) -> dict[str, Floats]:
        return self.reported(effects.table(first, second, self.level))

    def reported(self, table: dict[str, Floats]) -> dict[str, Floats]:
        """The columns of a result's frame. ``estimate`` and its limits are on the natural scale."""
        columns = {name: table[name] for name in ("TE", "seTE")}
        columns["estimate"] = natural(self.sm, table["TE"])
        columns |= {name: natural(self.sm, table[name]) for name in ("lower", "upper")}
        return columns | {name: table[name] for name in ("statistic", "pval")}

    def refitted(
        self, parts: list[Model], model: str, first: Ints, second: Ints
    ) -> dict[str, Floats]:
        """`contrasts` from the parts of a refit; NaN for two treatments that none holds."""
        result = self.contrasts(self.model.aligned([], model), first, second)
        codes = self.registry.treatments[[first, second]]
        for part in parts:
            held = np.isin(codes, part.registry.treatments).all(axis=0)
            cells = part.registry.treatments.searchsorted(codes[:, held])
            for key, values in self.contrasts(part.effects(model), *cells).items():
                result[key][held] = values
        return result

    def every_treatment(self, model: str, fitted: Ints | None = None) -> EveryTreatment:
        """Against the reference: the ``fitted`` ones, by default all others, and then the lost."""
        fitted = self.others if fitted is None else fitted
        return EveryTreatment.of(self.model, model, fitted, self.reference, self.level)

    def names_of(self, codes: Ints) -> Labels:
        return np.array(self.arms.treatments, dtype=object)[codes]

    @cached_property
    def unbounded(self) -> Mask:
        """The fit's treatments whose ratio to the reference the counts bound from neither side."""
        source, counts = self.model.source, self.model.ratios_of_all_arms
        if counts is None or source.event.all():
            return np.zeros(self.size, dtype=bool)
        own = source.treatments.searchsorted(self.registry.treatments)
        return counts.says_nothing[own, own[self.reference]]

    def frame(self) -> pd.DataFrame:
        """Each treatment against the reference, under each model."""
        first, second = self.against_reference(self.others)
        if not self.method.assumes_consistency:
            first, second = self.unrelated_pairs()
        about = {"treatment": self.labels[first], "reference": self.labels[second]}
        frames = [
            pd.DataFrame(
                {**about, "model": name, **self.contrasts(self.effects(name), first, second)}
            )
            for name in self.models
        ]
        return pd.concat(frames, ignore_index=True)

    @cached_property
    def _index(self) -> pd.Index:
        return pd.Index(self.trts)

    def square(self, matrix: Floats) -> pd.DataFrame:
        """A matrix over the treatments, labelled and in the order of display."""
        values = matrix[self.order][:, self.order]
        return pd.DataFrame(values, self._index.view(), self._index.view(), copy=False)

    def matrix(self, quantity: Quantity, model: str, direct: bool = False) -> pd.DataFrame:
        effects = self.direct(model) if direct else self.effects(model)
        if quantity in ("TE", "seTE"):
            return self.square(getattr(effects, quantity))
        first, second = np.indices((self.size, self.size))
        if quantity in ("lower", "upper"):
            lower, upper = effects.limits(first, second, self.level)
            return self.square(lower if quantity == "lower" else upper)
        test = effects.pvalue if quantity == "pval" else effects.statistic
        return self.square(test(first, second))

    def arm_covariance(self) -> pd.DataFrame:
        if self.estimate.arm_covariance is None:
            raise DataError(
                'This fit has no between-study covariance of arms. Use method="CD", or '
                'method="Bayes" with heterogeneity="HOM" or "HET".'
            )
        return self.square(self.estimate.arm_covariance.S)

    def cutpoints(self) -> pd.DataFrame:
        """Of ordered categories; NaN if the studies do not link them."""
        frames = []
        for name in self.models:
            joint = self.estimate.joint[name]
            C, known = joint.cutpoints, joint.studies.links_cutpoints()
            values = np.where(known, [C @ joint.beta, np.sqrt((C @ joint.cov * C).sum(1))], np.nan)
            columns = {"category": joint.studies.observed.names, "model": name}
            frames.append(pd.DataFrame(columns | {"estimate": values[0], "se": values[1]}))
        return pd.concat(frames, ignore_index=True)

    @cached_property
    def i_squared(self) -> tuple[float, float, float]:
        return i_squared(*self.estimate.total, critical(self.level))

    @cached_property
    def tau2_limits(self) -> tuple[float, float]:
        limits = self.estimate.tau2_limits
        return limits(self.level) if limits else (np.nan, np.nan)

    def prediction(self) -> tuple[Floats, Floats]:
        """The limits of every effect in a new study."""
        effects = self.effects("random") if self.method.predicts else Effects.unknown(self.size)
        tau2, df = self.estimate.tau2, self.registry.residual_df
        return effects.prediction(tau2, df, self.shown.level_predict)

    # Words.

    @property
    def method_title(self) -> str:
        return self.model.description.title

    def model_heading(self, model: str) -> Heading:
        return Heading(f"{MODEL_NAMES[model]} ({self.method_title})")

    @property
    def direction(self) -> str:
        sides = ["other treatments", f"'{self.reference_name}'"]
        return " vs ".join(sides if self.shown.baseline_reference else sides[::-1])

    @property
    def _changes(self) -> tuple[Change, ...]:
        return (*self.arms.changes, *self.registry.changes, *self.estimate.changes)

    def exclusions(self) -> pd.DataFrame:
        return exclusion_table(self.arms, self._changes)

    @cached_property
    def cautions(self) -> list[str]:
        """The notes that could change a conclusion."""
        return [*cautions(self.model, self.arms), *self.doubts]

    def described_changes(self) -> list[str]:
        return describe_changes(self.arms, self._changes)

    def notes(self) -> list[str]:
        notes = [*self.arms.notes, *self.described_changes()]
        notes += [x.naming(listing(self.labels[list(x.treatments)])) for x in self.estimate.notes]
        if self.method.assumes_consistency:
            notes += self.one_sided_notes + self._without_estimates()
        return notes + self.cautions

    @cached_property
    def one_sided_notes(self) -> list[str]:
        """The limits against the reference, of the treatments that have no interval."""
        complete = self.size == self.model.source.size and not np.isnan(self.main.seTE).any()
        if complete or not self.model.ratios_of_all_arms:
            return []
        every = self.every_treatment(self.models[0])
        if not (shown := every.is_one_sided).any():
            return []
        sm = self.method.sm
        ends = zip(
            self.names_of(every.codes[shown]), *natural(sm, every.TE[1:, shown]), strict=True
        )
        each = (f"{wording.span(low, high, True)} for {name}" for name, low, high in ends)
        return [
            Message(
                f"Zero cells leave only a {100 * self.level:g}% limit for some treatments. Their "
                f"{title(sm)} against {self.reference_name} is {listing(each, sep='; ')}. "
                "Such limits assume that the trials share one effect.",
                "See one_sided().",
            )
        ]

    def _without_estimates(self) -> list[str]:
        notes, known = [], np.isfinite(self.main.TE[self.reference])
        if (unknown := ~known & ~self.main.is_one_sided[self.reference]).any():
            why = self.method.why_not_estimable()
            if self.estimate.changes and not self.method.in_two_stages:
                why = "Their studies have no weight."
            elif self.unbounded[unknown].all():
                why = "The counts bound their ratio from neither side."
            names = listing(self.labels[unknown])
            notes.append(f"Not estimable against {self.reference_name!r}: {names}. {why}")
        if (invented := self.unbounded & known).any():
            notes.append(
                f"The counts say nothing of {listing(self.labels[invented])} against "
                f"{self.reference_name}, since the trials that link them have no events on either "
                "side. The figures come from the method's correction, penalty or prior alone."
            )
        return notes

    def warned(self, notes: list[str]) -> Bullets:
        """Warn of what an analysis found, unless the fit is quiet, and list it for the printout."""
        for note in notes if self.shown.warn else ():
            warn(note)
        return Bullets("Notes:", notes)


def _wishes(choice: ModelChoice) -> dict[str, bool | None]:
    older = {"fixed": choice.get("fixed"), "comb_fixed": choice.get("comb_fixed")}
    return {
        "common": either("common", choice.get("common"), **older),
        "random": either("random", choice.get("random"), comb_random=choice.get("comb_random")),
    }
