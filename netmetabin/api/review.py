"""netreview(): every outcome of a review."""

import os
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, TypeAlias, TypeVar, Unpack, overload

from netmetabin.analyses.certainty import findings
from netmetabin.analyses.certainty.cinema import ModelArguments
from netmetabin.analyses.certainty.findings import BaselineRisks, Findings, each_risk
from netmetabin.analyses.certainty.importance import Importance
from netmetabin.analyses.certainty.result import Cinema
from netmetabin.analyses.certainty.rules import Rule
from netmetabin.analyses.tables.baseline import ReferenceRisk
from netmetabin.api.automatic import choose_method, is_automatic, of_method
from netmetabin.api.binary import prepare_counts
from netmetabin.api.borrowing import borrowing_fit, lumping_doses, models_asked
from netmetabin.api.build import fitted_view
from netmetabin.api.network import NetworkFit
from netmetabin.data.arms import Arms
from netmetabin.data.cells import Table
from netmetabin.data.datasets import SOURCES, load_dataset
from netmetabin.data.labels import CONTROL, match, sort_key
from netmetabin.errors import DataError, NetmetabinError, listing, warn
from netmetabin.estimators.methods.catalogue import MethodName
from netmetabin.fits.arguments import AmendingArguments, EstimationArguments, Source, Treatment
from netmetabin.fits.fit import view_of
from netmetabin.fits.result import Result
from netmetabin.io.writing import FilePath, check_target, write
from netmetabin.network.registry import Registry
from netmetabin.options import SmallValues, flag, given
from netmetabin.progress import track
from netmetabin.public import analysis, public
from netmetabin.reading.counts import Frame, load, measure, private
from netmetabin.report.prose import bundled_name
from netmetabin.report.writing import report
from netmetabin.review import settings
from netmetabin.review.choices import (
    JUDGEMENTS,
    OF_MODELS,
    OVERLOOKED,
    OutcomeChoice,
    checked,
    choices,
)
from netmetabin.review.kilim import kilim
from netmetabin.review.outcome import ModelSettings, Outcome
from netmetabin.review.outcomes import ByOutcome, Outcomes, earlier_of, settings_of
from netmetabin.review.poset import netposet
from netmetabin.review.sensitivity import Sensitivity, check_own_analyses, sensitivity_of
from netmetabin.review.update import SAME_FILE, Update, update_of

OF_THE_WHOLE = ("outcomes", "earlier")  # the settings that no single outcome has
Value = TypeVar("Value")
PerOutcome: TypeAlias = Value | Mapping[str, Value] | None


class ReviewArguments(EstimationArguments, AmendingArguments, ModelSettings, total=False):
    earlier: Result | FilePath | None  # a review, or its settings
    formula: str | None
    reference_group: PerOutcome[Treatment]
    ref: Treatment | None
    small_values: PerOutcome[SmallValues]
    baseline_risk: PerOutcome[BaselineRisks]
    horizon: PerOutcome[float | str]
    important: PerOutcome[float | str]
    sensitivity: Mapping[str, Mapping[str, object]] | None
    rob: Hashable
    indirectness: Hashable
    reporting_bias: str | None
    rule: Rule | None
    overrides: Table | FilePath | None
    covariates: Sequence[str] | str | None


class Review(Outcomes[NetworkFit]):
    """What `netreview` returns: a fit for each outcome, and the analyses of them all."""

    kilim = kilim
    netposet = netposet
    report = report

    @analysis
    def sensitivity(self) -> ByOutcome[Sensitivity]:
        """For each outcome, which conclusions change under the usual checks and under your own."""
        return ByOutcome({each.name: sensitivity_of(each) for each in self._outcomes})

    @analysis
    def changes(self, earlier: "Review | FilePath | None" = None) -> Update:
        """What is new since an earlier review or its settings; by default those of ``earlier=``.

        It has the trials that were added, removed or corrected; and the estimates, certainty and
        conclusions that changed, with the trials responsible. The earlier settings must name a copy
        of the data as they then were.
        """
        before = earlier_of(self) if earlier is None else _earlier(earlier)
        if before is None:
            raise DataError("There is nothing to compare with.", "Give the earlier review.")
        update = update_of(self, before)
        if SAME_FILE in update.notes and settings_of(self).get("warn", True):
            warn(SAME_FILE)
        return update

    @analysis
    def to_toml(self, path: FilePath | None = None, *, data: FilePath | None = None) -> str:
        """The settings that repeat the review. ``data`` names its file, if it was of a table."""
        chosen = settings_of(self) | given({"data": data})
        text = settings.as_toml(chosen, "." if path is None else check_target(path).parent)
        if path is not None:
            write(path, text)
        return text


