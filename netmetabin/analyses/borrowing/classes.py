"""netclass(): a fit in which the treatments of a class borrow from each other."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, TypeAlias, Unpack

import numpy as np
import pandas as pd

from netmetabin.analyses.borrowing.fit import (
    LIMITS,
    OWN,
    Beside,
    BorrowingFit,
    as_text,
    warn_of_further_notes,
    with_doubts,
    with_own_evidence,
)
from netmetabin.analyses.borrowing.membership import Membership
from netmetabin.analyses.posterior import diagnostics
from netmetabin.arrays import Floats
from netmetabin.data.labels import CONTROL
from netmetabin.display import wording
from netmetabin.display.document import Bullets, Column, Document, Heading, Table, Text
from netmetabin.display.formats import decimals, limits, p_values
from netmetabin.display.numbers import level_name
from netmetabin.display.plots.forest import ForestStyle, draw
from netmetabin.display.plots.sheet import ForestSheet, Row, effect_labels, effect_row
from netmetabin.effects.measures import capitalised_title, title
from netmetabin.errors import DataError, Message, listing
from netmetabin.estimators.core.priors import Prior, read_prior
from netmetabin.estimators.methods.classes import USUAL_SIGMA, ClassEstimate, OfClasses
from netmetabin.fits import summary
from netmetabin.fits.arguments import Nodes
from netmetabin.fits.cautions import ALPHA, describe_test
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.model import fit_model
from netmetabin.fits.tables import effect_table, tests_frame
from netmetabin.fits.view import FitView
from netmetabin.options import ModelName, choose
from netmetabin.public import analysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ClassModel: TypeAlias = Literal["common", "exchangeable"]
KEY = (
    "Own: the treatment's estimate when nothing is borrowed. The last p-value tests whether it "
    "differs from the rest of its class."
)


@dataclass(frozen=True, repr=False, eq=False)
class ClassFit(BorrowingFit):
    """What `netclass` returns. Its matrices, tables and ranks are of the borrowed estimates."""

    _membership: Membership

    diagnostics = diagnostics

    @property
    def _estimate(self) -> ClassEstimate:
        assert isinstance(self._view.estimate, ClassEstimate)
        return self._view.estimate

    @property
    def _names(self) -> list[str]:
        return [self._membership.names[code] for code in self._estimate.classes]

    @property
    def _class_of(self) -> np.ndarray:
        """Each fitted treatment's place among the classes."""
        codes = self._membership.group[self._view.registry.treatments]
        return self._estimate.classes.searchsorted(codes)

    def to_frame(self) -> pd.DataFrame:
        """The columns of a fit's, and each treatment's ``class``.

        ``own_estimate``, ``own_lower`` and ``own_upper`` are its figures when nothing is borrowed.
        ``p_differs`` tests it against the rest of its class; ``conflict`` marks those warned of.
        """
        view, times = self._view, len(self._view.models)
        frame = with_own_evidence(view)
        frame["class"] = [self._names[at] for at in self._class_of[view.others]] * times
        differs = self._estimate.differs
        frame["p_differs"] = [differs(x, treat) for x in view.models for treat in view.others]
        return frame.assign(conflict=np.tile(np.isin(view.others, view.conflicts), times))

    @property
    def classes(self) -> pd.DataFrame:
        """The mean effect of each class against that of the reference, indexed by class."""
        return self._against_the_reference(self._estimate.means, self._other_classes)

    @property
    def _other_classes(self) -> list[int]:
        return [x for x in range(len(self._names)) if x != self._class_of[self._view.reference]]

    def _against_the_reference(
        self, rows: Floats, chosen: list[int], reference: Floats | None = None
    ) -> pd.DataFrame:
        """By default against the mean of its class."""
        view, own = self._view, self._class_of[self._view.reference]
        name = self._names[own] if reference is None else view.reference_name
        L = rows[chosen] - (self._estimate.means[own] if reference is None else reference)
        L = L if view.shown.baseline_reference else -L
        index = pd.Index([self._names[at] for at in chosen], name="class")
        about = {"reference": name, "treatments": np.bincount(self._class_of)[chosen]}
        tables = {x: self._estimate.coefficients[x].table(L, view.level) for x in view.models}
        return pd.concat(
            pd.DataFrame({**about, "model": model, **view.reported(table)}, index)
            for model, table in tables.items()
        )

    @analysis
    def predict(self, classes: str | Sequence[str] | None = None) -> pd.DataFrame:
        """The effect of a further treatment of these classes, by default of all, on the reference.

        Under common class effects that is the class's effect, by assumption. Under exchangeable
        ones, the interval also allows for the spread within classes.
        """
        chosen = self._other_classes
        if classes is not None:
            names = [choose("classes", str(x), self._names) for x in np.ravel(classes)]
            chosen = list(map(self._names.index, names))
        estimate = self._estimate
        return self._against_the_reference(
            estimate.further, chosen, estimate.levels[self._view.reference]
        )

    @property
    def sigma(self) -> pd.DataFrame:
        """The spread within classes: its posterior median and limits, under each model."""
        tails = np.array([1, 1 - self.level_ma, 1 + self.level_ma]) / 2
        quantiles = self._estimate.sigma
        rows = [quantiles[x](tails) if quantiles else np.zeros(3) for x in self._view.models]
        return pd.DataFrame(rows, pd.Index(self._view.models, name="model"), LIMITS)

    @property
    def tests(self) -> pd.DataFrame:
        """Under each model, the test of common class effects against separate treatments."""
        return tests_frame({name: self._estimate.tests[name] for name in self._view.models})

    @analysis
    def forest(self, *, pooled: ModelName | None = None, **style: Unpack[ForestStyle]) -> "Axes":
        """Each class, with its treatments' borrowed estimates and their own evidence beneath."""
        view = self._view
        model = view.plotted_model(pooled)
        rows: list[Row] = []
        for name, mean, own in by_class(self, model):
            cells = {"studlab": name}
            rows.append(effect_row(cells, mean, "diamond") if mean else Row(cells, kind="heading"))
            for each in own.to_dict("records"):
                label = each["treatment" if view.shown.baseline_reference else "reference"]
                cells = {"studlab": f"   {label}{' (conflict)' * each['conflict']}"}
                rows.append(effect_row(cells, [each[x] for x in LIMITS]))
                cells = {"studlab": "      own evidence"}
                rows.append(effect_row(cells, [each[x] for x in OWN], "circle"))
        interval = level_name(view.level, view.main.interval)
        headers = {"studlab": "Class and treatment"} | effect_labels(view.sm, interval)
        heading = f"{view.model_heading(model).text}\nComparison: {view.direction}"
        columns = headers, ["studlab"], ["effect", "ci"]
        return draw(
            ForestSheet(*columns, rows, view.is_ratio, heading, capitalised_title(view.sm)), style
        )

    def _sheets(self) -> dict[str, pd.DataFrame]:
        return super()._sheets() | {"classes": self.classes.reset_index()}

    def _document(self) -> Document:
        view, frame = self._view, self.to_frame()
        document: Document = [Heading(self.title)] if self.title else []
        document += [summary.counts(view), Text([f"Number of classes: c = {len(self._names)}"])]
        classes, further = self.classes.reset_index(), self.predict()
        for model in view.models:
            own = classes["model"] == model
            table = effect_table(classes[own], ["class"], view.sm, view.level, view.main.interval)
            if self._estimate.sigma:
                new = further[own.to_numpy()]
                header = [*table.header, "A further treatment"]
                columns = [*table.columns, limits(new["lower"], new["upper"])]
                table = table._replace(header=header, columns=columns)
            sides = ["classes", repr(classes["reference"].iloc[0])]
            direction = " vs ".join(sides if view.shown.baseline_reference else sides[::-1])
            document += [
                view.model_heading(model),
                table._replace(caption=f"Class estimate ({direction}):"),
                _treatments(view, frame[frame["model"] == model]),
            ]
        tests = {f"{x.capitalize()} effects": self._estimate.tests[x] for x in view.models}
        return [
            *document,
            Text([KEY]),
            Text(self._spreads()),
            summary.q_table(tests, "Whether the treatments of a class differ:"),
            Text(self._criteria()),
            Bullets("Method:", view.model.description.lines),
            Bullets("Data:", view.origin.reading),
            Bullets("Notes:", self.notes),
        ]

    def _spreads(self) -> list[str]:
        lines = [summary.heterogeneity_line(self.tau2, *self._view.i_squared)] * self.random
        sigmas = wording.of_columns(self.sigma.to_numpy().T, ratio=False)
        return list(filter(None, lines)) + [
            f"Spread within classes ({model} effects): sigma = {text}"
            for model, text in zip(self._estimate.sigma, sigmas, strict=False)
        ]

    def _criteria(self) -> list[str]:
        usual = self._view.model.usual.estimate.joint
        return [
            f"DIC of {model} effects: {own.criterion:.1f} with classes, and "
            f"{usual[model].criterion:.1f} with separate treatments; lower is better."
            for model, own in self._estimate.joint.items()
        ]


