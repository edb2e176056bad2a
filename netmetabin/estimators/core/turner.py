"""The empirical priors for tau of Turner et al. (2012, 2015).

They predict the heterogeneity of log odds ratios from that of thousands of Cochrane meta-analyses
of the same kind. Each is log tau^2 ~ N(mean, sd^2), so that log tau ~ N(mean / 2, (sd / 2)^2).

References
----------
Turner et al. (2012). International Journal of Epidemiology 41:818-827.
Turner et al. (2015). Statistics in Medicine 34:984-998.
"""

import re
from collections.abc import Collection
from typing import Literal

from netmetabin.errors import DataError, listing
from netmetabin.public import public

COMPARISONS_2015 = (
    "pharmacological vs. placebo / control",
    "pharmacological vs. pharmacological",
    "non-pharmacological vs. placebo / control",
    "non-pharmacological vs. pharmacological",
    "non-pharmacological vs. non-pharmacological",
)
OUTCOMES_2015 = {  # Table IV: the mean and sd for each of those comparisons
    "all-cause mortality": [
        (-3.95, 1.34),
        (-4.18, 1.41),
        (-4.17, 1.55),
        (-2.92, 1.02),
        (-3.5, 1.26),
    ],
    "obstetric outcomes": [
        (-3.52, 1.74),
        (-3.75, 1.79),
        (-3.74, 1.91),
        (-2.49, 1.5),
        (-3.08, 1.68),
    ],
    "cause-specific mortality / major morbidity event / composite (mortality or morbidity)": [
        (-3.71, 1.74),
        (-3.95, 1.79),
        (-3.93, 1.91),
        (-2.68, 1.51),
        (-3.27, 1.68),
    ],
    "resource use / hospital stay / process": [
        (-2.34, 1.74),
        (-2.58, 1.79),
        (-2.56, 1.91),
        (-1.31, 1.5),
        (-1.9, 1.68),
    ],
    "surgical / device related success / failure": [
        (-2.14, 1.74),
        (-2.37, 1.79),
        (-2.36, 1.91),
        (-1.11, 1.5),
        (-1.69, 1.68),
    ],
    "withdrawals / drop-outs": [
        (-2.99, 1.74),
        (-3.23, 1.79),
        (-3.21, 1.91),
        (-1.96, 1.51),
        (-2.55, 1.68),
    ],
    "internal / structure-related outcomes": [
        (-2.71, 1.74),
        (-2.94, 1.79),
        (-2.93, 1.92),
        (-1.67, 1.51),
        (-2.26, 1.68),
    ],
    "general physical health indicators": [
        (-2.29, 1.53),
        (-2.53, 1.58),
        (-2.51, 1.72),
        (-1.26, 1.25),
        (-1.85, 1.46),
    ],
    "adverse events": [(-1.87, 1.52), (-2.1, 1.58), (-2.1, 1.71), (-0.84, 1.24), (-1.43, 1.45)],
    "infection / onset of new disease": [
        (-2.49, 1.52),
        (-2.73, 1.58),
        (-2.71, 1.71),
        (-1.46, 1.24),
        (-2.05, 1.45),
    ],
    "signs / symptoms reflecting continuation / end of condition": [
        (-2.06, 1.51),
        (-2.29, 1.58),
        (-2.28, 1.71),
        (-1.03, 1.24),
        (-1.61, 1.45),
    ],
    "pain": [(-1.83, 1.52), (-2.06, 1.58), (-2.05, 1.71), (-0.8, 1.25), (-1.38, 1.45)],
    "quality of life / functioning (dichotomized)": [
        (-2.54, 1.54),
        (-2.78, 1.6),
        (-2.77, 1.73),
        (-1.51, 1.27),
        (-2.1, 1.47),
    ],
    "mental health indicators": [
        (-2.12, 1.53),
        (-2.35, 1.6),
        (-2.34, 1.72),
        (-1.09, 1.27),
        (-1.67, 1.47),
    ],
    "biological markers (dichotomized)": [
        (-1.77, 1.52),
        (-2.0, 1.58),
        (-1.99, 1.71),
        (-0.74, 1.24),
        (-1.33, 1.45),
    ],
    "subjective outcomes (various)": [
        (-2.7, 1.52),
        (-2.93, 1.58),
        (-2.92, 1.71),
        (-1.67, 1.25),
        (-2.26, 1.45),
    ],
}
COMPARISONS_2012 = (*COMPARISONS_2015[:2], "non-pharmacological")
OUTCOMES_2012 = {
    "mortality": [(-4.06, 1.45), (-4.27, 1.48), (-3.93, 1.51)],
    "semi-objective": [(-3.02, 1.85), (-3.23, 1.88), (-2.89, 1.91)],
    "subjective": [(-2.13, 1.58), (-2.34, 1.62), (-2.01, 1.64)],
}
PRIORS: dict[int, dict[str, dict[str, tuple[float, float]]]] = {
    2015: {
        **{name: dict(zip(COMPARISONS_2015, x, strict=True)) for name, x in OUTCOMES_2015.items()},
        "any": {"any": (-2.56, 1.74)},
    },
    2012: {name: dict(zip(COMPARISONS_2012, x, strict=True)) for name, x in OUTCOMES_2012.items()},
}
SYNONYMS = {"pharma": "pharmacological", "drug": "pharmacological", "general": "any"}


