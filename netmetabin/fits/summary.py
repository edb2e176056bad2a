"""The printout of a fitted network, in R's layout."""

from collections.abc import Mapping

import numpy as np

from netmetabin.arrays import Floats
from netmetabin.display.document import Bullets, Column, Document, Heading, Table, Text
from netmetabin.display.formats import decimals, limits, p_values
from netmetabin.display.numbers import intervals, level_name, number, percent
from netmetabin.effects.measures import natural
from netmetabin.effects.tails import critical
from netmetabin.estimators.core.effects import Test
from netmetabin.fits.cautions import approximates_zeros
from netmetabin.fits.listings import Rows
from netmetabin.fits.view import FitView


def summarise(view: FitView) -> Document:
    title = [Heading(view.shown.title)] if view.shown.title else []
    return [
        *title,
        counts(view),
        *estimates(view),
        *cutpoints(view),
        *heterogeneity(view),
        *deviance(view),
        Bullets("Method:", view.model.description.lines),
        Bullets("Data:", view.origin.reading),
        Bullets("Notes:", view.notes()),
    ]


def counts(view: FitView) -> Text:
    registry, patients = view.registry, view.arms.n[view.registry.arm].sum()
    lines = [
        f"Number of studies: k = {registry.k}",
        f"Number of pairwise comparisons: m = {len(registry.pairs[0])}",
        f"Number of observations: o = {patients:.0f}" if np.isfinite(patients) else "",
        f"Number of treatments: n = {registry.size}",
        f"Number of designs: d = {len(np.unique(registry.design))}",
    ]
    return Text(list(filter(None, lines)))


def estimates(view: FitView) -> Document:
    first, second = view.against_reference(view.order)
    names, direction = view.trts, view.direction
    if view.shown.all_treatments or not view.method.assumes_consistency:
        consistent = view.method.assumes_consistency
        first, second = view.pairs_with_reference_last() if consistent else view.unrelated_pairs()
        names, direction = view.pair_names(first, second), view.pair_key

    def of_others(values: Floats) -> Floats:
        return np.where(first == second, np.nan, values)

    document: Document = []
    for name in view.models:
        effects = view.effects(name)
        values = {key: of_others(x) for key, x in view.contrasts(effects, first, second).items()}
        columns: dict[str, Column] = {
            "": names,
            view.sm or "TE": decimals(values["estimate"]),
            level_name(view.level, effects.interval): limits(values["lower"], values["upper"]),
            "z": decimals(values["statistic"], 2),
            "p-value": p_values(values["pval"]),
        }
        if name == view.models[-1] and view.shown.prediction:
            low, high = (of_others(natural(view.sm, x[first, second])) for x in view.prediction())
            columns[level_name(view.shown.level_predict, "PI")] = limits(low, high)
        caption = f"Treatment estimate ({direction}):"
        document += [view.model_heading(name), Table.of(columns, caption)]
    if view.shown.prediction and np.isnan(view.prediction()[0]).all():
        document.append(Text(["Prediction intervals need at least 2 degrees of freedom."]))
    return document


def single_studies(view: FitView) -> Document:
    """Each comparison within a study, beside the network's estimate of it."""
    rows = Rows.of(view)
    own = natural(
        view.sm, rows.TE + critical(view.shown.level) * rows.seTE * np.array([[0], [-1], [1]])
    )
    columns: dict[str, Column] = {"": view.study_names(rows.arm)}
    columns |= {"treat1": view.labels[rows.first], "treat2": view.labels[rows.second]}
    columns |= {"TE": decimals(rows.TE), "seTE": decimals(rows.seTE)}
    columns |= {
        view.sm or "Effect": decimals(own[0]),
        level_name(view.shown.level): limits(own[1], own[2]),
    }
    for name in view.models:
        network = view.effects(name).TE[rows.first, rows.second]
        columns[f"Network ({name})"] = decimals(natural(view.sm, network))
    return [Table.of(columns, "The single studies, treat1 versus treat2:", labels=3)]


def cutpoints(view: FitView) -> Document:
    if view.registry.kind != "ordered":
        return []
    frame = view.cutpoints()
    columns: dict[str, Column] = {"": frame["category"].unique()}
    for name, own in frame.groupby("model"):
        columns[f"{name} effects"] = decimals(own["estimate"])
    return [Table.of(columns, "Cut-points at which the categories begin, on the link's scale:")]


