"""Several fits side by side."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, Literal, Unpack

import pandas as pd

from netmetabin.arrays import Floats
from netmetabin.data.labels import sort_key
from netmetabin.display.document import Bullets, Document, Heading, Table, Text
from netmetabin.display.formats import Numbers
from netmetabin.display.numbers import fixed, level_name, with_intervals
from netmetabin.display.plots.forest import ForestStyle, draw
from netmetabin.display.plots.sheet import (
    ForestSheet,
    SortKey,
    effect_labels,
    effect_row,
    heading_row,
    sorted_by,
)
from netmetabin.effects.measures import capitalised_title
from netmetabin.errors import DataError, Message, NetmetabinError, listing, warn
from netmetabin.estimators.methods.catalogue import (
    OPTIONS,
    MethodName,
    applicable,
    usual_methods,
    variant_name,
)
from netmetabin.fits.arguments import ModelChoice, Treatment
from netmetabin.fits.cautions import borrowed_across_studies
from netmetabin.fits.fit import AnyFit, Fit, refit, view_of, with_view
from netmetabin.fits.result import Result
from netmetabin.fits.view import FitView
from netmetabin.public import analysis, public

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Result, Generic[AnyFit]):
    """What `netbind` and `compare_methods` return.

    ``fits`` maps each name to its fit, and ``failures`` each method that failed to the reason.
    """

    fits: dict[str, AnyFit]
    failures: dict[str, str] = field(default_factory=dict)
    _heading: str = "Comparison of methods"

    def to_frame(self) -> pd.DataFrame:
        """The fits' frames, after a ``method`` column."""
        return self._stacked(Fit.to_frame)

    @property
    def exclusions(self) -> pd.DataFrame:
        """The fits' exclusions, after a ``method`` column."""
        return self._stacked(lambda fit: fit.exclusions)

    @property
    def notes(self) -> list[str]:
        """What the fits warned of, each note once with the fits that it concerns."""
        whose: dict[str, list[str]] = {}
        for name, fit in self.fits.items():
            for note in fit.notes:
                whose.setdefault(note, []).append(name)
        return [f"{', '.join(names)}: {note}" for note, names in whose.items()]

    @analysis
    def forest(
        self,
        *,
        pooled: Literal["common", "random"] | None = None,
        sortvar: "SortKey | None" = None,
        drop_reference_group: bool = True,
        **style: Unpack[ForestStyle],
    ) -> "Axes":
        """A forest plot with a line for each fit; see `netmetabin.forest`."""
        first, names = self._first_fit, self._treatments()
        lines = {
            name if model == "common" else f"{name}, random effects": values
            for name, model, values in self._estimates(names)
            if pooled in (None, model)
        }
        if not lines:
            raise DataError(f"No fit has the model pooled={pooled!r}. Use 'common' or 'random'.")
        rows = []
        for i in sorted_by(sortvar, names, {"TE": next(iter(lines.values()))[:, 0]}):
            if names[i] != first.reference_name:
                rows.append(heading_row(names[i]))
                rows += [effect_row({"studlab": f"   {text}"}, x[i]) for text, x in lines.items()]
            elif not drop_reference_group:
                no_effect = 1.0 if first.is_ratio else 0.0
                rows.append(heading_row(names[i], ci="reference")._replace(estimate=no_effect))
        labels = {"studlab": "Treatment and method"} | effect_labels(
            first.sm, level_name(first.level)
        )
        captions = f"Comparison: {first.direction}", capitalised_title(first.sm)
        return draw(
            ForestSheet(labels, ["studlab"], ["effect", "ci"], rows, first.is_ratio, *captions),
            style,
        )

    @property
    def _first_fit(self) -> FitView:
        return view_of(next(iter(self.fits.values())))

    def _treatments(self) -> list[str]:
        orders = [fit.trts for fit in self.fits.values()]
        names = list(dict.fromkeys(name for order in orders for name in order))
        ordinary = all(order == sorted(order, key=sort_key) for order in orders)
        return sorted(names, key=sort_key) if ordinary else names

    def _estimates(self, treatments: list[str]) -> Iterator[tuple[str, str, Floats]]:
        """Each fit's name and model, and for each treatment the estimate with its limits."""
        for name, fit in self.fits.items():
            view = view_of(fit)
            frame = view.frame().set_index(
                "treatment" if view.shown.baseline_reference else "reference"
            )
            for model in view.models:
                own = frame.loc[frame["model"] == model, ["estimate", "lower", "upper"]]
                yield name, model, own.reindex(treatments).to_numpy()

    def _stacked(self, frame: Callable[[Fit], pd.DataFrame]) -> pd.DataFrame:
        frames = {name: frame(fit).astype(object) for name, fit in self.fits.items()}
        stacked = pd.concat(frames, names=["method"]).reset_index("method")
        return stacked.reset_index(drop=True).infer_objects()

    def _sheets(self) -> dict[str, pd.DataFrame]:
        failures = pd.DataFrame(self.failures.items(), columns=["method", "reason"])
        return {"estimates": self.to_frame(), "exclusions": self.exclusions, "failures": failures}

    def _document(self) -> Document:
        first = self._first_fit
        names = [name for name in self._treatments() if name != first.reference_name]
        columns = [
            (f"{name} ({model})", Numbers.of(_estimates_then_count, *values.T, [self.fits[name].k]))
            for name, model, values in self._estimates(names)
        ]
        tables = [  # four columns fit a terminal or a page
            Table.of({"": [*names, "Studies"], **dict(columns[at : at + 4])})
            for at in range(0, len(columns), 4)
        ]
        kinds = "/".join(dict.fromkeys(view_of(fit).main.interval for fit in self.fits.values()))
        caption = (
            f"{capitalised_title(first.sm)} [{level_name(first.level, kinds)}], {first.direction}"
        )
        return [
            Heading(self._heading),
            Text([f"{caption}. A dot: no estimate."]),
            *tables,
            Bullets("No result:", [f"{name}: {why}" for name, why in self.failures.items()]),
            Bullets("Data:", first.origin.reading),
            Bullets("Notes:", self.notes),
        ]


