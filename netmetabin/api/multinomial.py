"""netmetaord() and netmetacomp(): networks of ordered categories and of competing risks."""

import inspect
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd

from netmetabin.advice.recommend import Advice, advise
from netmetabin.analyses.checking.model_fit import ModelFit, model_fit
from netmetabin.analyses.decision.reference_level import Baseline
from netmetabin.analyses.decision.risk_draws import DrawArguments, RiskDraws, risk_draws
from netmetabin.analyses.inconsistency.split_result import NetSplit
from netmetabin.analyses.ranking.ranking import Ranking
from netmetabin.analyses.tables.league import League
from netmetabin.api.build import fitted_view, named_treatments
from netmetabin.api.network import NetworkFit
from netmetabin.data.arms import describe_changes
from netmetabin.data.cells import Table
from netmetabin.display.document import Bullets, Document, Heading
from netmetabin.errors import DataError, warn
from netmetabin.estimators.engines.glmm.links import Link
from netmetabin.estimators.methods.bayes.bayes import Bayes
from netmetabin.estimators.methods.catalogue import OPTIONS, accepts, configure
from netmetabin.estimators.methods.method import SplitMethod
from netmetabin.estimators.methods.of_arms import MaximumLikelihood, OfArms
from netmetabin.fits.arguments import MultinomialArguments, Names, Source
from netmetabin.fits.fit import announced, view_of_any
from netmetabin.fits.model import Model
from netmetabin.fits.origin import Origin
from netmetabin.fits.summary import counts, deviance, estimates, heterogeneity
from netmetabin.fits.view import FitView
from netmetabin.options import choose, given, respell
from netmetabin.public import analysis, public
from netmetabin.reading.category_arms import CategoryArms, load_multinomial
from netmetabin.reading.counts import Data, private
from netmetabin.report.writing import report
from netmetabin.review.outcome import Outcome
from netmetabin.review.outcomes import ByOutcome, Outcomes


class OrderedFit(NetworkFit):
    """What `netmetaord` returns: a `NetworkFit` with its cut-points."""

    @property
    def cutpoints(self) -> pd.DataFrame:
        """Where each ``category`` begins under each ``model``; the first is held at 0."""
        return view_of_any(self).cutpoints()


class CompetingRisks(Outcomes[NetworkFit]):
    """What `netmetacomp` returns. ``fits`` has a `NetworkFit` for each cause, all of one model."""

    report = report

    def to_frame(self) -> pd.DataFrame:
        """The fits' frames, after a ``cause`` column."""
        return super().to_frame().rename(columns={"outcome": "cause"})

    @property
    def notes(self) -> list[str]:
        """Everything that the fits warned of; what concerns only some causes names them."""
        notes = {name: fit.notes for name, fit in self.fits.items()}
        shared = [x for x in self._first.notes if all(x in own for own in notes.values())]
        return shared + [
            f"{name!r}: {x}" for name, own in notes.items() for x in own if x not in shared
        ]

    @analysis
    def netleague(self) -> ByOutcome[League]:
        """Each cause's league table."""
        return ByOutcome({name: fit.netleague() for name, fit in self.fits.items()})

    @analysis
    def netsplit(self, method: SplitMethod | None = None) -> ByOutcome[NetSplit]:
        """Each cause's direct and indirect evidence."""
        return ByOutcome({name: fit.netsplit(method) for name, fit in self.fits.items()})

    @analysis
    def netrank(self) -> ByOutcome[Ranking]:
        """Each cause's ranking."""
        return ByOutcome({name: fit.netrank() for name, fit in self.fits.items()})

    @analysis
    def model_fit(self, *, inconsistency: Literal["UME"] | None = None) -> ModelFit:
        """How well the model of all causes fits; see `netmetabin.model_fit`."""
        return model_fit(self._first, inconsistency=inconsistency)

    @analysis
    def risk_draws(
        self, baseline_risk: Baseline = "predictive", **options: Unpack[DrawArguments]
    ) -> RiskDraws:
        """Joint draws of every cause's risk; see `netmetabin.risk_draws`."""
        return risk_draws(self._first, baseline_risk, **options)

    @analysis
    def recommend(self) -> Advice:
        """The advice for these data; see `netmetabin.recommend`."""
        first = view_of_any(self._first)
        given = {key: x for key, x in self._settings.items() if key not in {*OPTIONS, "method"}}
        causes = [view_of_any(fit).model.available for fit in self.fits.values()]
        return advise(causes[0], first.sm, given, causes)

    @property
    def _first(self) -> NetworkFit:
        return self._outcomes[0].fit

    def _document(self) -> Document:
        views = {name: view_of_any(fit) for name, fit in self.fits.items()}
        first = view_of_any(self._first)
        document: Document = [Heading(self.title or "Competing risks"), counts(first)]
        for name, view in views.items():
            document += [Heading(f"Cause: {name}"), *estimates(view), *heterogeneity(view)]
        details = (line for x in views.values() for line in x.model.description.lines)
        return [
            *document,
            *deviance(first),
            Bullets("Method:", list(dict.fromkeys(details))),
            Bullets("Data:", first.origin.reading),
            Bullets("Notes:", self.notes),
        ]


