"""netmetabin(): a network from counts."""

from typing import Any, Literal, Unpack

from netmetabin.api.automatic import choose_method, is_automatic
from netmetabin.api.build import Prepared, build, named_treatments
from netmetabin.api.network import NetworkFit
from netmetabin.data.cells import Table
from netmetabin.data.participants import Missingness
from netmetabin.errors import DataError
from netmetabin.estimators.methods.catalogue import MethodName, applicable, method_named
from netmetabin.estimators.methods.missingness import with_missingness
from netmetabin.fits.arguments import SharedArguments, Source
from netmetabin.fits.origin import Origin
from netmetabin.options import given, respell
from netmetabin.public import public
from netmetabin.reading.beside_counts import asking_for_observations, observations
from netmetabin.reading.counts import Data, computed_as, load, measure, name_columns, private


@public
def netmetabin(
    data: Table | Source,
    formula: str | None = None,
    *,
    method: MethodName | Literal["auto"] = "MH",
    **options: Unpack[SharedArguments],
) -> NetworkFit:
    """Fit a network meta-analysis of one binary outcome.

    Most analyses need no more than this::

        fit = netmetabin("trials.csv", method="auto", reference_group="Placebo")
        print(fit)                 # each treatment against the reference, with any warnings
        fit.forest()
        fit.report("report.docx")

    The data need a row for each arm, with its study, treatment, events and patients. For several
    outcomes, use `netreview`. Every other argument is optional, and is honoured or refused.

    Parameters
    ----------
    data : table or path
        A table of pandas, polars or Arrow, a dictionary of columns, what `pairwise` returns, or a
        file for `read_data`. It is never modified.
    formula : str, optional
        "event | n ~ treatment | study", in place of the column arguments.
    event, n, treat, studlab : str or list of str, optional
        Column names; lists mean several arms a row. By default found from the usual headers.
    time : str or list of str, optional
        Person-time, for rate ratios by "MH-balanced", "NCH", "IV" or "Bayes".
    method : {"MH", "MH-balanced", "NCH", "IV", "MH2025", "LRP", "Peto", "CD", "Bayes", "auto"}
        "auto" takes what `recommend` advises, which allows for heterogeneity.
        "Inverse" means "IV", and "NCH-exact" means "NCH" with ``exact=True``. For a measure other
        than the odds ratio, "MH" means "MH-balanced".
    sm : {"OR", "RR", "RD", "ASD", "HR", "IRR"}
        All for "IV"; OR, RR, RD and IRR for "MH-balanced"; OR, RR and IRR for "NCH"; OR, HR and
        IRR for "Bayes"; else OR.
    reference_group, ref : str, optional
        A name or an unambiguous prefix. By default the treatment in most studies.
    common, random : bool, optional
        The models to report.
    cc_pooled : bool
        "MH" and "NCH": add ``incr`` in designs that would lose an arm.
    incr, method_incr, allstudies : optional
        "IV" and "CD": add ``incr`` (0.5) in studies with a zero cell ("only0"), in all if any
        has one ("if0all"), or in "all"; and keep studies without events. "NCH" takes
        ``allstudies`` too, and then drops no arm or treatment.
    method_tau : {"DL", "REML", "ML", "PM"}
    tau_preset : float, optional
    exact : bool
        "NCH": the exact conditional likelihood in place of Breslow's approximation.
    method_ci : {"Wald", "profile", "averaged", "KR", "HK", "t"}
        "profile" is for "LRP" and exact "NCH". For random effects, "NCH" can be "averaged" over
        tau, and "IV" has the intervals of Kenward-Roger, of Hartung-Knapp and from t.
    duplicate_arms : {"error", "merge", "apart"}
        What to do with one treatment twice in a study. "Bayes" can keep such arms apart.
    followup : str, optional
        "Bayes" with ``sm="HR"``: the column of follow-up times.
    reported : table or path, optional
        "Bayes": further studies that give only an effect, in the columns that `netmeta` takes by
        default. They share the effects and tau with the counts.
    missing : str or list of str, optional
        The column of participants without an outcome; ``n`` is then the number randomised.
    imor : float, or a mapping by treatment
        The odds of the event among the missing over those among the observed. With 1, the default,
        they are left out; with 0 or infinity they count as non-events or events. Any other value
        needs "IV".
    imor_sd, imor_rho : float
        "IV": the standard deviation of the log of ``imor``, and its correlation between arms.
    cluster_size, icc, design_effect : optional
        For cluster trials: the column of mean cluster sizes, with the intracluster correlation as
        a number or a column; or a column of design effects. Other trials leave them empty.
    subnetwork : "largest" or str, optional
        Fit only that part of a disconnected network.
    subset : str or booleans, optional
        The rows to use, as in "year > 2000".
    prediction : bool
    level, level_ma, level_predict : float
        For single studies (0.95), pooled effects and predictions; each defaults to the one before.
    small_values : {"desirable", "undesirable"}
    baseline_reference : bool
        False shows the reference versus the others.
    seq : list of str, optional
        The order of the treatments.
    sep_trts : str
        What stands between the treatments in the name of a comparison; by default ":".
    all_treatments : bool
        Print every comparison, not only those with the reference.
    title : str, optional
    warn : bool
        False keeps the warnings in ``notes`` only.
    defaults : dict, optional
        Arguments that hold unless they are given directly. `recommend` passes on the columns,
        subset and measure in this way.
    event1, n1, event2, n2, treat1, treat2, time1, time2 : str, optional
        R's names for the columns of two arms a row.
    fixed, comb_fixed, comb_random, level_comb : optional
        R's older spellings.
    outcome, treatments, shared_arms, strata, sheet, sep, encoding, decimal : optional
        Which outcome, which nodes, and how a file is read, as in `read_data`.
    covariance : {"unstructured", "exchangeable", "HOM", "HET"}, DataFrame or fit, optional
        "CD": how the arms' log odds vary between studies.
    adaptive : (str, str), optional
        "CD": adaptive weights for the comparison of these two treatments.
    heterogeneity : {"HOM", "HET"}, optional
        "Bayes": a model of Lu and Ades (2004).
    inconsistency : {"UME"}, optional
        "Bayes": unrelated mean effects, to check the consistency model by `model_fit`.
    prior_effect, prior_baseline, prior_tau : str
        "Bayes": by default "normal(0, 10)" for the first two, and "halfnormal(1)". Giving
        ``prior_baseline`` moves it from each study's mean to its baseline arm. The last is also
        for averaged "NCH"; see `turner_prior`.
    seed, draws, warmup, chains : int
        "Bayes": by default 0, 2000, 1000 and 4.
    progress : bool, optional
        "Bayes": True shows the sampler's progress at once, and False never.

    Returns
    -------
    NetworkFit

    Examples
    --------
    >>> from netmetabin import load_dataset
    >>> fit = netmetabin(load_dataset("Dong2013"), "death | randomized ~ treatment | id")
    >>> print(fit.to_frame().set_index("treatment").loc["TIO-SMI", "estimate"].round(2))
    1.52
    """
    arguments = name_columns(respell(given({"formula": formula, "method": method, **options})))
    if defaults := arguments.pop("defaults", None):
        return netmetabin(data, **{**name_columns(respell(defaults)), **arguments})
    if "reported" in arguments:
        arguments["reported"] = private(arguments["reported"])
    source = private(data)
    if not is_automatic(arguments):
        return build(*prepare_counts(source, arguments))
    main, reason = choose_method(source, arguments)
    arms, registry, chosen, origin = prepare_counts(source, arguments | main)
    reading = (*origin.reading, f"The method was chosen from the data: {reason}")
    return build(arms, registry, chosen, origin._replace(reading=reading, chosen=tuple(main)))


