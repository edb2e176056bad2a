"""Pairwise estimates as they were made before network meta-analysis (Yang et al. 2014)."""

import pandas as pd

from netmetabin.display.document import Heading, Text
from netmetabin.errors import DataError
from netmetabin.estimators.methods.confidence.direct_indirect import direct, indirect
from netmetabin.estimators.methods.correction import CorrectingStudies
from netmetabin.fits.fit import Fit, view_of
from netmetabin.fits.result import Tabulated
from netmetabin.fits.tables import effect_table
from netmetabin.public import analysis


class Traditional(Tabulated):
    """What `traditional` returns."""


@analysis
def traditional(fit: Fit) -> Traditional:
    """Pairwise random-effects estimates, direct and through common comparators.

    Each comparison has its own REML tau. Indirect estimates use the two-arm studies only.

    Returns
    -------
    Traditional
        ``to_frame()`` has ``treat1``, ``treat2``, ``evidence`` and the columns of a fit's frame.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> table = netmetabin(load_dataset("Stettler2007"), method="CD").traditional().to_frame()
    >>> table.query("treat1 == 'BMS' and treat2 == 'SES'")["TE"].round(4).tolist()
    [1.3757, 1.3001]
    """
    view = view_of(fit)
    if not isinstance(method := view.method, CorrectingStudies):
        raise DataError(
            "Traditional estimates weight by inverse variance. "
            + view.model.offering('Use method="CD" or "IV".')
        )
    first, second = view.pairs()
    about = {"treat1": view.labels[first], "treat2": view.labels[second]}
    sources = {"direct": direct(view.registry, method), "indirect": indirect(view.registry, method)}
    frames = [
        pd.DataFrame({**about, "evidence": name, **view.contrasts(effects, first, second)})
        for name, effects in sources.items()
    ]
    frame = pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)
    table = effect_table(frame, [*about, "evidence"], view.sm, view.level)
    key = Text(["Each is treat1 versus treat2. A dot: no such evidence."])
    return Traditional(
        frame, [Heading("Traditional pairwise estimates (random effects)"), table, key]
    )