def _treatments(view: FitView, frame: pd.DataFrame) -> Table:
    frame = frame.sort_values("class", kind="stable")
    columns: dict[str, Column] = {
        "": frame["treatment" if view.shown.baseline_reference else "reference"].tolist(),
        "class": frame["class"].tolist(),
        view.sm or "TE": decimals(frame["estimate"]),
        level_name(view.level, view.main.interval): limits(frame["lower"], frame["upper"]),
        "Own": as_text(view, frame, OWN),
        "p-value": p_values(frame["p_differs"]),
    }
    return Table.of(columns, f"Treatment estimate ({view.direction}):", labels=2)


def by_class(fit: ClassFit, model: str) -> list[tuple[str, list[float], pd.DataFrame]]:
    """Each class with its effect, and its treatments' rows. The reference's has no effect."""
    frame, classes = (x[x["model"] == model] for x in (fit.to_frame(), fit.classes))
    means = dict(zip(classes.index, classes[LIMITS].to_numpy().tolist(), strict=True))
    own = ((name, frame[frame["class"] == name]) for name in fit._names)
    return [(name, means.get(name, []), rows) for name, rows in own if len(rows)]


@analysis
def netclass(
    fit: Fit,
    classes: Hashable | Nodes,
    model: ClassModel = "common",
    *,
    prior_sigma: str | float | None = None,
) -> ClassFit:
    """Let the treatments of a class share one effect, or shrink them towards it.

    Trials with an empty arm count in full. Each treatment's own evidence stands beside its borrowed
    estimate, and you are warned where the two conflict.

    Parameters
    ----------
    fit : NetworkFit
        By NCH, IV, Peto or Bayes; or by LRP, for common class effects. A fit by Mantel-Haenszel is
        made again by the conditional likelihood.
    classes : str, mapping or path
        A column; a mapping from each treatment to its class, or from each class to its treatments;
        or a file with those two columns. A treatment without a class is a class by itself.
    model : {"common", "exchangeable"}
        One effect for each class; or effects that vary about it, with the standard deviation sigma.
    prior_sigma : str or float, optional
        For "exchangeable": by default "halfnormal(0.5)", on the log scale. A number is the scale of
        a half-normal prior. Differences have no default.

    Returns
    -------
    ClassFit
        A fit with ``classes``, ``sigma``, ``tests`` and ``predict()``.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> fit = netmetabin(load_dataset("Sbidian2021"), method="NCH", warn=False)
    >>> print(fit.netclass("class").classes.loc["ATA", "estimate"].round(2))
    1.13
    """
    view = view_of(fit)
    if view.method.borrows_from:
        raise DataError("This fit borrows already.", "Give the fit of the separate treatments.")
    membership, source = Membership.of(view, classes), view.model.source
    method = OfClasses.of(view.method, membership.group, _prior(view, model, prior_sigma), source)
    notes = [*view.arms.notes, *membership.notes]
    if method.base is view.method:
        method = replace(method, known=(view.registry.arm, view.estimate))
    else:
        notes.append(
            f"{view.method_title} has no model of classes, so these results and the treatments' "
            "own are from the conditional likelihood."
        )
    arms = view.arms._replace(notes=tuple(notes))
    fitted = fit_model(arms, source, method, view.origin.arguments.get("subnetwork"))
    view = replace(view.with_reference(view.reference_name).of_model(fitted), arms=arms)
    result = ClassFit(_checked(view.showing(prediction=False), membership), membership)
    warn_of_further_notes(result, fit)
    return result


