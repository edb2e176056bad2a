"""The comparisons that zero cells bound on one side only."""

import numpy as np
import pandas as pd

from netmetabin.display import wording
from netmetabin.display.document import Column, Document, Heading, Table, Text
from netmetabin.display.formats import decimals, p_values
from netmetabin.effects.measures import natural, title
from netmetabin.errors import DataError
from netmetabin.estimators.engines.pooled_risk import upper_limit_without_events
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.result import Tabulated
from netmetabin.public import analysis


class OneSided(Tabulated):
    """What `one_sided` returns."""


@analysis
def one_sided(fit: Fit) -> OneSided:
    """A lower limit for each ratio that is infinite, as with 18 events against none.

    The limits are from the conditional likelihood of all the arms, also those that the fit's method
    dropped, and assume that the trials share one effect. For two treatments they are the exact
    mid-P limits. Their form for a network is unpublished.

    Parameters
    ----------
    fit : NetworkFit
        Of counts or rates, by any method. A fit of differences gets limits of the risk ratio.

    Returns
    -------
    OneSided
        ``to_frame()`` has ``treat1``, which has more events than ``treat2``; the ratio's ``lower``
        limit, and its ``upper`` one, which is infinite; and the two-sided ``pval``.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> limits = netmetabin(load_dataset("Gurusamy2011")).one_sided().to_frame()
    >>> limits.set_index(["treat1", "treat2"])["lower"].round(2).to_dict()
    {...('Control/Placebo', 'Antithrombin III'): 0.24...}
    """
    view = view_of(fit)
    if (counts := view.model.all_arms) is None:
        raise DataError(
            "One-sided limits need one count of events in every arm. Fit the counts with "
            "netmetabin()."
        )
    source, sm, limits = counts.registry, counts.method.sm, counts.limits.values()
    names = view.names_of(source.treatments)
    high, low = np.array([*counts.limits], dtype=np.intp).reshape(-1, 2).T
    frame = pd.DataFrame({"treat1": names[high], "treat2": names[low]})
    frame["lower"] = natural(sm, np.array([each.lower(view.level) for each in limits]))
    frame["upper"], frame["pval"] = np.inf, np.array([each.pvalue() for each in limits])
    columns: dict[str, Column] = {name: frame[name] for name in ("treat1", "treat2")}
    columns |= {f"{sm} is more than": decimals(frame["lower"]), "p-value": p_values(frame["pval"])}
    lines = ["No comparison is bounded on one side only."]
    if len(frame):
        likelihood = "exact" if counts.method.exact or sm == "IRR" else "Breslow's"
        lines = [
            f"treat1 over treat2, at the two-sided {100 * view.level:g}% level, by the "
            f"conditional likelihood ({likelihood}) of all the arms. These limits are unpublished.",
            "They assume that the trials share one effect; if not, they can be too high.",
        ]
    events, size = (np.bincount(source.treat, x) for x in (source.event, source.exposure))
    highest = upper_limit_without_events(size, view.level, rates=sm == "IRR")
    what = "events per 1,000 units of time" if sm == "IRR" else "per 1,000 patients"
    lines += [
        f"Nobody on {names[at]} had the event; the exact upper limit is "
        f"{wording.per_1000(highest[at])} {what}."
        for at in np.flatnonzero(events == 0)
        if sm != "HR" or source.time is None
    ]
    table = [Table.of(columns, labels=2)] if len(frame) else []
    document: Document = [Heading(f"One-sided limits of the {title(sm)}"), *table, Text(lines)]
    return OneSided(frame, document)
