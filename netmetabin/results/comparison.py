"""Several fits side by side."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from netmetabin.analyses.cautions import borrowed_across_studies
from netmetabin.display.document import Document, Heading, Table, Text
from netmetabin.display.numbers import level_name, with_intervals
from netmetabin.effects.measures import title
from netmetabin.errors import DataError, NetmetabinError, listing, warn
from netmetabin.estimators.bayes import SAMPLING
from netmetabin.estimators.estimate import ESTIMATING
from netmetabin.estimators.table import FREQUENTIST, accepts, find_method, variant_name
from netmetabin.results import plots
from netmetabin.results.base import Result
from netmetabin.results.fit import Fit
from netmetabin.results.summary import bullets, direction

METHOD_OPTIONS = set(ESTIMATING) - {"sm"}


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Result):
    """What `netbind` and `compare_methods` return.

    ``fits`` maps each name to its fit, and ``failures`` each method that failed to the reason.
    """

    fits: dict[str, Fit]
    failures: dict[str, str] = field(default_factory=dict)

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

    def forest(self, **options: Any) -> Any:
        """A forest plot with a line for each fit; see `forest`."""
        return plots.compared_forest(self.fits, **options)

    def _stacked(self, frame: Callable[[Fit], pd.DataFrame]) -> pd.DataFrame:
        frames = {name: frame(fit).astype(object) for name, fit in self.fits.items()}
        stacked = pd.concat(frames, names=["method"]).reset_index("method")
        return stacked.reset_index(drop=True).infer_objects()

    def _sheets(self) -> dict[str, pd.DataFrame]:
        failures = pd.DataFrame(self.failures.items(), columns=["method", "reason"])
        return {"estimates": self.to_frame(), "exclusions": self.exclusions, "failures": failures}

    def _document(self) -> Document:
        lead = next(iter(self.fits.values()))
        names, rows = plots.all_treatments(self.fits), []
        names.remove(lead.reference_group)
        for name, fit in self.fits.items():
            frame = fit.to_frame().set_index(
                "treatment" if fit._view.baseline_reference else "reference"
            )
            for model in fit._model.names:
                own = frame[frame["model"] == model].reindex(names)
                cells = with_intervals(own["estimate"], own["lower"], own["upper"], 2, pad=False)
                rows.append([name, model, str(fit.k), *cells])
        columns = [(f"{name} ({model})", [*cells, k]) for name, model, k, *cells in rows]
        # Four columns fit a terminal or a page.
        tables = [
            Table.of({"": [*names, "Studies"], **dict(columns[at : at + 4])})
            for at in range(0, len(rows), 4)
        ]
        kinds = "/".join(dict.fromkeys(fit._main.interval for fit in self.fits.values()))
        caption = (
            f"{title(lead.sm).capitalize()} [{level_name(lead.level_ma, kinds)}], {direction(lead)}"
        )
        failed = bullets("No result:", [f"{name}: {why}" for name, why in self.failures.items()])
        return [
            Heading("Comparison of methods"),
            Text([f"{caption}. A dot: no estimate."]),
            *tables,
            failed,
            bullets("Data:", [*lead._origin.reading]),
            bullets("Notes:", self.notes),
        ]


def netbind(
    *fits: Fit, name: Sequence[str] | None = None, reference_group: Any = None
) -> Comparison:
    """Put fits of one measure side by side, against one reference.

    Parameters
    ----------
    *fits : NetworkFit
    name : list of str, optional
        By default the fits' titles or methods.
    reference_group : str, optional
        By default that of the first fit.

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
    lead = fits[0]
    if len({(fit.sm, fit.level_ma) for fit in fits}) > 1:
        raise DataError("The fits differ in sm or level_ma. Give them all the same.")
    reference = lead.reference_group if reference_group is None else reference_group
    reference = lead._labels[lead._find(reference, "reference_group")]
    if lacking := [
        each for each, fit in zip(names, fits, strict=True) if reference not in fit.trts
    ]:
        raise DataError(
            f"{reference!r} is not in {listing(lacking)}. Choose another reference_group."
        )
    baseline = lead._view.baseline_reference
    views = [
        fit._viewed(reference=fit._find(reference, ""), baseline_reference=baseline) for fit in fits
    ]
    return Comparison(dict(zip(names, views, strict=True)))


def own_options(method: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments without those that are meant for other methods."""
    found, implied = find_method(method, {})
    own = {k: v for k, v in arguments.items() if k not in METHOD_OPTIONS or accepts(found, k, v)}
    own |= implied
    if own.get("exact"):
        own.pop("cc_pooled", None)
    elif found.mh_direct:
        own.pop("method_ci", None)
    if "cc_pooled" in found.options and not own.get("cc_pooled"):
        own.pop("incr", None)
    if "covariance" in found.options and "covariance" not in own:
        own = {name: value for name, value in own.items() if name not in SAMPLING}
    if not (found.predicts and own.get("random", found.defaults.random)):
        own.pop("prediction", None)
    return own


def compare(fit_with: Callable[..., Fit], arguments: dict[str, Any], methods: Any) -> Comparison:
    """Fit by each method, carrying on when one fails. The first fit sets the reference."""
    names = FREQUENTIST if methods is None else [methods] if isinstance(methods, str) else methods
    chosen = {variant_name(name): own_options(name, arguments) for name in names}
    if not chosen:
        raise DataError('methods is empty. Name at least one, as in methods=["MH"].')
    if unused := [key for key in arguments if not any(key in own for own in chosen.values())]:
        raise DataError(f"None of {listing(chosen)} can honour {listing(unused)}. Leave it out.")
    fits: dict[str, Fit] = {}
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
    result = Comparison(fits, {name: str(error) for name, error in errors.items()})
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


def without_misleading(comparison: Comparison) -> Comparison:
    """A model of arms is no check on the others where it parts from the evidence within studies."""
    fits, failures = dict(comparison.fits), dict(comparison.failures)
    for name, fit in comparison.fits.items():
        if len(fits) > 1 and borrowed_across_studies(fit._model, fit._arms):
            del fits[name]
            failures[name] = (
                "Left out, since comparing arms across studies has moved it from the randomised "
                "evidence. Fit it by name to see how far."
            )
    return Comparison(fits, failures)


def compare_fit(
    fit: Fit, methods: Sequence[str] | None = None, *, warn: bool | None = None
) -> Comparison:
    """The fit's data by other methods, each with its default options; see `compare_methods`."""
    origin = fit._origin
    if fit._model.registry.reported:
        raise DataError(
            "Only the inverse variance method fits reported effects. Start from counts."
        )
    cleared = dict.fromkeys([*METHOD_OPTIONS, "prediction", "seq"])
    arguments = {"reference_group": fit.reference_group, "sm": fit.sm}
    arguments["warn"] = origin.arguments.get("warn", True) if warn is None else warn
    return compare(lambda **changes: fit.update(**cleared | changes), arguments, methods)