def _prior(view: FitView, model: object, given: object) -> Prior | None:
    if choose("model", model, ["common", "exchangeable"]) == "common":
        if given is not None:
            raise DataError('prior_sigma is for model="exchangeable". Give both or neither.')
        return None
    if given is None and not view.is_ratio:
        raise DataError(
            f"The usual prior for sigma is for ratios, and not for the {title(view.sm)}.",
            'Give one in its units, such as prior_sigma="halfnormal(0.01)".',
        )
    text = f"halfnormal({given})" if isinstance(given, int | float) else given
    return USUAL_SIGMA if given is None else read_prior("prior_sigma", text)


def _checked(view: FitView, membership: Membership) -> FitView:
    """With a doubt for each treatment whose own evidence the class would hide."""
    estimate, model, beside = view.estimate, view.models[-1], Beside.of(view)
    assert isinstance(estimate, ClassEstimate)
    differs = np.zeros(len(view.others), dtype=bool)
    differs[beside.moved] = [estimate.differs(model, x) < ALPHA for x in view.others[beside.moved]]
    doubts, conflicts = list[str](), []
    for treat, own, borrowed in beside.in_words(
        differs | beside.outside | (beside.hidden & beside.moved)
    ):
        name, p = view.labels[treat], estimate.differs(model, treat)
        tested = f" It differs from the rest of its class ({wording.p_value(p)})." * (p < ALPHA)
        doubts.append(
            Message(
                f"The evidence on {name} conflicts with its class. Its {title(view.sm)} against "
                f"{view.reference_name} is {own} by itself, but {borrowed} with the class.{tested} "
                "Do not rely on the borrowed estimate.",
                "If there is a reason for the difference, give it a class of its own.",
            )
        )
        conflicts.append(treat)
    if not estimate.sigma and (test := estimate.tests[model]).pval < ALPHA:
        doubts.append(
            Message(
                f"The treatments of a class do not share one effect ({describe_test(test)}).",
                'Use model="exchangeable", or rely on the separate treatments.',
            )
        )
    if (silent := np.isnan(beside.own).all(axis=0) & ~np.isnan(beside.borrowed[1])).any():
        doubts.append(
            f"The trials say nothing of {listing(view.labels[view.others[silent]])} against "
            f"{view.reference_name}. Those figures come from the rest of the class alone."
        )
    group = membership.group[view.registry.treatments]
    if CONTROL.fullmatch(view.reference_name) and (group == group[view.reference]).sum() > 1:
        others = view.labels[view.others[group[view.others] == group[view.reference]]]
        doubts.append(
            f"{view.reference_name} shares its class with {listing(others)}, whose effects are "
            "therefore assumed to be none, or next to none."
        )
    return with_doubts(view, doubts, conflicts)
