"""One outcome of a review: its fit, the reviewers' choices, and the analyses that follow."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, Literal, TypedDict

from netmetabin.analyses.borrowing.classes import ClassModel
from netmetabin.analyses.borrowing.fit import BorrowingFit
from netmetabin.analyses.certainty.cinema import CinemaArguments
from netmetabin.analyses.certainty.findings import (
    BaselineRisks,
    Findings,
    each_risk,
    summary_of_findings,
)
from netmetabin.analyses.certainty.given import study_levels
from netmetabin.analyses.certainty.importance import Importance
from netmetabin.analyses.ranking.direction import direction_in_doubt
from netmetabin.analyses.tables.baseline import BaselineRisk, ReferenceRisk
from netmetabin.arrays import Ints
from netmetabin.effects.measures import named_measure, title
from netmetabin.errors import DataError, Message, as_typed
from netmetabin.estimators.methods.doses import Curve
from netmetabin.fits.arguments import Names, Nodes, Treatment
from netmetabin.fits.fit import AnyFit, view_of
from netmetabin.fits.view import FitView


class Judgements(CinemaArguments, total=False):
    """What a report needs to know beside the fit."""

    baseline_risk: BaselineRisks
    horizon: float | str
    sensitivity: Mapping[str, Mapping[str, object]]
    covariates: Sequence[str] | str


class ModelSettings(TypedDict, total=False):
    """The further models that a review can have."""

    classes: Hashable | Nodes
    class_model: ClassModel | None
    prior_sigma: str | float | None
    dose: Names
    curve: Curve | None
    ed50: Literal["shared", "own"] | None
    components: bool | None
    inactive: Treatment | None
    sep_comps: str | None


@dataclass(frozen=True, eq=False)
class Outcome(Generic[AnyFit]):
    name: str  # empty in the report of a single fit
    fit: AnyFit
    judgements: dict[str, Any] = field(default_factory=dict)
    reason: str = ""  # for the method, if it was chosen from the data
    remarks: Sequence[str] = ()
    models: Mapping[str, BorrowingFit] = field(default_factory=dict)  # "classes" and the like

    @cached_property
    def borrowing(self) -> dict[str, "Outcome[Any]"]:
        """Those models, under the judgements that hold for them too."""
        found = {}
        for kind, fit in self.models.items():
            own = {"overrides", "sensitivity"}
            own |= {"baseline_risk"} if fit.reference_group != self.fit.reference_group else set()
            judgements = {name: x for name, x in self.judgements.items() if name not in own}
            found[kind] = Outcome(self.name, fit, judgements)
        return found

    @property
    def notes(self) -> list[str]:
        """Those of the review, of the fit, and of its further models."""
        further = [x for fit in self.models.values() for x in fit.notes]
        return list(dict.fromkeys([*self.doubts, *self.fit.notes, *further]))

    @property
    def view(self) -> FitView:
        return view_of(self.fit)

    @property
    def model(self) -> str:
        """Random effects if the fit has them, and any comparison was made twice."""
        view = self.view
        return view.models[-1] if view.registry.residual_df else view.models[0]

    @property
    def baseline_risks(self) -> list[BaselineRisk]:
        return each_risk(self.judgements.get("baseline_risk", "pooled"))

    @cached_property
    def reference_risk(self) -> ReferenceRisk:
        """The first."""
        return ReferenceRisk.of(self.view, self.baseline_risks[0], self.judgements.get("horizon"))

    @cached_property
    def risk_of_bias(self) -> Ints | None:
        """Of each fitted study."""
        name = None if "rob" in self.unreadable else self.judgements.get("rob", "rob")
        return study_levels(self.view, name, "rob")

    @cached_property
    def unreadable(self) -> dict[str, str]:
        """The usual columns of ratings that hold something else, each with the reason."""
        found: dict[str, str] = {}
        for name in ("rob", "indirectness"):
            try:
                study_levels(self.view, None if name in self.judgements else name, name)
            except DataError as error:
                lead = f"Column {name!r} was not used to rate the evidence."
                found[name] = error.message.after(lead)
        return found

    @cached_property
    def findings(self) -> Findings:
        options: dict[str, Any] = dict.fromkeys(self.unreadable) | self.judgements
        options["model"] = self.model
        options = {
            name: x for name, x in options.items() if name not in ("covariates", "sensitivity")
        }
        return summary_of_findings(self.fit, **options)

    @property
    def departure(self) -> str:
        """Where a RevMan file was analysed with another measure or model than ours."""
        table = self.view.origin.table
        if table is None or table.form != "review":
            return ""
        theirs = {
            (named_measure(sm), model) for sm, model in table.rows[["sm", "model"]].to_numpy()
        }
        if all(sm in ("", self.view.sm) and model in ("", self.model) for sm, model in theirs):
            return ""
        said = (_analysis(*each) for each in sorted(theirs) if any(each))
        return (
            f"The review's own analysis used {' or '.join(said)}. This one uses "
            f"{_analysis(self.view.sm, self.model)}, so its figures differ from the review's."
        )

    @property
    def doubts(self) -> list[str]:
        """The notes that are the review's, and not the fit's."""
        importance = Importance.of(self.view, self.judgements.get("important"))
        doubts = [*self.remarks, *self.unreadable.values(), *importance.doubts(self.view.is_ratio)]
        if direction_in_doubt(self.view) and self.view.registry.kind == "ordered":
            doubts.append(
                Message(
                    "It is not set whether the higher categories are better, so the summary of "
                    "findings has no ranks.",
                    'If they are, give small_values="undesirable"; if not, "desirable".',
                )
            )
        elif direction_in_doubt(self.view):
            benefit = {self.name: "undesirable"} if self.name else "undesirable"
            doubts.append(
                Message(
                    "The name suggests that the event is good, but its direction is not set, so "
                    "the summary of findings has no ranks.",
                    f"If it is good, give {as_typed(small_values=benefit)}; if it is bad, the "
                    'same with "desirable".',
                )
            )
        return doubts


def _analysis(sm: str, model: str) -> str:
    return " with ".join(filter(None, [sm and f"the {title(sm)}", model and f"{model} effects"]))
