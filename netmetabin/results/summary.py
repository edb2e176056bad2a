"""The printout of a fitted network, in R's layout."""

import numpy as np

from netmetabin.display.document import Document, Heading, Table, Text
from netmetabin.display.numbers import fixed, intervals, level_name, number, percent, pvalues
from netmetabin.effects.measures import natural
from netmetabin.estimators.estimate import Test
from netmetabin.results.base import MODEL_NAMES
from netmetabin.results.fit import Fit


def summarise(fit: Fit) -> Document:
    document: Document = [Heading(fit.title)] if fit.title else []
    document += [counts(fit), *estimates(fit), *heterogeneity(fit)]
    details = fit._model.method.details(fit._model.options, fit._model.estimate)
    document.append(bullets("Details of network meta-analysis methods:", details))
    return [*document, bullets("Data:", [*fit._origin.reading]), bullets("Notes:", fit.notes)]


def bullets(title: str, lines: list[str]) -> Text:
    return Text([title, *(f"- {line}" for line in lines)] if lines else [])


def method_title(fit: Fit) -> str:
    return fit._model.method.details(fit._model.options, fit._model.estimate)[0]


def model_heading(fit: Fit, name: str) -> Heading:
    return Heading(f"{MODEL_NAMES[name]} ({method_title(fit)})")


def counts(fit: Fit) -> Text:
    patients = fit._arms.n[fit._model.registry.arm].sum()
    lines = [
        f"Number of studies: k = {fit.k}",
        f"Number of pairwise comparisons: m = {fit.m}",
        f"Number of observations: o = {patients:.0f}" if np.isfinite(patients) else "",
        f"Number of treatments: n = {fit.n}",
        f"Number of designs: d = {fit.d}",
    ]
    return Text(list(filter(None, lines)))


def direction(fit: Fit) -> str:
    sides = ["other treatments", f"'{fit.reference_group}'"]
    return " vs ".join(sides if fit._view.baseline_reference else sides[::-1])


def estimates(fit: Fit) -> Document:
    first, second = fit._against_reference(fit._view.order)
    blank = np.where(first == second, np.nan, 1)
    document: Document = []
    for name in fit._model.names:
        effects = fit._model.effects(name)
        values = {key: x * blank for key, x in fit._contrasts(effects, first, second).items()}
        columns = {
            "": fit.trts,
            fit.sm or "TE": fixed(values["estimate"]),
            level_name(fit.level_ma, effects.interval): intervals(values["lower"], values["upper"]),
            "z": fixed(values["statistic"], 2),
            "p-value": pvalues(values["pval"]),
        }
        if name == "random" and fit._view.prediction:
            low, high = (natural(fit.sm, x[first, second]) * blank for x in fit._prediction())
            columns[level_name(fit._view.level_predict, "PI")] = intervals(low, high)
        caption = f"Treatment estimate ({direction(fit)}):"
        document += [model_heading(fit, name), Table.of(columns, caption)]
    if fit._view.prediction and np.isnan(fit._prediction()[0]).all():
        document.append(Text(["Prediction intervals need at least 2 degrees of freedom."]))
    return document


def q_table(tests: dict[str, Test], caption: str) -> Table:
    columns = {
        "": list(tests),
        "Q": fixed((test.Q for test in tests.values()), 2),
        "d.f.": fixed((test.df for test in tests.values()), 0),
        "p-value": pvalues(test.pval for test in tests.values()),
    }
    return Table.of(columns, caption)


def heterogeneity_line(tau2: float, I2: float, lower: float, upper: float) -> str:
    pieces = []
    if np.isfinite(tau2):
        pieces += [
            f"tau^2 = {number(tau2)}; tau = {number(tau2**0.5)}" if tau2 else "tau^2 = 0; tau = 0"
        ]
    if np.isfinite(I2):
        limits = f" [{percent(lower)}; {percent(upper)}]" if np.isfinite(lower) else ""
        pieces.append(f"I^2 = {percent(I2) if I2 else '0%'}{limits}")
    return "; ".join(pieces)


def uncorrected_test(test: Test, sm: str) -> Table | Text:
    if not test.df:
        return Text(["Heterogeneity is not testable: too few studies with events overlap."])
    ratios = "rate ratios" if sm == "IRR" else "odds ratios"
    caption = f"Test of heterogeneity of all studies' {ratios} (observed minus expected events):"
    return single_test(test, caption)


def single_test(test: Test, caption: str) -> Table:
    table = q_table({"": test}, caption)
    return Table(table.header[1:], [table.rows[0][1:]], caption, labels=0)


def heterogeneity(fit: Fit) -> Document:
    estimate = fit._model.estimate
    document: Document = []
    if np.isfinite(fit.tau2):
        line = heterogeneity_line(fit.tau2, *fit._i_squared)
        lines = ["Quantifying heterogeneity / inconsistency:", line]
        if estimate.tau2_limits:
            name = level_name(fit.level_ma, fit._model.effects("random").interval)
            lines.append(f"{name} for tau^2: {intervals([fit.lower_tau2], [fit.upper_tau2])[0]}")
        document.append(Text(lines))
    elif fit.random and not fit._model.registry.spare:
        document.append(Text(["Heterogeneity is not estimable: no comparison is made twice."]))
    if estimate.total.df > 0:
        tests = {
            "Total": estimate.total,
            "Within designs": estimate.within,
            "Between designs": estimate.between,
        }
        caption = "Tests of heterogeneity (within designs) and inconsistency (between designs):"
        document.append(q_table(tests, caption))
    elif estimate.between.df > 0:
        document.append(single_test(estimate.between, "Test of inconsistency (between designs):"))
    if not fit.random and not fit._model.registry.reported:
        document.append(uncorrected_test(fit._model.homogeneity, fit.sm))
    if not fit._model.registry.has_loop:
        document.append(Text(["Inconsistency is not testable: the designs form no loop."]))
    elif np.isnan(estimate.between.df):
        document.append(Text(["This method has no global test of inconsistency; see netsplit()."]))
    return document
