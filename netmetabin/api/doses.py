"""netdose(): curves of dose and response."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal, TypeAlias, Unpack

import numpy as np

from netmetabin.analyses.borrowing.dose_response import DoseResponse
from netmetabin.analyses.borrowing.doses import DoseFit
from netmetabin.api.automatic import choose_method, is_automatic
from netmetabin.api.binary import prepare_counts
from netmetabin.api.build import fitted_view
from netmetabin.data.cells import Table
from netmetabin.data.doses import Dosing, dose_columns
from netmetabin.data.labels import match
from netmetabin.errors import DataError
from netmetabin.estimators.methods.doses import TITLES, Curve, OfDoses
from netmetabin.fits.arguments import Names, SharedArguments, Source
from netmetabin.fits.fit import announced
from netmetabin.options import choose, given, respell
from netmetabin.public import public
from netmetabin.reading.counts import Data, name_columns, private, table_of

ED50: TypeAlias = Literal["shared", "own"]


@public
def netdose(
    data: Table | Source,
    formula: str | None = None,
    *,
    dose: Names = None,
    curve: Curve = "linear",
    ed50: ED50 | None = None,
    method: Literal["NCH", "NCH-exact", "LRP", "IV", "Inverse", "auto"] = "NCH",
    **options: Unpack[SharedArguments],
) -> DoseFit:
    """Fit a curve of dose and response to each agent of a network (Mawdsley et al. 2016).

    NCH and LRP fit the curves to the counts, with no continuity correction.

    Parameters
    ----------
    data : table or path
        As for `netmetabin`, with ``treat`` naming the agent. A placebo has the dose 0.
    dose : str or list of str, optional
        The column of doses; by default one called "dose". Without one, or with False, they are read
        from labels such as "Drug 20 mg". An agent's doses must be in one unit.
    curve : {"linear", "log", "spline", "emax"}
        A straight line; log(1 + dose / the agent's median dose); a natural cubic spline with three
        knots; or a curve that levels off.
    ed50 : {"shared", "own"}, optional
        For "emax": the dose of half the greatest effect. By default it is the same multiple of
        each agent's median dose, since rare events seldom identify one for each.
    method : {"NCH", "LRP", "IV", "auto"}
    **options
        Those of `netmetabin`, such as ``exact=True``, ``random=True`` and ``method_ci=``.

    Returns
    -------
    DoseFit
        A fit with ``coefficients``, ``tests``, ``predict()``, ``compare()``, ``highest_dose()`` and
        ``plot()``.

    Examples
    --------
    >>> from netmetabin import load_dataset
    >>> lines = netdose(load_dataset("Furukawa2019"), warn=False)
    >>> lines.predict("duloxetine", [60, 120])["estimate"].round(2).tolist()
    [1.97, 3.89]
    """
    arguments = name_columns(respell(given({"formula": formula, "method": method, **options})))
    if defaults := arguments.pop("defaults", None):
        arguments = name_columns(respell(defaults)) | arguments
    return announced(dose_fit(private(data), arguments, dose, curve, ed50))


def dose_fit(
    data: Data,
    arguments: Mapping[str, Any],
    dose: object,
    curve: object,
    ed50: object,
    control: str = "",
) -> DoseFit:
    """``control`` is taken as inactive if no treatment has the dose 0, as a reference is."""
    kind = choose("curve", curve, TITLES)
    if ed50 is not None and kind != "emax":
        raise DataError('ed50= is for curve="emax". Give both or neither.')
    shared = choose("ed50", ed50 or "shared", ["shared", "own"]) == "shared"
    arguments = _with_agent(data, dict(arguments))
    if dose is None:
        dose = dose_columns(table_of(data, arguments)) or False
    reading = arguments | ({} if dose is False else {"dose": dose})
    if is_automatic(reading):
        reading |= choose_method(data, reading).arguments
    arms, registry, base, origin = prepare_counts(data, reading)
    assert origin.table is not None
    reference = control if control in arms.treatments else None
    if wish := reading.get("reference_group"):
        reference = arms.treatments[match(wish, arms.treatments, "reference_group")]
    dosing = Dosing.of(arms.treatments, origin.table.regimens, reference)
    method = OfDoses.of(base, kind, shared, dosing.agent, dosing.dose, registry)
    arms = arms._replace(notes=(*arms.notes, *dosing.notes))
    inactive = registry.treatments[registry.treat][
        dosing.dose[registry.treatments][registry.treat] == 0
    ]
    control = arms.treatments[np.bincount(inactive).argmax()] if len(inactive) else ""
    view = fitted_view(arms, registry, method, origin._replace(function="netdose", control=control))
    if "seq" not in reading:
        agent, amount = (x[view.registry.treatments] for x in (dosing.agent, dosing.dose))
        view = replace(view, order=np.lexsort((amount, np.where(amount == 0, -1, agent))))
    view = DoseResponse(view, dosing).checked()
    return DoseFit(view, DoseResponse(view, dosing))


def _with_agent(data: Data, arguments: dict[str, Any]) -> dict[str, Any]:
    """Here a column "agent" names the treatments, if no other does."""
    try:
        table_of(data, arguments)
    except DataError:
        for name in () if "treat" in arguments else ("agent", "Agent"):
            with suppress(DataError):
                table_of(data, arguments | {"treat": name})
                return arguments | {"treat": name}
    return arguments