def _estimates_then_count(
    estimate: list[float], lower: list[float], upper: list[float], k: list[float]
) -> list[str]:
    return [*with_intervals(estimate, lower, upper, 2, pad=False), *fixed(k, 0)]


@analysis
def netbind(
    *fits: AnyFit,
    name: Sequence[str] | None = None,
    reference_group: Treatment | None = None,
    **models: Unpack[ModelChoice],
) -> Comparison[AnyFit]:
    """Put fits of one measure side by side, against one reference.

    Parameters
    ----------
    *fits : NetworkFit
    name : list of str, optional
        By default the fits' titles or methods.
    reference_group : str, optional
        By default that of the first fit.
    common, random : bool, optional
        The models to show; by default each fit's own. A fit that has neither is refused.

    Examples
    --------
    >>> from netmetabin import load_dataset, netbind, netmetabin
    >>> fit = netmetabin(load_dataset("Gurusamy2011"))
    >>> both = netbind(fit, fit.update(cc_pooled=True), name=["exact", "corrected"])
    >>> both.to_frame().groupby("method").size().to_dict()
    {'corrected': 5, 'exact': 4}
    """
    if not fits or not all(isinstance(fit, Fit) for fit in fits):
        raise DataError("netbind() takes one or more fits, as in netbind(first, second).")
    names = [fit.title or fit.method for fit in fits] if name is None else list(map(str, name))
    if name is None and len(set(names)) < len(names):
        names = [f"{each} {number}" for number, each in enumerate(names, 1)]
    if isinstance(name, str) or len(set(names)) != len(fits) or len(names) != len(fits):
        raise DataError(f"name must give {len(fits)} different names, one for each fit.")
    if len({(fit.sm, fit.level_ma) for fit in fits}) > 1:
        raise DataError("The fits differ in sm or level_ma. Give them all the same.")
    first = view_of(fits[0])
    if reference_group is not None:
        first = first.with_reference(reference_group)
    named, reference = dict(zip(names, fits, strict=True)), first.reference_name
    if lacking := [each for each, fit in named.items() if reference not in fit.trts]:
        raise DataError(
            f"{reference!r} is not in {listing(lacking)}. Choose another reference_group."
        )

    def aligned(fit: AnyFit) -> AnyFit:
        view = view_of(fit).with_reference(reference).reporting(models)
        return with_view(fit, view.showing(baseline_reference=first.shown.baseline_reference))

    return Comparison({each: aligned(fit) for each, fit in named.items()})


