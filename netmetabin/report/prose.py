"""A fit in words and as code: the methods paragraph, and the call that repeats it."""

import ast
import os
from collections.abc import Mapping
from typing import Any

from netmetabin.data.datasets import load_dataset
from netmetabin.data.file import File
from netmetabin.effects.measures import title
from netmetabin.fits.fit import Fit, view_of

SPLITS = {
    "SIDDE": "separating indirect from direct design evidence (Efthimiou et al. 2019)",
    "Back-calculation": "back-calculation of the indirect evidence (König et al. 2013)",
    "node-split": "node splitting (Dias et al. 2010)",
}


def methods_paragraph(fit: Fit, split: str | None, ranked: bool) -> str:
    """``split`` is the method of the split if anything was testable."""
    view = view_of(fit)
    model = view.model
    described = model.description if fit.random else model.description._replace(heterogeneity=[])
    kind = "credible" if view.main.interval == "CrI" else "confidence"
    sentences = [
        f"We fitted a network meta-analysis with {' and '.join(view.models)} effects",
        f"Estimation: {described.title} ({'; '.join([model.method.name, *model.method.sources])})",
        *described.details,
        f"We report the {title(fit.sm)} against {fit.reference_group}, with "
        f"{100 * fit.level_ma:g}% {kind} intervals",
        *_handling(fit),
    ]
    if not fit.random and not view.registry.reported and model.homogeneity.df > 0:
        sentences.append(
            "We tested for heterogeneity from each study's observed minus expected events, "
            "without a continuity correction"
        )
    if model.estimate.runs:
        sentences.append(
            "We checked the fit by residual deviance and DIC (Spiegelhalter et al. 2002)"
        )
    if view.one_sided_notes:
        sentences.append(
            "Where a ratio was bounded on one side only, we give the limit at which the profile of "
            "the conditional likelihood falls to 1 minus the level, assuming a common effect "
            "(unpublished; the exact mid-P limit for two treatments)"
        )
    if model.consistency.df > 0:
        how = ", allowing for heterogeneity" if fit.random else " with a Q statistic"
        sentences.append(f"We tested for inconsistency between designs{how}")
    if split:
        sentences.append(f"We compared direct with indirect estimates by {SPLITS[split]}")
    elif not model.consistency.df > 0:
        sentences.append("Inconsistency could not be tested")
    if ranked:
        sentences.append(
            "Treatments were ranked by P-scores (Rücker and Schwarzer 2015), taking small values "
            f"as {fit.small_values}"
        )
    return ". ".join(sentences).replace("tau^2", "τ²").replace("I^2", "I²") + "."


def _handling(fit: Fit) -> list[str]:
    exclusions = fit.exclusions
    sentences = [
        f"Some arms were {action!s} ({'; '.join(sorted(set(arms['reason'])))})"
        for action, arms in exclusions.groupby("action")
        if action in ("corrected", "dropped")
    ]
    if "subset" in view_of(fit).origin.arguments:
        sentences.append("The analysis is of a subset of the data")
    registry = view_of(fit).registry
    if (registry.observed or not registry.reported) and "corrected" not in set(
        exclusions["action"]
    ):
        to = " to the network's estimates" if registry.reported else ""
        sentences.append(f"No continuity correction was applied{to}")
    return sentences


def call(fit: Fit, judgements: Mapping[str, Any]) -> str:
    """Python that repeats the fit; a bare name stands for an object that the user must supply."""
    origin, data = view_of(fit).origin, view_of(fit).origin.data
    imports, source = origin.function, "data"
    if isinstance(data, File) and isinstance(data.path, str | os.PathLike):
        source = data.name if data.name == repr(os.fspath(data.path)) else source
    elif name := bundled_name(data):
        imports, source = f"load_dataset, {imports}", f"load_dataset({name!r})"
    arguments = [
        f"{key}={_literal(key, value)}" for key, value in origin.arguments.items() if key != "warn"
    ]
    if origin.outcome and not origin.arguments.keys() & {"outcome", "event", "causes"}:
        arguments.append(f"outcome={origin.outcome!r}")
    text = (
        f"from netmetabin import {imports}\n\nfit = "
        f"{origin.function}({', '.join([source, *arguments])})"
    )
    further = "".join(f", {key}={_literal(key, value)}" for key, value in judgements.items())
    return f'{text}\nfit.report("report.html"{further})' if further else text


def bundled_name(data: object) -> str | None:
    """The name of the bundled data set, if the data are one and are unchanged."""
    name = getattr(data, "attrs", {}).get("name")
    table: Any = getattr(data, "table", data)
    return name if name and table.equals(load_dataset(name)) else None


def _literal(name: str, value: Any) -> str:
    text = repr(value.tolist() if hasattr(value, "tolist") else value)
    try:
        ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return name
    return text
