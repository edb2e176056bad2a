"""The result that users hold: a fit, with every analysis as a method."""

from typing import Self, Unpack

from netmetabin.advice.recommend import recommend
from netmetabin.analyses.bias.funnel import funnel
from netmetabin.analyses.bias.metabias import funnel_test, metabias
from netmetabin.analyses.borrowing.classes import netclass
from netmetabin.analyses.certainty.cinema import cinema
from netmetabin.analyses.certainty.findings import summary_of_findings
from netmetabin.analyses.certainty.thresholds import thresholds
from netmetabin.analyses.certainty.transitivity import transitivity
from netmetabin.analyses.checking.model_fit import model_fit
from netmetabin.analyses.checking.scales import compare_scales
from netmetabin.analyses.comparison import compare_methods, netbind
from netmetabin.analyses.components.model import netcomb
from netmetabin.analyses.connection import netconnection
from netmetabin.analyses.contributions.contributions import netcontrib
from netmetabin.analyses.contributions.measures import netmeasures
from netmetabin.analyses.contributions.studies import leave_one_out, netimpact
from netmetabin.analyses.covariates.regression import netmetareg
from netmetabin.analyses.covariates.subgroups import subgroup
from netmetabin.analyses.decision.risk_draws import risk_draws
from netmetabin.analyses.distribution import distribution, joint
from netmetabin.analyses.forest import forest
from netmetabin.analyses.graph.netgraph import netgraph
from netmetabin.analyses.inconsistency.decomposition import decomp_design
from netmetabin.analyses.inconsistency.netheat import netheat
from netmetabin.analyses.inconsistency.split import netsplit
from netmetabin.analyses.living.cumulative import netcum
from netmetabin.analyses.living.fragility import fragility
from netmetabin.analyses.living.planning import plan_trial
from netmetabin.analyses.missing import missing_sensitivity
from netmetabin.analyses.one_sided import one_sided
from netmetabin.analyses.posterior import (
    between_study_covariance,
    diagnostics,
    posterior,
    prior_sensitivity,
    to_arviz,
)
from netmetabin.analyses.ranking.ranking import netrank
from netmetabin.analyses.ranking.rankogram import rankogram
from netmetabin.analyses.tables.direct import netpairwise
from netmetabin.analyses.tables.evidence import nettable
from netmetabin.analyses.tables.heatplot import heatplot
from netmetabin.analyses.tables.league import netleague
from netmetabin.analyses.tables.risks import absolute_risks
from netmetabin.analyses.tables.traditional import traditional
from netmetabin.fits.arguments import Changes
from netmetabin.fits.fit import Fit, refit
from netmetabin.public import public
from netmetabin.report.writing import report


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

    @public
    def update(self, **changes: Unpack[Changes]) -> Self:
        """The same fit with other arguments. None puts an argument back to its default."""
        return refit(self, dict(changes))

    absolute_risks = absolute_risks
    between_study_covariance = between_study_covariance
    cinema = cinema
    compare_methods = compare_methods
    compare_scales = compare_scales
    decomp_design = decomp_design
    diagnostics = diagnostics
    distribution = distribution
    forest = forest
    fragility = fragility
    funnel = funnel
    funnel_test = funnel_test
    heatplot = heatplot
    joint = joint
    leave_one_out = leave_one_out
    metabias = metabias
    missing_sensitivity = missing_sensitivity
    model_fit = model_fit
    netbind = netbind
    netclass = netclass
    netcomb = netcomb
    netconnection = netconnection
    netcontrib = netcontrib
    netcum = netcum
    netgraph = netgraph
    netheat = netheat
    netimpact = netimpact
    netleague = netleague
    netmeasures = netmeasures
    netmetareg = netmetareg
    netpairwise = netpairwise
    netrank = netrank
    netsplit = netsplit
    nettable = nettable
    one_sided = one_sided
    plan_trial = plan_trial
    posterior = posterior
    prior_sensitivity = prior_sensitivity
    rankogram = rankogram
    recommend = recommend
    report = report
    risk_draws = risk_draws
    subgroup = subgroup
    summary_of_findings = summary_of_findings
    thresholds = thresholds
    to_arviz = to_arviz
    traditional = traditional
    transitivity = transitivity
