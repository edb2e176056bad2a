"""The result that users hold: a fit, with every analysis as a method."""

from netmetabin.results import (
    advice,
    comparison,
    connection,
    contributions,
    decomposition,
    direct,
    distribution,
    funnel,
    league,
    plots,
    posterior,
    ranking,
    regression,
    report,
    risks,
    split,
    subgroups,
    summary,
)
from netmetabin.results.fit import Fit


class NetworkFit(Fit):
    """A fitted network meta-analysis, as `netmetabin` and `netmeta` return it. It is immutable.

    Matrices are labelled DataFrames, row versus column, on the log scale for ratios:
    ``TE_common.loc[a, b]`` is a versus b. What a method does not have is NaN.

    Examples
    --------
    >>> from netmetabin import load_dataset, netmetabin
    >>> fit = netmetabin(load_dataset("Dong2013"))
    >>> fit.k, fit.n, round(fit.Q_inconsistency, 2)
    (37, 6, 8.35)
    """

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A fit cannot be changed. Use update({name}=...) for a new one.")

    _document = summary.summarise
    absolute_risks = risks.absolute_risks
    compare_methods = comparison.compare_fit
    decomp_design = decomposition.decomp_design
    forest = plots.forest
    funnel_test = funnel.funnel_test
    funnel = funnel.funnel
    heatplot = plots.heatplot
    leave_one_out = contributions.leave_one_out
    netbind = comparison.netbind
    netconnection = connection.of_fit
    netcontrib = contributions.netcontrib
    netgraph = plots.netgraph
    netheat = decomposition.netheat
    netimpact = contributions.netimpact
    netleague = league.netleague
    netmeasures = contributions.netmeasures
    netmetareg = regression.netmetareg
    netpairwise = direct.netpairwise
    netrank = ranking.netrank
    netsplit = split.netsplit
    nettable = direct.nettable
    rankogram = ranking.rankogram
    between_study_covariance = posterior.between_study_covariance
    diagnostics = posterior.diagnostics
    prior_sensitivity = posterior.prior_sensitivity
    to_arviz = posterior.to_arviz
    posterior = posterior.posterior
    joint = distribution.joint
    traditional = distribution.traditional
    distribution = distribution.distribution
    recommend = advice.of_fit
    report = report.report
    subgroup = subgroups.subgroup
