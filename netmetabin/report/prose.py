"""A fit in words and as code: the methods paragraph, and the call that repeats it."""

import ast
import os
from collections.abc import Iterable, Mapping
from typing import Any

from netmetabin.data.datasets import load_dataset
from netmetabin.data.file import File
from netmetabin.effects.measures import title
from netmetabin.errors import counted
from netmetabin.fits.fit import Fit, view_of

REFERENCES = {
    "Dias et al. 2010": "Statistics in Medicine 29:932-944",
    "Dias et al. 2013a": "Medical Decision Making 33:607-617",
    "Dias et al. 2013d": "Medical Decision Making 33:657-670",
    "Spiegelhalter et al. 2002": "Journal of the Royal Statistical Society B 64:583-639",
    "Hutton et al. 2015": "Annals of Internal Medicine 162:777-784",
    "Nikolakopoulou et al. 2020": "PLoS Medicine 17:e1003082",
    "Phillippo et al. 2018": "Journal of the Royal Statistical Society A 181:843-867",
    "Rücker and Schwarzer 2017": "Research Synthesis Methods 8:526-536",
    "Seo et al. 2021": "Research Synthesis Methods 12:86-95",
    "White et al. 2008": "Statistics in Medicine 27:711-727",
    "Yepes-Nuñez et al. 2019": "Journal of Clinical Epidemiology 115:1-13",
    "Daly et al. 2021": "NICE Guideline Methodology Document 3: meta-analysis of event outcomes",
    "Efthimiou et al. 2019": "Statistics in Medicine 38:2992-3012",
    "Evrenoglou et al. 2022": "Statistics in Medicine 41:5203-5219",
    "Higgins and Whitehead 1996": "Statistics in Medicine 15:2733-2749",
    "König et al. 2013": "Statistics in Medicine 32:5414-5429",
    "Lu and Ades 2004": "Statistics in Medicine 23:3105-3124",
    "Mantel and Haenszel 1959": "Journal of the National Cancer Institute 22:719-748",
    "Noma et al. 2023": "Research Synthesis Methods 14:731-741",
    "Rücker 2012": "Research Synthesis Methods 3:312-324",
    "Rücker 2025": "A new Mantel-Haenszel estimator for network meta-analysis? Talk in Dortmund",
    "Rücker and Schwarzer 2015": "BMC Medical Research Methodology 15:58",
    "Stijnen et al. 2010": "Statistics in Medicine 29:3046-3067",
    "Turner et al. 2012": "International Journal of Epidemiology 41:818-827",
    "Turner et al. 2015": "Statistics in Medicine 34:984-998",
    "Zeng et al. 2022": "Journal of Clinical Epidemiology 150:216-224",
    "Yang et al. 2014": "Statistical Methodology 20:105-125",
}
SPLITS = {
    "SIDDE": "separating indirect from direct design evidence (Efthimiou et al. 2019)",
    "Back-calculation": "back-calculation of the indirect evidence (König et al. 2013)",
    "node-split": "node splitting (Dias et al. 2010)",
}


def methods_paragraph(fit: Fit, split: str | None, ranked: bool, others: Iterable[str]) -> str:
    """``split`` is the method of the split if anything was testable; ``others`` were compared."""
    view = view_of(fit)
    model = view.model
    described = model.description if fit.random else model.description._replace(heterogeneity=[])
    kind = "credible" if view.main.interval == "CrI" else "confidence"
    sentences = [
        f"We fitted a network meta-analysis of {counted(fit.k, 'study', 'studies')} and {fit.n} "
        f"treatments, with {' and '.join(view.models)} effects",
        f"Estimation: {described.title} ({'; '.join(model.method.sources)})",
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
    if names := ", ".join(others):
        sentences.append(f"As a sensitivity analysis we also fitted {names}")
    return ". ".join(sentences).replace("tau^2", "τ²").replace("I^2", "I²") + "."


def _handling(fit: Fit) -> list[str]:
    exclusions = fit.exclusions
    sentences = [
        f"We {action} {counted(len(arms), 'arm')} in "
        f"{counted(arms['studlab'].nunique(), 'study', 'studies')} ({reason})"
        for (action, reason), arms in exclusions.groupby(["action", "reason"], sort=False)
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


def cited(text: str) -> list[str]:
    return [f"{name}. {where}." for name, where in sorted(REFERENCES.items()) if name in text]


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