@public
def netreview(
    data: Table | Source,
    outcomes: Sequence[str] | Mapping[str, Mapping[str, object]] | None = None,
    *,
    method: PerOutcome[MethodName | Literal["auto"]] = None,
    **options: Unpack[ReviewArguments],
) -> Review:
    """Analyse every binary outcome of your file; then write the review as a report.

    Most reviews need no more than this::

        review = netreview("trials.xlsx", method="auto", reference_group="Placebo")
        print(review)                  # the estimates, and what to watch out for
        review.report("review.docx")   # findings, certainty, plots and methods, in Word

    Give the sheet a row for each arm, and a column for each outcome; `inspect_data` shows how it is
    read. Say which events are good with ``small_values``, and what difference matters with
    ``important``. An outcome that cannot be analysed does not stop the others.

    Parameters
    ----------
    data : table or path
        As in `netmetabin`; or a settings file that ends in .toml, which the arguments override.
    outcomes : list of str, or a mapping from each to its own settings, optional
        By default all of `list_outcomes` that are binary. Settings are any of the arguments below.
        With ``outcome`` or ``event`` among them, the outcome's name is yours to choose.
    method : str, optional
        One of `netmetabin`, by default "MH"; or "auto", which follows `recommend` for each outcome.
    reference_group : str, optional
        By default the treatment in most outcomes; of several, a placebo. An outcome without it
        takes another, and says so.
    small_values : {"desirable", "undesirable"}
        The latter is for an event that is good. This, ``method``, ``reference_group``,
        ``baseline_risk`` and ``important`` may each be a mapping by outcome.
    sensitivity : mapping, optional
        Your own sensitivity analyses, each with its name and the arguments that it changes, as
        ``{"Published only": {"subset": "published == 'yes'"}}``.
    baseline_risk, horizon, important, rob, indirectness, reporting_bias, rule, overrides : optional
        As in `summary_of_findings` and `cinema`.
    studies, corrections : optional
        As in `read_data`. A correction of counts names its ``outcome``, if there are several.
    classes, class_model, prior_sigma : optional
        Add the model of `netclass`, whose ``model`` is ``class_model`` here.
    dose, curve, ed50 : optional
        Add the curves of `netdose`. With a column of doses, the main analysis adds up the doses of
        an agent; with True, they are in the treatments' names.
    components, inactive, sep_comps : optional
        With ``components=True``, add the model of `netcomb`. A placebo is inactive by default.
    earlier : Review or path, optional
        The last version, or its settings file. The report then says what is new.
    covariates : list of str, optional
        For the report's table of `transitivity`.
    **options
        Those of `netmetabin`.

    Examples
    --------
    >>> from netmetabin import load_dataset
    >>> review = netreview(load_dataset("Linde2015"), method="auto", warn=False)
    >>> list(review.fits)[:3], review.failures
    (['Response', 'Remission', 'Dropout'], {})
    """
    arguments = given({"outcomes": outcomes, "method": method, **options})
    if not settings.is_settings(data):
        return review_of(data, arguments)
    stored = settings.read(data)  # type: ignore[arg-type]
    return review_of(*from_settings(stored, arguments))