def deviance(view: FitView) -> Document:
    lines = []
    for name in (name for name in view.models if name in view.estimate.joint):
        joint = view.estimate.joint[name]
        found = joint.deviances
        lines.append(
            f"{name.capitalize()} effects: residual deviance {found.resdev:.1f} on "
            f"{found.points.sum()} data points; {'DIC' if joint.sample else 'AIC'} "
            f"{joint.criterion:.1f}"
        )
    whose = " of all causes" if view.registry.kind == "competing" else ""
    return [Text([f"Fit of the model{whose} (see model_fit()):", *lines])] if lines else []


def q_table(tests: Mapping[str, Test], caption: str) -> Table:
    columns: dict[str, Column] = {
        "": list(tests),
        "Q": decimals((test.Q for test in tests.values()), 2),
        "d.f.": decimals((test.df for test in tests.values()), 0),
        "p-value": p_values(test.pval for test in tests.values()),
    }
    return Table.of(columns, caption)


def _single_test(test: Test, caption: str) -> Table:
    table = q_table({"": test}, caption)
    return Table(table.header[1:], table.columns[1:], caption, labels=0)


def heterogeneity_line(tau2: float, I2: float, lower: float, upper: float) -> str:
    pieces = []
    if np.isfinite(tau2):
        pieces.append(
            f"tau^2 = {number(tau2)}; tau = {number(tau2**0.5)}" if tau2 else "tau^2 = 0; tau = 0"
        )
    if np.isfinite(I2):
        interval = f" [{percent(lower)}; {percent(upper)}]" if np.isfinite(lower) else ""
        pieces.append(f"I^2 = {percent(I2) if I2 else '0%'}{interval}")
    return "; ".join(pieces)


def _uncorrected_test(test: Test, view: FitView) -> Table | Text:
    if not test.df:
        return Text(["Heterogeneity is not testable: too few studies with events overlap."])
    effects = {"IRR": "rate ratios", "RR": "risk ratios", "RD": "risk differences"}.get(
        view.sm, "odds ratios"
    )
    effects += " of exceeding the lowest category" if view.registry.kind == "ordered" else ""
    caption = f"Test of heterogeneity of all studies' {effects} (observed minus expected events):"
    return _single_test(test, caption)


def heterogeneity(view: FitView) -> Document:
    estimate, registry, between = view.estimate, view.registry, view.model.consistency
    document: Document = []
    if np.isfinite(estimate.tau2):
        lines = [
            "Heterogeneity between studies:",
            heterogeneity_line(estimate.tau2, *view.i_squared),
        ]
        if estimate.tau2_limits:
            name, (lower, upper) = level_name(view.level, view.main.interval), view.tau2_limits
            lines.append(f"{name} for tau^2: {intervals([lower], [upper])[0]}")
            if not upper:
                lines.append(
                    "The studies agree unusually well; that does not rule out heterogeneity."
                )
        document.append(Text(lines))
    elif view.method.random and not registry.residual_df:
        document.append(Text(["Heterogeneity is not estimable: no comparison is made twice."]))
    if estimate.total.df > 0:
        tests = {
            "Total": estimate.total,
            "Within designs": estimate.within,
            "Between designs": between,
        }
        caption = "Cochran's Q, with heterogeneity within designs and inconsistency between them:"
        document.append(q_table(tests, caption))
    elif between.df > 0 and not view.method.random:
        document.append(_single_test(between, "Inconsistency between the designs:"))
    if view.method.random and (allowing := view.model.consistency_random).df > 0:
        caption = "Inconsistency between the designs, allowing for heterogeneity:"
        document.append(_single_test(allowing, caption))
    if not view.method.random and (not registry.reported or approximates_zeros(registry)):
        document.append(_uncorrected_test(view.model.homogeneity, view))
    if not registry.has_loop:
        document.append(Text(["Inconsistency is not testable: the designs form no loop."]))
    elif not between.df:
        document.append(Text(["Inconsistency is not testable: no loop has enough events."]))
    elif np.isnan(between.df):
        also = ' and model_fit(inconsistency="UME")' if view.method.samples else ""
        document.append(
            Text([f"This method has no global test of inconsistency; see netsplit(){also}."])
        )
    return document