@public
def turner_prior(
    outcome: str, comparison: str | None = None, *, year: Literal[2012, 2015] | None = None
) -> str:
    """An empirical prior for tau, to give as ``prior_tau``. It is meant for log odds ratios.

    Parameters
    ----------
    outcome : str
        One of the 16 kinds of Turner et al. (2015), such as "all-cause mortality" or "adverse
        events"; or "any", for their general prior. Or one of the 3 kinds of Turner et al. (2012):
        "mortality", "semi-objective" or "subjective". The first words of a name are enough.
    comparison : str
        Such as "pharmacological vs. placebo / control", or in short "drug vs placebo". A network
        has one tau, so name the kind that most of its studies make.
    year : {2015, 2012}, optional
        The paper. By default the one that has the outcome.

    Returns
    -------
    str
        A log-normal distribution of tau.

    Examples
    --------
    >>> turner_prior("all-cause mortality", "drug vs placebo")
    'lognormal(-1.975, 0.67)'
    """
    if year is not None and year not in PRIORS:
        raise DataError(f"year must be 2015 or 2012, not {year!r}.")
    outcomes = {name: x for of in PRIORS if year in (None, of) for name, x in PRIORS[of].items()}
    comparisons = outcomes[_named("outcome", outcome, outcomes)]
    if comparison is None and len(comparisons) == 1:
        [comparison] = comparisons
    return _as_prior(*comparisons[_named("comparison", comparison, comparisons)])


def _as_prior(mean: float, sd: float) -> str:
    return f"lognormal({mean / 2:g}, {sd / 2:g})"


def source_of(prior: str) -> str | None:
    """The paper and its kinds, if the prior is one of these."""
    for year, outcomes in PRIORS.items():
        kinds = [
            f"{outcome}, {comparison}"
            for outcome, comparisons in outcomes.items()
            for comparison, numbers in comparisons.items()
            if _as_prior(*numbers) == prior
        ]
        if kinds:
            return f"Turner et al. {year}: {' or '.join(kinds)}"
    return None


def _words(name: object) -> list[str]:
    text = re.sub(r"placebo\W*control|control", "placebo", str(name).casefold())
    words = re.findall("[a-z]+", text)
    return [SYNONYMS.get(word, word) for word in words if word not in ("vs", "versus")]


def _named(argument: str, given: object, names: Collection[str]) -> str:
    """The name with these words, or else the only one that begins with them."""
    words = _words(given)
    found = [name for name in names if _words(name) == words]
    found = found or [name for name in names if words and _words(name)[: len(words)] == words]
    if len(found) != 1:
        raise DataError(
            f"{argument}={given!r} does not name one of Turner's priors. Choose from "
            f"{listing(map(repr, names))}."
        )
    return found[0]