@public
def netmetaord(
    data: Table | Source,
    categories: Sequence[Hashable],
    *,
    n: Names = None,
    treat: Names = None,
    studlab: Names = None,
    link: Link = "probit",
    cumulative: bool | None = None,
    method: Literal["ML", "Bayes"] = "ML",
    **options: Unpack[MultinomialArguments],
) -> OrderedFit:
    """Fit a network of ordered categories, with one effect at every cut-point.

    Parameters
    ----------
    data : table or path
        One row an arm.
    categories : list of str
        The columns of counts, from the lowest category up. The patients whom none of them counts
        form a category below these. Where a study omits a cut-point, leave its cell blank and count
        its patients in the category below.
    n, treat, studlab : str, optional
        Column names, by default found from the usual headers.
    link : {"probit", "logit"}
        The effects are differences of probits, or odds ratios. Either grows as more patients reach
        the higher categories.
    cumulative : bool, optional
        True if each count includes the higher categories. By default they are exclusive.
    method : {"ML", "Bayes"}
        Maximum likelihood has common effects. "Bayes" also takes ``random=True``.
    small_values : {"desirable", "undesirable"}
        Give "undesirable" if the higher categories are the better ones.
    duplicate_arms : {"apart", "merge", "error"}
        What to do with one treatment twice in a study; by default the first.
    **options
        As in `netmetabin`.

    Examples
    --------
    >>> from netmetabin import load_dataset
    >>> scores = ["PASI50", "PASI75", "PASI90"]
    >>> fit = netmetaord(load_dataset("Woolacott2006"), scores, small_values="undesirable")
    >>> print(fit.TE_common.loc["Infliximab", "Supportive care"].round(2))
    2.3
    """
    named = {"categories": categories, "n": n, "treat": treat, "studlab": studlab, "link": link}
    arguments = given(respell(named | {"cumulative": cumulative, "method": method, **options}))
    source = private(data)
    loaded = load_multinomial(source, arguments)
    origin = Origin(
        "netmetaord",
        _repeat_ordered,
        source,
        arguments,
        loaded.rows,
        loaded.reading,
        table=loaded.table,
    )
    return announced(OrderedFit(_view(loaded, origin)))


