"""Relative effects as absolute risks."""

import numpy as np
import pandas as pd

from netmetabin.analyses.tables.baseline import (
    BaselineRisk,
    ReferenceRisk,
    is_cut,
    open_ended,
    with_exact_limits,
)
from netmetabin.display.document import Column, Document, Heading, Table, Text
from netmetabin.display.formats import Numbers, with_limits
from netmetabin.display.numbers import MISSING, level_name, number
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.result import Tabulated
from netmetabin.fits.tables import by_model
from netmetabin.public import analysis

SUFFIXES = ("", "_lower", "_upper")


class AbsoluteRisks(Tabulated):
    """What `absolute_risks` returns."""


@analysis
def absolute_risks(
    fit: Fit, baseline_risk: BaselineRisk, *, horizon: float | str | None = None
) -> AbsoluteRisks:
    """Each treatment's risk, risk difference per 1,000 and number needed to treat.

    Parameters
    ----------
    fit : NetworkFit
    baseline_risk : float, str or "pooled"
        The risk under the reference treatment, as 0.02 or "20 per 1000", which is taken as known.
        "pooled" is the typical risk of the reference's arms; the limits allow for its uncertainty.
    horizon : float or str, optional
        The time over which the risks hold, in the data's unit, as 2 or "2 years". For hazards it
        is by default the median follow-up. For rates it is 1, and a risk is the events a patient
        can expect. A risk that you give is over this time.

    Returns
    -------
    AbsoluteRisks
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
    view = view_of(fit)
    base = ReferenceRisk.of(view, baseline_risk, horizon)
    notes = [f"Against {view.reference_name!r}. {base.source(view.level)}"]
    frames = {}
    for name in view.models:
        every = view.every_treatment(name, view.order)
        names = view.names_of(every.codes)
        is_reference = names == view.reference_name
        unbounded, difference = base.after(view, name, every)
        if is_cut(unbounded, base.ceiling):
            notes.append(f"Under the {name} effects model, risks beyond 0 or 1 were cut there.")
        risk = with_exact_limits(unbounded.clip(0, base.ceiling), every)
        risk = np.where(is_reference, base.limits(view.level)[:, None], risk)
        difference = np.where(is_reference, 0.0, difference)
        # The limit with most benefit comes first.
        benefit = (
            0 - difference if view.shown.small_values == "desirable" else difference[[0, 2, 1]]
        )
        with np.errstate(divide="ignore"):
            nnt = np.where(is_reference, np.nan, 1 / benefit)
        columns = {"treatment": names, "reference": view.reference_name, "model": name}
        for quantity, values in (
            ("risk", risk),
            ("rd_per_1000", 1000 * difference),
            ("nnt", nnt),
        ):
            columns |= {
                quantity + suffix: row for suffix, row in zip(SUFFIXES, values, strict=True)
            }
        frames[name] = pd.DataFrame(columns)
    notes += view.one_sided_notes
    if (np.isnan(every.TE[2]) & np.isfinite(every.highest_risk)).any():
        notes.append("A risk without a difference is the exact limit from arms without any event.")
    notes.append(
        "NNTB, NNTH: patients treated for one to benefit, or to be harmed; small values "
        f"are {view.shown.small_values}."
    )
    tables = by_model(view, {name: _table(frame, view.level) for name, frame in frames.items()})
    document: Document = [Heading("Absolute effects"), *tables, Text(notes)]
    return AbsoluteRisks(pd.concat(frames.values(), ignore_index=True), document)


def _table(frame: pd.DataFrame, level: float) -> Table:
    def per_1000(quantity: str, scale: float) -> Numbers:
        value, lower, upper = scale * open_ended(frame, quantity)
        other = frame["treatment"] != frame["reference"]
        if quantity == "rd_per_1000":  # that of the risks as they are printed
            risks = (1000 * frame["risk"]).round(1).to_numpy()
            value = np.where(np.isnan(value), value, risks - risks[~other][0])
        return with_limits(value, np.where(other, lower, np.nan), np.where(other, upper, np.nan), 1)

    columns: dict[str, Column] = {
        "": frame["treatment"],
        f"Risk per 1,000 [{level_name(level)}]": per_1000("risk", 1000),
        "Difference per 1,000": per_1000("rd_per_1000", 1),
        "Number needed to treat": Numbers.of(_nnts, *(frame["nnt" + x] for x in SUFFIXES)),
    }
    return Table.of(columns)


def _nnts(value: list[float], best: list[float], worst: list[float]) -> list[str]:
    return list(map(_nnt, value, best, worst))


def _nnt(value: float, best: float, worst: float) -> str:
    def word(nnt: float) -> str:
        return f"{'NNTB' if nnt > 0 else 'NNTH'} {number(abs(nnt), 1)}"

    if np.isnan(best) or np.isnan(value):
        return MISSING if np.isnan(value) else word(value)
    return f"{word(value)} [{word(best)} to {'Inf to ' if best * worst < 0 else ''}{word(worst)}]"