def _repeat(origin: Origin, changes: dict[str, Any]) -> NetworkFit:
    arguments: dict[str, Any] = {"data": origin.data, **origin.arguments}
    if "method" in changes:
        arguments = {name: x for name, x in arguments.items() if name not in origin.chosen}
    return netmetabin(**arguments | name_columns(respell(changes)))


def prepare_counts(data: Data, arguments: dict[str, Any]) -> Prepared:
    name, settings = arguments.get("method", "MH"), arguments
    if told := computed_as(data):  # what pairwise() was told, as far as the method has a use for it
        settings = (
            applicable(name, {"cc_pooled": arguments.get("cc_pooled", False)} | told) | arguments
        )
    settings = measure(settings)
    method = method_named(name, settings)
    if (asked := asking_for_observations(settings)) and not method.takes_observations:
        raise DataError(
            f'method={method.name!r} cannot honour {asked[0]}. Leave it out, or use method="Bayes".'
        )
    loaded, registry = observations(load(data, settings), settings, method.sm)
    arms = loaded.arms
    method = method.for_treatments(named_treatments(arms, arguments))
    read = loaded.rows, loaded.reading, loaded.control, loaded.outcome, loaded.table
    origin = Origin("netmetabin", _repeat, data, arguments, *read)
    if (assumed := Missingness.of(settings)).is_informative:
        registry = with_missingness(method, arms, assumed)
    return Prepared(arms, registry, method, origin)
