"""discomb(): components that link the parts of a disconnected network."""

from typing import Any, Unpack

import pandas as pd

from netmetabin.analyses.components.matrix import Composition
from netmetabin.analyses.components.model import ComponentFit
from netmetabin.api.binary import prepare_counts
from netmetabin.api.build import fitted_view
from netmetabin.api.reported import prepare_reported
from netmetabin.data.cells import Table
from netmetabin.errors import DataError
from netmetabin.estimators.methods.additive import Additive
from netmetabin.fits.arguments import FitArguments, ReportedArguments, Source, Treatment
from netmetabin.fits.fit import announced
from netmetabin.options import given, respell
from netmetabin.public import public
from netmetabin.reading.counts import Frame, name_columns, private
from netmetabin.reading.effect_tables import DEFAULTS

OF_EFFECTS = {"TE", "seTE", "tol_multiarm", "tol_multiarm_se", "details_chkmultiarm", "se_baseline"}


@public
def discomb(
    data: Table | Source,
    *,
    inactive: Treatment | None = None,
    sep_comps: str = "+",
    C_matrix: pd.DataFrame | None = None,
    **options: Unpack[FitArguments],
) -> ComponentFit:
    """Fit the model of `netcomb` to a network that need not be connected.

    Parameters
    ----------
    data : table or path
        Reported effects, as for `netmeta`. With ``method=``, or without a column of effects, counts
        as for `netmetabin`.
    inactive, sep_comps, C_matrix
        As in `netcomb`.
    **options
        Those of `netmeta`, or of `netmetabin`.

    Examples
    --------
    >>> trials = {"treat1": ["A", "B", "A+C"], "treat2": ["none", "none", "B+C"],
    ...           "TE": [-1, -2, 1], "seTE": 0.2}
    >>> discomb(trials, inactive="none", sm="MD").Comp_common.round(6).to_dict()
    {'A': -1.0, 'B': -2.0, 'C': nan}
    """
    copy, arguments = private(data), given(respell(options))
    has_effects = "TE" in arguments or (isinstance(copy, Frame) and "TE" in copy.table)
    if has_effects and "method" not in arguments:
        _refuse(
            arguments.keys() - {*DEFAULTS, "studlab", "sm", *ReportedArguments.__annotations__},
            "effects",
        )
        arms, registry, base, origin = prepare_reported(data, DEFAULTS | arguments)
    else:
        _refuse(arguments.keys() & OF_EFFECTS, "counts")
        arms, registry, base, origin = prepare_counts(copy, name_columns(arguments))
    composition = Composition.of(arms.treatments, inactive, sep_comps, C_matrix)
    method = Additive.of(base, composition.C)
    arms = arms._replace(notes=(*arms.notes, *composition.doubts))
    return announced(ComponentFit(fitted_view(arms, registry, method, origin), composition))


def _refuse(unused: set[Any], kind: str) -> None:
    if unused:
        raise DataError(f"{min(unused)}= does not apply to {kind}. Leave it out.")