def from_settings(stored: dict[str, Any], changes: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The data and the arguments. As in the command, the method is "auto" unless it is given."""
    rest = {
        key: x for key, x in stored.items() if key not in ("data", *OF_THE_WHOLE, *settings.OUTPUTS)
    }
    arguments = given({x: stored.get(x) for x in OF_THE_WHOLE}) | checked(rest, "The settings file")
    name = stored["data"]
    return load_dataset(name) if name in SOURCES else name, with_usual_method(arguments | changes)


def _earlier(given: object) -> Review:
    if isinstance(given, Review):
        return given
    if not settings.is_settings(given):
        raise DataError(
            "The earlier version must be a review, or a settings file that ends in .toml.",
            "For an earlier table of trials, give netreview() of that.",
        )
    stored = settings.read(given)  # type: ignore[arg-type]
    stored.pop("earlier", None)
    try:
        return review_of(*from_settings(stored, {"warn": False}))
    except NetmetabinError as error:
        raise DataError(error.message.after("The earlier version cannot be analysed.")) from error


def with_usual_method(arguments: dict[str, Any]) -> dict[str, Any]:
    return arguments if of_method(arguments) else {"method": "auto"} | arguments


def review_of(source: Any, arguments: dict[str, Any]) -> Review:
    shared = checked(
        {key: x for key, x in arguments.items() if key not in OF_THE_WHOLE}, "netreview()"
    )
    data: Any = private(source)
    chosen, skipped = choices(data, arguments.get("outcomes"), shared)
    if "reported" in shared and len(chosen) > 1:
        raise DataError(
            "reported= holds the effects on one outcome. Put it among that one's settings."
        )
    if any("inconsistency" in each.arguments for each in chosen.values()):
        raise DataError(
            "inconsistency= is a check of one fit.", 'Use its model_fit(inconsistency="UME").'
        )
    errors = {name: x.data for name, x in chosen.items() if isinstance(x.data, DataError)}
    failures: dict[str, NetmetabinError] = dict(errors)
    arms: dict[str, Arms] = {}
    for name, choice in chosen.items():
        if not isinstance(choice.data, DataError):
            try:
                arms[name] = load(choice.data, measure(_of_the_fit(choice))).arms
            except NetmetabinError as error:
                failures[name] = error
    references, fitted = _references(arms, chosen), []
    for name in track(list(arms), len(arms), "Outcomes", shared.get("progress")):
        try:
            outcome = _fitted(name, chosen[name], arms[name], references[name])
        except NetmetabinError as error:
            failures[name] = error
        else:
            fitted.append(_with_checked_judgements(outcome))
    reasons: dict[str, str] = {name: failures[name].message for name in chosen if name in failures}
    if not fitted:
        first = next(iter(reasons))
        if len(set(reasons.values())) == 1:
            raise failures[first]
        raise DataError(
            "No outcome could be fitted.\n" + "\n".join(f"{x}: {why}" for x, why in reasons.items())
        )
    check_own_analyses(fitted)
    fitted = _with_models(fitted, chosen)
    earlier = _earlier(arguments["earlier"]) if "earlier" in arguments else None
    call = {"data": _name_of(data), "method": "MH"} | arguments
    review = Review(fitted, reasons, skipped, call, str(shared.get("title", "")), earlier)
    if flag("warn", shared.get("warn", True)):
        _warn(fitted, reasons | {name: why for name, why in skipped.items() if why == OVERLOOKED})
    return review


def _warn(outcomes: list[Outcome[NetworkFit]], failures: dict[str, str]) -> None:
    """The routine exclusions get one warning, so that they do not bury the others."""
    changed = []
    for each in outcomes:
        routine = [
            x for fit in (each.fit, *each.models.values()) for x in view_of(fit).described_changes()
        ]
        changed += [each.name] if routine else []
        for note in (x for x in each.notes if x not in routine):
            warn(f"{each.name!r}: {note}")
    for name, why in failures.items():
        warn(f"No result from {name!r}: {why}")
    if changed:
        warn(
            f"Arms were dropped or corrected in {listing(map(repr, changed))}; the notes name each."
        )


def _name_of(data: Any) -> object:
    """What a settings file can call the data. It cannot hold a table."""
    if isinstance(data, Frame):
        return bundled_name(data) or data.table.head(0)
    is_path = isinstance(data.path, str | os.PathLike) and data.path != "-"
    return Path(data.path).expanduser().resolve() if is_path else data


def _treatments(arms: Arms) -> list[str]:
    """That of each arm with data."""
    return [arms.treatments[code] for code in arms.treat[arms.usable].ravel()]


def _references(arms: dict[str, Arms], chosen: dict[str, OutcomeChoice]) -> dict[str, str]:
    """The one that was named, or that in most outcomes: a placebo, or else that in most studies."""
    studies = Counter(name for each in arms.values() for name in _treatments(each))
    outcomes = Counter(name for each in arms.values() for name in set(_treatments(each)))
    known = sorted(studies, key=sort_key)
    references = {}
    for name in arms:
        if (wish := chosen[name].arguments.get("reference_group")) is not None:
            references[name] = known[match(wish, known, "reference_group")]
        elif len(known) > 2:  # of two treatments, the data may say which is the control
            references[name] = max(
                known, key=lambda x: (outcomes[x], bool(CONTROL.fullmatch(x)), studies[x])
            )
    return dict.fromkeys(arms, "") | references


def _of_the_fit(choice: OutcomeChoice) -> dict[str, Any]:
    others = {*JUDGEMENTS, *OF_MODELS, "reference_group"}
    arguments = {key: x for key, x in choice.arguments.items() if key not in others}
    return lumping_doses(arguments, choice.arguments)


def _with_models(
    outcomes: list[Outcome[NetworkFit]], chosen: dict[str, OutcomeChoice]
) -> list[Outcome[NetworkFit]]:
    """A model that fails for every outcome is a slip, and is to show now."""
    result, failures = [], dict[str, NetmetabinError]()
    for outcome in outcomes:
        own, models, remarks = chosen[outcome.name].arguments, {}, list(outcome.remarks)
        for kind in models_asked(own):
            try:
                models[kind] = borrowing_fit(kind, outcome.fit, own)
            except NetmetabinError as error:
                failures.setdefault(kind, error)
                remarks.append(error.message.after(f"There is no model of {kind}."))
        result.append(replace(outcome, models=models, remarks=remarks))
    for kind, failure in failures.items():
        if not any(kind in each.models for each in result):
            raise failure
    return result


def _fitted(name: str, choice: OutcomeChoice, arms: Arms, reference: str) -> Outcome[NetworkFit]:
    arguments = _of_the_fit(choice)
    reason = ""
    assert not isinstance(choice.data, DataError)
    if is_automatic(arguments):
        if Registry.of(arms).parts().any():
            arguments.setdefault(
                "subnetwork", reference if reference in _treatments(arms) else "largest"
            )
        main, reason = choose_method(choice.data, arguments)
        arguments = arguments | main

    def fit(**further: str) -> NetworkFit:
        assert not isinstance(choice.data, DataError)
        view = fitted_view(*prepare_counts(choice.data, arguments | {"title": name} | further))
        return NetworkFit(replace(view, origin=view.origin._replace(outcome=name)))

    judgements, remarks = (
        {key: choice.arguments[key] for key in JUDGEMENTS & choice.arguments.keys()},
        [],
    )
    try:
        result = fit(reference_group=reference) if reference in _treatments(arms) else fit()
    except DataError:  # either the method has lost the reference, or this fails too
        result = fit()
    if reference and result.reference_group != reference:
        remarks.append(
            f"{reference!r} is not in this outcome's network, so the comparisons are with "
            f"{result.reference_group!r}."
        )
        if each_risk(judgements.pop("baseline_risk", "pooled")) != ["pooled"]:
            remarks.append(f"The baseline risk that was given for {reference!r} is not used.")
    return Outcome(name, result, judgements, reason, remarks)


def _with_checked_judgements(outcome: Outcome[NetworkFit]) -> Outcome[NetworkFit]:
    """They are used later, but a slip in them is to show now."""
    try:
        importance = Importance.of(outcome.view, outcome.judgements.get("important"))
        horizon = outcome.judgements.get("horizon")
        for risk in outcome.baseline_risks:
            if risk != "pooled" or horizon is not None or importance.difference is not None:
                ReferenceRisk.of(outcome.view, risk, horizon)
    except NetmetabinError as error:
        raise DataError(f"For the outcome {outcome.name!r}: {error}") from error
    return outcome


@overload
def summary_of_findings(result: Review) -> ByOutcome[Findings]: ...
@overload
def summary_of_findings(
    result: NetworkFit,
    baseline_risk: BaselineRisks = "pooled",
    *,
    certainty: Cinema | None = None,
    horizon: float | str | None = None,
    **options: Unpack[ModelArguments],
) -> Findings: ...
@public
def summary_of_findings(
    result: NetworkFit | Review,
    baseline_risk: BaselineRisks = "pooled",
    *,
    certainty: Cinema | None = None,
    horizon: float | str | None = None,
    **options: Unpack[ModelArguments],
) -> Findings | ByOutcome[Findings]:
    """Each treatment against the reference: relative and absolute effects, certainty, and rank.

    Parameters
    ----------
    result : NetworkFit, or a review, which brings its own settings
    baseline_risk : float, str, "pooled", or a list of them
    horizon : float or str, optional
        Both as in `absolute_risks`. If no risk can be pooled, the table says so.
    certainty : what `cinema` returns for this fit, optional
    **options
        Otherwise, the arguments of `cinema`.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> table = summary_of_findings(netmetabin(load_dataset("Dong2013")), 0.05).to_frame()
    >>> print(table.set_index("treatment").loc["TIO-SMI", "rd_per_1000"].round())
    24.0
    """
    if not isinstance(result, Review):
        return findings.summary_of_findings(
            result, baseline_risk, certainty=certainty, horizon=horizon, **options
        )
    if options or certainty or horizon or str(baseline_risk) != "pooled":
        raise DataError("A review brings its own settings.", "Give them to netreview().")
    return result.summary_of_findings()
