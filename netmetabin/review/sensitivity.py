"""The sensitivity analyses that protocols name, and which conclusions each of them changes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netmetabin.advice.rules import published_alternative
from netmetabin.analyses.certainty.findings import parts_of_findings
from netmetabin.analyses.certainty.result import importance_of
from netmetabin.analyses.certainty.rules import MAJOR
from netmetabin.analyses.comparison import compare_fit
from netmetabin.analyses.conclusions import Shift, against_the_reference, shifts
from netmetabin.analyses.contributions.influence import sway
from netmetabin.analyses.missing import FOR_ALL, missing_sensitivity
from netmetabin.display.document import Document, Heading, Table, Text
from netmetabin.display.wording import in_words
from netmetabin.effects.measures import natural, title
from netmetabin.errors import DataError, Message, NetmetabinError
from netmetabin.estimators.methods.catalogue import OPTIONS
from netmetabin.fits.arguments import FitArguments
from netmetabin.fits.fit import refit, view_of
from netmetabin.fits.result import Result
from netmetabin.fits.sparsity import random_effects_for
from netmetabin.fits.view import FitView
from netmetabin.review.outcome import Outcome

NAMED = 3  # changes that a row spells out
CANDIDATES = 3  # for the most influential trial, which are then refitted
TOO_FEW = "The trials that remain give no result."
RULE = (
    "A conclusion changes if its interval shows something else, or if the estimate moves by more "
    "than an important effect."
)


class Variant(NamedTuple):
    """One refit."""

    name: str
    trials: int
    effects: pd.DataFrame  # against the reference


class Check(NamedTuple):
    name: str
    depends_on: str  # completes "The finding depends on"
    variants: Sequence[Variant] = ()
    instead: str = ""  # why there is no result
    changes: Sequence[Shift] = ()


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(Result):
    """One outcome's part of `Review.sensitivity`."""

    _view: FitView
    _main: Variant
    _checks: list[Check]

    def to_frame(self) -> pd.DataFrame:
        """One row for each ``analysis`` and ``treatment``, the main analysis first.

        It has the trials ``k``, the ``estimate`` with ``lower`` and ``upper``, and the ``change``
        in words, which is empty if the conclusion holds. An analysis without a result has one row,
        with the ``reason``.
        """
        frames = []
        for check in [Check("", "", [self._main]), *self._checks]:
            changes = {each.treatment: each.words for each in check.changes}
            for name, trials, effects in check.variants:
                own = pd.DataFrame(
                    natural(self._view.sm, effects.to_numpy()),
                    columns=["estimate", "lower", "upper"],
                )
                about = {"analysis": name, "treatment": effects.index, "k": trials}
                frames.append(
                    pd.DataFrame(about)
                    .join(own)
                    .assign(change=[changes.get(x, "") for x in effects.index], reason="")
                )
            if not check.variants:
                frames.append(pd.DataFrame({"analysis": [check.name], "reason": check.instead}))
        return pd.concat([x.astype(object) for x in frames], ignore_index=True).infer_objects()

    def _document(self) -> Document:
        return [Heading("Sensitivity analyses"), changes_table(self), Text([RULE], small=True)]


def checks_of(result: Sensitivity) -> tuple[Variant, list[Check]]:
    """The main analysis, and the others."""
    return result._main, result._checks


def changes_table(result: Sensitivity, lead: str = "", key: str = "") -> Table:
    view, checks = result._view, result._checks
    columns = [
        [each.name for each in checks],
        [f"{each.variants[0].trials:,}" if each.variants else "" for each in checks],
        [Message(each.instead).finding or _in_words(each.changes) for each in checks],
    ]
    caption = (
        f"{lead}Which conclusions change in the sensitivity analyses. Figures are the "
        f"{title(view.sm)} against {view.reference_name}."
    )
    return Table(["Analysis", "Trials", "What changes"], columns, caption, 3, stacks=True, key=key)


def _in_words(changes: Sequence[Shift]) -> str:
    moved = sorted((x for x in changes if not x.is_lost), key=lambda each: -each.size)
    said = [f"{each.treatment}: {each.words}." for each in moved[:NAMED]]
    if further := [each.treatment for each in moved[NAMED:]]:
        said.append(f"It also changes for {in_words(further, most=4)}.")
    if lost := [each.treatment for each in changes if each.is_lost]:
        said.append(f"No estimate is left for {in_words(lost, most=4)}.")
        said += [] if moved else ["No other conclusion changes."]
    return " ".join(said) or "No conclusion changes."