def compare(
    fit_with: Callable[..., AnyFit], arguments: dict[str, Any], methods: Sequence[str] | None
) -> Comparison[AnyFit]:
    """Fit by each method, carrying on when one fails. The first fit sets the reference."""
    names = [methods] if isinstance(methods, str) else methods
    if names is None:
        names = usual_methods("IRR" if "time" in arguments else arguments.get("sm"))
    chosen = {variant_name(name): applicable(name, arguments) for name in names}
    if not chosen:
        raise DataError('methods is empty. Name at least one, as in methods=["MH"].')
    if unused := [key for key in arguments if not any(key in own for own in chosen.values())]:
        raise DataError(f"None of {listing(chosen)} can honour {listing(unused)}. Leave it out.")
    fits: dict[str, AnyFit] = {}
    errors = {}
    shared: dict[str, Any] = {}
    for name, own in chosen.items():
        try:
            fits[name] = fit_with(**own | shared | {"method": name, "warn": False})
            shared = {"reference_group": fits[name].reference_group}
        except NetmetabinError as error:
            errors[name] = error
    if not fits:
        raise next(iter(errors.values()))
    result = Comparison(fits, {name: error.message for name, error in errors.items()})
    if methods is None:
        result = without_misleading(result)
    if arguments.get("warn", True):
        if result.failures:
            warn(f"No result from {listing(result.failures)}; the printout and .failures say why.")
        if noted := [name for name, fit in result.fits.items() if fit.notes]:
            warn(
                f"{listing(noted)} dropped or corrected arms, or need care; the printout "
                "has the notes."
            )
    return result


def without_misleading(comparison: Comparison[AnyFit]) -> Comparison[AnyFit]:
    """A model of arms is no check on the others where it parts from the evidence within studies."""
    fits, failures = dict(comparison.fits), dict(comparison.failures)
    for name, fit in comparison.fits.items():
        if len(fits) > 1 and borrowed_across_studies(view_of(fit).model, view_of(fit).arms):
            del fits[name]
            failures[name] = Message(
                "Left out, since comparing arms across studies has moved it from the randomised "
                "evidence.",
                "Fit it by name to see how far.",
            )
    return Comparison(fits, failures)


@public
def compare_methods(
    fit: AnyFit, methods: Sequence[MethodName] | None = None, *, warn: bool | None = None
) -> Comparison[AnyFit]:
    """The fit's data by other methods, each with its default options; see `compare_methods`."""
    return compare_fit(fit, methods, warn)


def _as_plain_counts(view: FitView) -> dict[str, Any]:
    """The changes with which the methods other than Bayes can take the data."""
    registry = view.registry
    changes: dict[str, Any] = {}
    if registry.observed is None:
        return changes
    if any(change.action == "kept apart" for change in view.arms.changes):
        changes["duplicate_arms"] = "merge"
    elif "duplicate_arms" in view.origin.arguments:
        changes["duplicate_arms"] = None
    used = registry.observed.owner >= 0
    lengths = pd.Series(registry.observed.followup[used]).groupby(view.arms.study[used])
    if lengths.nunique().max() > 1:
        raise DataError(
            "No other method allows for a follow-up that differs between a study's arms."
        )
    return changes | {"followup": None}  # it cancels from the hazard ratios


def compare_fit(
    fit: AnyFit, methods: Sequence[str] | None, warn: bool | None
) -> Comparison[AnyFit]:
    view = view_of(fit)
    if view.registry.reported and view.registry.observed:
        raise DataError("The other methods need one count of events in every arm.")
    if view.registry.reported:
        raise DataError(
            "Only the inverse variance method fits reported effects. Start from counts."
        )
    cleared: dict[str, Any] = dict.fromkeys([*OPTIONS, "prediction", "seq"])
    cleared |= _as_plain_counts(view)
    arguments: dict[str, Any] = {"reference_group": view.reference_name, "sm": view.sm}
    arguments["warn"] = view.shown.warn if warn is None else warn
    return compare(lambda **changes: refit(fit, cleared | changes), arguments, methods)
