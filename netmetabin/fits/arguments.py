"""The keywords of the entry points and of ``update()``, for editors and type checkers.

`netmetabin` explains them. None is the same as leaving one out.
"""

import os
from collections.abc import Hashable, Mapping, Sequence
from typing import IO, Literal, TypeAlias, TypedDict

import pandas as pd
from numpy.typing import ArrayLike

from netmetabin.data.cells import Table
from netmetabin.effects.measures import MeasureName
from netmetabin.estimators.engines.glmm.links import Link
from netmetabin.estimators.engines.glmm.lu_ades import Heterogeneity
from netmetabin.estimators.engines.least_squares import IntervalMethod, TauMethod
from netmetabin.estimators.methods.bayes.bayes import Inconsistency
from netmetabin.estimators.methods.catalogue import MethodName
from netmetabin.estimators.methods.confidence.cd import Structure
from netmetabin.estimators.methods.correction import IncrementMethod
from netmetabin.fits.result import Result
from netmetabin.options import SmallValues

Source: TypeAlias = str | os.PathLike[str] | IO[str] | IO[bytes]
Names: TypeAlias = Hashable | Sequence[Hashable]  # a column's name, or one for each arm of a row
Treatment: TypeAlias = str | int
Order: TypeAlias = Sequence[Treatment] | pd.Index | Result  # treatments, or a ranking of them
# From each label to its node, or from each node to its labels; or a file with two columns.
Nodes: TypeAlias = Mapping[str, str | Sequence[str]] | Mapping[int, str] | str | os.PathLike[str]
SharedArms: TypeAlias = Literal["repeated", "split"]
RepeatedArms: TypeAlias = Literal["error", "merge", "apart"]
Strata: TypeAlias = Literal["apart", "merge"]


class ColumnArguments(TypedDict, total=False):
    event: Names
    n: Names
    treat: Names
    studlab: Names
    time: Names


class PairedColumns(TypedDict, total=False):
    event1: Hashable
    n1: Hashable
    event2: Hashable
    n2: Hashable
    treat1: Hashable
    treat2: Hashable
    time1: Hashable
    time2: Hashable


class FileArguments(TypedDict, total=False):
    sheet: str | int | None
    sep: str | None
    encoding: str | None
    decimal: Literal[".", ","] | None


class OutcomeArguments(FileArguments, total=False):
    outcome: str | int | Sequence[str] | None
    treatments: Nodes | None


class FoldingArguments(TypedDict, total=False):
    shared_arms: SharedArms | Mapping[str, SharedArms] | None
    strata: Strata | Mapping[str, Strata] | None


class SubsetArgument(TypedDict, total=False):
    subset: str | ArrayLike | None


class ListingArguments(ColumnArguments, PairedColumns, FileArguments, total=False):
    pass


class ReadingArguments(
    ListingArguments, OutcomeArguments, FoldingArguments, SubsetArgument, total=False
):
    pass


class AmendingArguments(TypedDict, total=False):
    studies: Table | Source | None
    corrections: Sequence[Mapping[str, object]] | Table | Source | None


class CountArguments(TypedDict, total=False):
    sm: MeasureName | None
    duplicate_arms: RepeatedArms | None


class ParticipantArguments(TypedDict, total=False):
    missing: Names
    imor: float | Mapping[str, float] | None
    imor_sd: float | None
    imor_rho: float | None
    cluster_size: str | None
    icc: float | str | None
    design_effect: str | None


class DataArguments(ReadingArguments, CountArguments, ParticipantArguments, total=False):
    followup: Hashable
    reported: Table | Source | None


class CorrectionArguments(TypedDict, total=False):
    incr: float | None
    method_incr: IncrementMethod | None
    allstudies: bool | None


class PairwiseArguments(ReadingArguments, CorrectionArguments, total=False):
    mean: Names
    sd: Names
    TE: Names
    seTE: Names
    sm: str | None
    duplicate_arms: Literal["error", "merge"] | None
    reference_group: Treatment | None
    keep_all_comparisons: bool | None