@public
def netmetacomp(
    data: Table | Source,
    causes: Sequence[Hashable],
    *,
    n: Names = None,
    treat: Names = None,
    studlab: Names = None,
    followup: Hashable = None,
    method: Literal["ML", "Bayes"] = "ML",
    **options: Unpack[MultinomialArguments],
) -> CompetingRisks:
    """Fit a network of competing risks, with a hazard ratio for each cause.

    Parameters
    ----------
    data : table or path
        One row an arm.
    causes : list of str
        The columns that count the patients by their first event. Leave out those who had none.
    n, treat, studlab : str, optional
        Column names, by default found from the usual headers.
    followup : str, optional
        The column of follow-up times. It matters if a study's arms differ in it, and for risks.
    method : {"ML", "Bayes"}
        Maximum likelihood has common effects. "Bayes" also takes ``random=True``, with a tau for
        each cause.
    **options
        As in `netmetaord`.

    Examples
    --------
    >>> from netmetabin import load_dataset
    >>> deaths = netmetacomp(load_dataset("Schmid2014"), ["cardiovascular", "other"])
    >>> print(deaths.fits["cardiovascular"].TE_common.loc["High dose", "Placebo"].round(2))
    -0.21
    """
    named = {"causes": causes, "n": n, "treat": treat, "studlab": studlab, "followup": followup}
    arguments = given(respell(named | {"method": method, **options}))
    source = private(data)
    loaded = load_multinomial(source, arguments)
    origin = Origin(
        "netmetacomp",
        _repeat_cause,
        source,
        arguments,
        loaded.rows,
        loaded.reading,
        table=loaded.table,
    )
    first, outcomes = _view(loaded, origin), []
    method_used = first.method
    assert isinstance(method_used, OfArms)
    for cause, name in enumerate(loaded.observed.names):
        arms, whole = loaded.of_cause(cause)
        registry = whole.keep(np.isin(whole.arm, first.registry.arm))
        registry = replace(registry, changes=first.registry.changes)
        estimate = method_used.estimate_from(registry, first.estimate.joint)
        view = replace(
            first,
            model=Model(method_used, whole, registry, estimate),
            arms=arms,
            origin=origin._replace(outcome=name),
            chosen_reference=first.reference,
        )
        outcomes.append(Outcome(name, NetworkFit(view)))
    result = CompetingRisks(outcomes, {}, {}, arguments, first.shown.title)
    for note in result.notes if first.shown.warn else ():
        warn(note)
    return result


def multinomial_advice(data: Data, arguments: dict[str, Any]) -> Advice:
    """For `recommend`, from the arguments of either function."""
    function = netmetaord if "categories" in arguments else netmetacomp
    if unknown := arguments.keys() - inspect.signature(function).parameters.keys():
        raise DataError(f"{function.__name__}() has no argument {min(unknown)}=. Leave it out.")
    loaded = load_multinomial(data, arguments)
    for note in (*loaded.arms.notes, *describe_changes(loaded.arms, loaded.arms.changes)):
        warn(note)
    count = len(loaded.observed.names) if function is netmetacomp else 1
    causes = [loaded.of_cause(cause)[1] for cause in range(count)]
    return advise(causes[0], loaded.sm, arguments, causes)


def _view(loaded: CategoryArms, origin: Origin) -> FitView:
    arguments = origin.arguments
    kind: type[OfArms] = Bayes
    if choose("method", arguments["method"], ["ML", "Bayes"]) == "ML":
        kind = MaximumLikelihood
        refused = (x for x in OPTIONS if x in arguments and not accepts(kind, x, arguments[x]))
        if name := next((x for x in refused if accepts(Bayes, x, arguments[x])), None):
            raise DataError(f'Maximum likelihood cannot honour {name}=. Use method="Bayes".')
    arms, registry = loaded.of_cause(0)
    method = replace(configure(kind, arguments), sm=loaded.sm)
    return fitted_view(
        arms, registry, method.for_treatments(named_treatments(arms, arguments)), origin
    )


def _repeated(origin: Origin, changes: dict[str, Any]) -> dict[str, Any]:
    return given({"data": origin.data, **origin.arguments, **respell(changes)})


def _repeat_ordered(origin: Origin, changes: dict[str, Any]) -> OrderedFit:
    return netmetaord(**_repeated(origin, changes))


def _repeat_cause(origin: Origin, changes: dict[str, Any]) -> NetworkFit:
    return netmetacomp(**_repeated(origin, changes)).fits[origin.outcome]