def sensitivity_of(outcome: Outcome[Any]) -> Sensitivity:
    view, small = outcome.view, importance_of(outcome.findings.certainty)[1]
    main = _variant("Main analysis", view, outcome.model)

    frame = parts_of_findings(outcome.findings).frames[0]
    stated = dict(zip(frame["treatment"], frame["interpretation"], strict=True))

    def judged(check: Check) -> Check:
        """Of several variants, each treatment has the one that changes it most."""
        found = [
            x
            for each in check.variants
            for x in shifts(view, main.effects, each.effects, small, stated)
        ]
        largest = {x.treatment: x for x in sorted(found, key=lambda each: each.size)}
        return check._replace(changes=list(largest.values()))

    checks = [
        _without_high_risk(outcome),
        _other_model(outcome),
        _other_method(outcome),
        *_missing_participants(outcome),
        _most_influential(outcome, main),
        *own_analyses(outcome),
    ]
    return Sensitivity(view, main, list(map(judged, checks)))


def _variant(name: str, view: FitView, model: str) -> Variant:
    return Variant(name, view.registry.k, against_the_reference(view, model))


def _fitted_studies(view: FitView) -> np.ndarray:
    """Their codes in the data."""
    return pd.unique(view.arms.study[view.registry.arm])


def _without_high_risk(outcome: Outcome[Any]) -> Check:
    check = Check("Without trials at high risk of bias", "the trials at high risk of bias")
    view, levels = outcome.view, outcome.risk_of_bias
    if levels is None or not levels.any():
        return check._replace(instead="Not done: the trials' risk of bias is not rated.")
    if not (high := levels == MAJOR).any():
        return check._replace(instead="No trial is rated as at high risk.")
    if (rest := view.without(_fitted_studies(view)[high])) is None:
        lost = (
            "Every trial is at high risk"
            if high.all()
            else f"No trial of {view.reference_name} is left"
        )
        return check._replace(
            instead=f"{lost}, so nothing can be concluded without them.", variants=[]
        )
    return check._replace(variants=[_variant(check.name, rest, outcome.model)])


def _other_model(outcome: Outcome[Any]) -> Check:
    view, other = outcome.view, "common" if outcome.model == "random" else "random"
    check = Check(f"With {other} effects", "whether the trials share one effect")
    if not view.registry.residual_df:
        return check._replace(instead="Not done: no comparison was made twice.")
    if other in view.estimate.models:
        return check._replace(variants=[_variant(check.name, view, other)])
    changes: dict[str, Any] = {other: True}
    if other == "random" and not view.registry.reported and not view.method.samples:
        changes = dict.fromkeys(OPTIONS) | {
            "sm": view.sm,
            **random_effects_for(view.model.available, view.sm),
        }
    return _refitted(outcome, check, changes, other, "This method has no such model.")


def _refitted(
    outcome: Outcome[Any], check: Check, changes: dict[str, Any], model: str, failure: str
) -> Check:
    """``failure`` is for a report's readers; the error itself is its remedy."""
    reference = outcome.view.reference_name
    usual = {"reference_group": reference, "subnetwork": reference, "seq": None, "prediction": None}
    try:
        view = view_of(refit(outcome.fit, usual | {"warn": False} | changes))
    except NetmetabinError as error:
        return check._replace(instead=Message(failure, str(error)))
    return check._replace(
        variants=[_variant(check.name, view, model if model in view.models else view.models[-1])]
    )


def _other_method(outcome: Outcome[Any]) -> Check:
    view, check = outcome.view, Check("By another method", "the method")
    if view.registry.reported:
        return check._replace(instead="Not done: no other method can take these data.")
    if (name := published_alternative(view.model.available, view.method)) is None:
        return check._replace(instead="Not done: there is no other for this measure.")
    try:
        [fit] = compare_fit(outcome.fit, [name], warn=False).fits.values()
    except NetmetabinError as error:
        return check._replace(instead=Message("The other method gives no result.", str(error)))
    other = view_of(fit)
    model = outcome.model if outcome.model in other.models else other.models[0]
    title = f"By another method: {other.method_title} ({other.method.sources[0]}), {model} effects"
    return check._replace(
        name=title, variants=[_variant(f"{other.method_title}, {model} effects", other, model)]
    )