class ModelChoice(TypedDict, total=False):
    """With R's older spellings."""

    common: bool | None
    random: bool | None
    fixed: bool | None
    comb_fixed: bool | None
    comb_random: bool | None


class PoolingArguments(ModelChoice, SubsetArgument, total=False):
    method_tau: TauMethod | None
    tau_preset: float | None
    prediction: bool | None
    level: float | None
    level_ma: float | None
    level_comb: float | None
    level_predict: float | None
    title: str | None
    warn: bool | None


class DirectionArguments(TypedDict, total=False):
    reference_group: Treatment | None
    ref: Treatment | None
    small_values: SmallValues | None


class LayoutArguments(PoolingArguments, total=False):
    baseline_reference: bool | None
    seq: Order | None
    subnetwork: Treatment | None
    sep_trts: str | None
    all_treatments: bool | None
    method_ci: IntervalMethod | None


class NetworkArguments(LayoutArguments, DirectionArguments, total=False):
    pass


class MultiArmArguments(TypedDict, total=False):
    tol_multiarm_se: float | None
    details_chkmultiarm: bool | None
    se_baseline: Hashable


class ReportedArguments(NetworkArguments, OutcomeArguments, MultiArmArguments, total=False):
    event1: Hashable
    n1: Hashable
    event2: Hashable
    n2: Hashable


class BayesArguments(TypedDict, total=False):
    inconsistency: Inconsistency | None
    prior_effect: str | None
    prior_baseline: str | None
    prior_tau: str | None
    seed: int | None
    draws: int | None
    warmup: int | None
    chains: int | None
    progress: bool | None


class EstimationArguments(
    DataArguments, CorrectionArguments, LayoutArguments, BayesArguments, total=False
):
    cc_pooled: bool | None
    exact: bool | None
    covariance: Structure | pd.DataFrame | Result | None  # the last is a fit
    adaptive: Sequence[Treatment] | None
    heterogeneity: Heterogeneity | None


class MultinomialArguments(OutcomeArguments, NetworkArguments, BayesArguments, total=False):
    """Those that `netmetaord` and `netmetacomp` share."""

    duplicate_arms: RepeatedArms | None


class SharedArguments(EstimationArguments, DirectionArguments, total=False):
    """Those of `netmetabin` but the method."""

    defaults: Mapping[str, object] | None


class FitArguments(SharedArguments, MultiArmArguments, total=False):
    """Those of `netmetabin` and `netmeta` together."""

    formula: str | None
    method: MethodName | Literal["ML", "auto"] | None
    TE: Hashable
    seTE: Hashable
    tol_multiarm: float | None


class Changes(FitArguments, total=False):
    data: Table | Source
    categories: Sequence[Hashable]
    link: Link
    cumulative: bool | None


class MetaArguments(PoolingArguments, total=False):
    method_random_ci: Literal["classic", "HK"] | None
    hakn: bool | None
    label_e: str | None
    label_c: str | None


class EffectArguments(MetaArguments, OutcomeArguments, total=False):
    pass


class CountRules(EffectArguments, FoldingArguments, total=False):
    rules: Literal["metafor", "meta"] | None
    MH_exact: bool | None
    RR_Cochrane: bool | None
    Q_Cochrane: bool | None


class MetaChanges(CountRules, total=False):
    """Of a fit by `metabin`, `metainc`, `metacont` or `metagen`."""

    data: Table | Source
    mean_e: Hashable
    sd_e: Hashable
    mean_c: Hashable
    sd_c: Hashable
    method_smd: Literal["Hedges", "Cohen"] | None
    pooledvar: bool | None
    event_e: Hashable
    n_e: Hashable
    time_e: Hashable
    event_c: Hashable
    n_c: Hashable
    time_c: Hashable
    TE: Hashable
    seTE: Hashable
    studlab: Names
    sm: str | None
    method: Literal["MH", "IV", "Inverse", "Peto"]
    incr: float | None
    allstudies: bool | None
