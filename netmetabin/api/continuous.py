"""metacont(): a continuous outcome of two treatments."""

from collections.abc import Hashable
from functools import partial
from typing import Literal, Unpack

import numpy as np

from netmetabin.api.twoarm import again_with
from netmetabin.data.cells import Table, as_frame, numbers
from netmetabin.data.columns import Columns
from netmetabin.data.contrasts import effect_doubts
from netmetabin.data.means import check_means
from netmetabin.data.mixtures import Context
from netmetabin.effects import means as formulas
from netmetabin.effects.means import OF_MEANS, Means
from netmetabin.effects.measures import known_measure
from netmetabin.errors import DataError
from netmetabin.estimators.two_treatments import twoarm
from netmetabin.fits.arguments import MetaArguments, Names
from netmetabin.fits.two_treatments import pooling
from netmetabin.fits.two_treatments.meta import MetaFit
from netmetabin.options import choose, flag, given, respell
from netmetabin.public import public
from netmetabin.reading.counts import subset_of
from netmetabin.reading.two_sides import from_pairwise


@public
def metacont(
    data: Table,
    *,
    n_e: Hashable = "n_e",
    mean_e: Hashable = "mean_e",
    sd_e: Hashable = "sd_e",
    n_c: Hashable = "n_c",
    mean_c: Hashable = "mean_c",
    sd_c: Hashable = "sd_c",
    studlab: Names = None,
    sm: Literal["MD", "SMD", "ROM"] | None = None,
    method_smd: Literal["Hedges", "Cohen"] | None = None,
    pooledvar: bool = False,
    **options: Unpack[MetaArguments],
) -> MetaFit:
    """Pool means, experimental versus control, by inverse variance.

    Parameters
    ----------
    data : DataFrame
        One row a study, or what `pairwise` returns.
    n_e, mean_e, sd_e, n_c, mean_c, sd_c, studlab : str
        Column names.
    sm : {"MD", "SMD", "ROM"}
        The mean difference (the default), the standardised one, or the ratio of means.
    method_smd : {"Hedges", "Cohen"}
        By default Hedges' g, which corrects the bias of Cohen's d in small studies.
    pooledvar : bool
        For "MD" and "ROM": take both arms of a study to have one standard deviation.
    **options
        As in `metabin`.

    Examples
    --------
    >>> trial = {"n_e": [50], "mean_e": [8], "sd_e": [4], "n_c": [50], "mean_c": [10], "sd_c": [3]}
    >>> fit = metacont(trial)
    >>> fit.TE_common, round(fit.seTE_common**2, 6)
    (-2.0, 0.5)
    """
    names = {"n_e": n_e, "mean_e": mean_e, "sd_e": sd_e, "n_c": n_c, "mean_c": mean_c, "sd_c": sd_c}
    choices = {"studlab": studlab, "sm": sm, "method_smd": method_smd, "pooledvar": pooledvar}
    data = as_frame(data)
    again = partial(again_with, metacont, data=data.copy(), **names, **choices, **options)
    data, names, arguments = from_pairwise(data, names, given(choices | respell(options)))
    measure = known_measure(arguments.get("sm", "MD"), OF_MEANS)
    if flag("pooledvar", pooledvar) if measure == "SMD" else method_smd:
        raise DataError(
            'method_smd is for sm="SMD" only, and pooledvar for the others. Leave it out.'
        )
    arguments |= {"sm": measure, "method": "IV"}
    rows, reading = subset_of(data, arguments)
    cells = np.array([numbers(rows, name) for name in names.values()])
    n, mean, sd = (cells[[at, at + 3]].T.ravel() for at in range(3))
    arms = pooling.two_arms(
        rows, pooling.study_names(rows, studlab), n * np.nan, n, None, arguments
    )
    context = Context(rows, Columns(pooling.study_column(rows, studlab), (), tuple(names.values())))
    notes = *pooling.repeated_labels(arms, context), *effect_doubts(arms, context)
    arms = arms._replace(
        notes=(*arguments.get("remarks", ()), *notes, *check_means(arms, mean, sd, measure))
    )
    missing = np.isnan(cells).any(axis=0)
    if missing.all():
        raise DataError(
            "No row has both arms' size, mean and standard deviation. Check the columns."
        )
    means = Means(*cells[:, ~missing])
    if measure == "SMD":
        hedges = choose("method_smd", method_smd or "Hedges", ["Hedges", "Cohen"]) == "Hedges"
        y, v = formulas.standardised_difference(means, unbiased=hedges)
        reading.append("Hedges' g" if hedges else "Cohen's d")
    else:
        formula = formulas.mean_difference if measure == "MD" else formulas.ratio_of_means
        y, v = formula(means.with_pooled_sd() if pooledvar else means)
    changes = [pooling.both_arms(np.flatnonzero(missing), "dropped", "a number is missing")]
    synthesis, used = (
        twoarm.inverse_variance(y, v, *pooling.tau_of(arguments)),
        np.flatnonzero(~missing),
    )
    return pooling.result(
        synthesis, arms, used, None, changes, arguments, reading, again, rows, means
    )
