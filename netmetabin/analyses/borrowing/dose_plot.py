"""The curves of dose and response, with each dose's own estimate."""

from typing import TYPE_CHECKING

import numpy as np

from netmetabin.analyses.borrowing.dose_response import DoseResponse
from netmetabin.analyses.borrowing.fit import own_evidence
from netmetabin.display.plots import panels
from netmetabin.display.plots.canvas import Canvas
from netmetabin.effects.measures import capitalised_title

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw(curves: DoseResponse, agents: list[int], model: str, target: Canvas) -> "Figure":
    view, (agent, dose) = curves.view, curves.regimens
    # The own estimates are against the best-known treatment at the dose 0, if there is any.
    none = np.flatnonzero(dose == 0)
    none = none[np.argsort(-np.bincount(view.registry.treat)[none], kind="stable")[:1]]
    shown = []
    for code in agents:
        x = np.linspace(0, curves.studied(code)[-1], 80)[1:]
        x = np.union1d(x, curves.studied(code))
        table = curves.table(model, (code, x))
        own = np.flatnonzero((agent == code) & (dose > 0) & bool(len(none)))
        own = own[dose[own].argsort()]
        unit = curves.dosing.units[code]
        shown.append(
            panels.Panel(
                curves.dosing.agents[code],
                f"Dose ({unit})" if unit else "Dose",
                x,
                np.array([table["TE"], table["lower"], table["upper"]]),
                dose[own],
                own_evidence(view, model, own, none.repeat(len(own))),
            )
        )
    against = view.labels[none[0]] if len(none) else "none"
    key = (
        f"{view.method_title}, {model} effects, with {100 * view.level:g}% intervals. Circles: "
        "each dose by itself. Triangles: a limit without an estimate."
    )
    label = f"{capitalised_title(view.sm)} against {against}"
    return panels.draw(shown, view.is_ratio, label, key, target)
