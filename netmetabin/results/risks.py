"""Relative effects as absolute risks."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import scipy

from netmetabin.arguments import proportion
from netmetabin.arrays import Floats
from netmetabin.display.document import Document, Heading, Table, Text
from netmetabin.display.numbers import MISSING, level_name, number, with_intervals
from netmetabin.errors import DataError, listing
from netmetabin.results.base import Printout
from netmetabin.results.fit import Fit, analysis
from netmetabin.results.tables import by_model

RISKS: dict[str, Callable[[float, Floats], Floats]] = {
    "OR": lambda base, TE: scipy.special.expit(scipy.special.logit(base) + TE),
    "RR": lambda base, TE: base * np.exp(TE),
    "RD": lambda base, TE: base + TE,
    "ASD": lambda base, TE: np.sin(np.clip(np.arcsin(base**0.5) + TE, 0, np.pi / 2)) ** 2,
    "HR": lambda base, TE: 1 - (1 - base) ** np.exp(TE),
}
LIMITS = ("", "_lower", "_upper")


@analysis
def absolute_risks(fit: Fit, baseline_risk: float) -> Printout:
    """Each treatment's risk, risk difference per 1,000 and number needed to treat.

    Parameters
    ----------
    fit : NetworkFit
    baseline_risk : float
        The risk under the reference treatment, between 0 and 1. It is taken as known.

    Returns
    -------
    Result
        ``to_frame()`` has ``risk``, ``rd_per_1000`` and ``nnt``, each with ``_lower`` and
        ``_upper``. ``nnt`` is positive for benefit and negative for harm, by the fit's
        ``small_values``. Limits of opposite sign enclose infinity (Altman 1998).

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> risks = netmetabin(load_dataset("Dong2013")).absolute_risks(0.05).to_frame()
    >>> print(risks.set_index("treatment").loc["TIO-SMI", "rd_per_1000"].round())
    24.0
    """
    base = proportion("baseline_risk", baseline_risk)
    if fit.sm not in RISKS:
        raise DataError(f"sm={fit.sm!r} does not turn one risk into another. Use {listing(RISKS)}.")
    frames, notes = (
        {},
        [f"Against {fit.reference_group!r}, whose risk of {base:g} is taken as known."],
    )
    cell = fit._view.order, np.full(fit.n, fit._reference)
    for name in fit._model.names:
        effects = fit._model.effects(name)
        raw = RISKS[fit.sm](
            base, np.array([effects.TE[cell], *effects.limits(*cell, fit.level_ma)])
        )
        if ((raw < 0) | (raw > 1)).any():
            notes.append(f"Under the {name} effects model, risks beyond 0 or 1 were cut there.")
        risk = np.where(cell[0] == cell[1], base, raw.clip(0, 1))
        benefit = (base - risk) * (1 if fit.small_values == "desirable" else -1)
        with np.errstate(divide="ignore"):
            nnt = np.where(cell[0] == cell[1], np.nan, 1 / benefit)
        nnt[1:] = nnt[:0:-1] if fit.small_values == "undesirable" else nnt[1:]
        columns = {"treatment": fit.trts, "reference": fit.reference_group, "model": name}
        for column, values in (("risk", risk), ("rd_per_1000", 1000 * (risk - base)), ("nnt", nnt)):
            columns |= {column + suffix: row for suffix, row in zip(LIMITS, values, strict=True)}
        frames[name] = pd.DataFrame(columns)
    notes.append(
        "NNTB, NNTH: patients treated for one to benefit, or to be harmed; small values "
        f"are {fit.small_values}."
    )
    tables = by_model(fit, {name: _table(frame, fit.level_ma) for name, frame in frames.items()})
    document: Document = [Heading("Absolute effects"), *tables, Text(notes)]
    return Printout(pd.concat(frames.values(), ignore_index=True), document)


def _table(frame: pd.DataFrame, level: float) -> Table:
    def cells(column: str, scale: float) -> list[str]:
        value, lower, upper = (scale * frame[column + suffix] for suffix in LIMITS)
        other = frame["treatment"] != frame["reference"]
        return with_intervals(value, lower.where(other), upper.where(other), 1)

    columns = {
        "": frame["treatment"].tolist(),
        f"Risk per 1,000 [{level_name(level)}]": cells("risk", 1000),
        "Difference per 1,000": cells("rd_per_1000", 1),
        "Number needed to treat": list(map(_nnt, *(frame["nnt" + suffix] for suffix in LIMITS))),
    }
    return Table.of(columns)


def _nnt(value: float, best: float, worst: float) -> str:
    def word(nnt: float) -> str:
        return f"{'NNTB' if nnt > 0 else 'NNTH'} {number(abs(nnt), 1)}"

    if np.isnan(best):
        return MISSING if np.isnan(value) else word(value)
    return f"{word(value)} [{word(best)} to {'Inf to ' if best * worst < 0 else ''}{word(worst)}]"