def _missing_participants(outcome: Outcome[Any]) -> Iterator[Check]:
    depends_on = "what happened to the missing participants"
    if "missing" not in outcome.view.origin.arguments:
        yield Check(
            "Missing participants", depends_on, instead="Not done: their numbers are not given."
        )
        return
    cases = {
        name: _variant(f"Missing participants: {name}", view_of(fit), outcome.model)
        for name, fit in missing_sensitivity(outcome.fit).fits.items()
    }
    uncertain = [cases.pop(FOR_ALL[-1])] if FOR_ALL[-1] in cases else []
    for name, own in (("as uncertain", uncertain), ("in the extreme cases", list(cases.values()))):
        yield Check(f"Missing participants {name}", depends_on, own, "" if own else TOO_FEW)


def _most_influential(outcome: Outcome[Any], main: Variant) -> Check:
    """Of those that are not a treatment's only link, the one that moves an estimate most."""
    view, check = outcome.view, Check("Without the most influential trial", "a single trial")
    scores, codes = sway(view.model, outcome.model, view.reference), _fitted_studies(view)
    found, reach = {}, main.effects["upper"] - main.effects["lower"]
    for at in np.argsort(-scores)[: 1 if view.method.samples else CANDIDATES]:
        if scores[at] > 0 and (rest := view.without(codes[[at]])):
            variant = _variant(f"Without {view.arms.studies[codes[at]]}", rest, outcome.model)
            moves = (variant.effects["TE"] - main.effects["TE"]).abs() / reach
            # An estimate that becomes infinite has moved furthest of all.
            unbounded = variant.effects["TE"].isna().reindex(reach.index, fill_value=False)
            found[float(moves.mask(unbounded & np.isfinite(reach), np.inf).fillna(0).max())] = (
                variant
            )
    if not found:
        return check._replace(instead="Not done: no estimate has a trial to spare.")
    most = found[max(found)]
    return check._replace(name=f"{most.name}, the most influential trial", variants=[most])


def own_analyses(outcome: Outcome[Any]) -> Iterator[Check]:
    wanted = outcome.judgements.get("sensitivity", {})
    if not (
        isinstance(wanted, Mapping) and all(isinstance(x, Mapping) and x for x in wanted.values())
    ):
        raise DataError(
            "sensitivity= must give each analysis a name and the arguments that it changes.",
            """Write it as {"Recent trials": {"subset": "year > 2000"}}.""",
        )
    for name, given in wanted.items():
        check = Check(str(name), f"the choices made in {str(name)!r}")
        yield _refitted(
            outcome,
            check,
            _own_changes(outcome.view, name, given),
            "random" if "method" in given else outcome.model,
            TOO_FEW,
        )


def _own_changes(view: FitView, name: object, given: Mapping[str, Any]) -> dict[str, Any]:
    fixed = {"sm", "ref", "reference_group", "outcome"}
    if unknown := given.keys() - (FitArguments.__annotations__.keys() - fixed):
        raise DataError(
            f"The sensitivity analysis {name!r} cannot change {min(unknown)}=.",
            "It takes the arguments of netmetabin(), but for the outcome, the measure and the "
            "reference.",
        )
    changes = dict(given)
    if "method" in given:  # the first method's options are not the other's
        changes = dict.fromkeys(OPTIONS.keys() - {"sm"}) | changes
    if "subset" in given and (earlier := view.origin.arguments.get("subset")) is not None:
        if not isinstance(earlier, str) or not isinstance(given["subset"], str):
            raise DataError(
                f"For {name!r}, both subsets must be text.", 'Write them as "year > 2000".'
            )
        changes["subset"] = f"({earlier}) and ({given['subset']})"
    return changes


def check_own_analyses(outcomes: list[Outcome[Any]]) -> None:
    """One that fails for every outcome is a slip, and is to show now."""
    failures: dict[str, list[str]] = {}
    for check in (x for outcome in outcomes for x in own_analyses(outcome)):
        failures.setdefault(check.name, []).append(check.instead)
    for name, reasons in failures.items():
        if all(reasons):
            raise DataError(
                f"The sensitivity analysis {name!r} gives no result: {Message(reasons[0]).remedy}"
            )
