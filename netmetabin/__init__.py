"""Network meta-analysis of binary outcomes, above all rare events.

From your own file to a report in Word::

    import netmetabin as nb

    print(nb.inspect_data("trials.xlsx"))                # how is my file read?
    review = nb.netreview("trials.xlsx", method="auto")  # every outcome, by a suitable method
    print(review)
    review.report("review.docx")

The file needs a row for each arm, with its study, treatment, patients and events. Many other
layouts are read too, RevMan's among them. `netmetabin` fits one outcome, `load_dataset` has
examples, and `netmetabin.r` runs scripts that were written for R's netmeta. Read the warnings:
each is something that could change a conclusion.
"""

from netmetabin.analyses.bias.funnel import funnel
from netmetabin.analyses.bias.metabias import funnel_test, metabias
from netmetabin.analyses.borrowing.classes import netclass
from netmetabin.analyses.certainty.cinema import cinema
from netmetabin.analyses.certainty.thresholds import thresholds
from netmetabin.analyses.certainty.transitivity import transitivity
from netmetabin.analyses.checking.model_fit import model_fit
from netmetabin.analyses.checking.scales import compare_scales
from netmetabin.analyses.comparison import netbind
from netmetabin.analyses.components.model import netcomb, netcomparison, netcomplex
from netmetabin.analyses.contributions.contributions import netcontrib
from netmetabin.analyses.contributions.measures import netmeasures
from netmetabin.analyses.contributions.studies import leave_one_out, netimpact
from netmetabin.analyses.covariates.regression import netmetareg
from netmetabin.analyses.covariates.subgroups import subgroup
from netmetabin.analyses.covariates.two_treatments import metareg
from netmetabin.analyses.decision.risk_draws import risk_draws
from netmetabin.analyses.distribution import distribution, joint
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
from netmetabin.analyses.two_treatments.steps import metacum, metainf
from netmetabin.analyses.two_treatments.trimfill import trimfill
from netmetabin.api.binary import netmetabin
from netmetabin.api.continuous import metacont
from netmetabin.api.disconnected import discomb
from netmetabin.api.doses import netdose
from netmetabin.api.files import list_outcomes, read_data
from netmetabin.api.inspection import inspect_data
from netmetabin.api.multinomial import CompetingRisks, OrderedFit, netmetacomp, netmetaord
from netmetabin.api.network import NetworkFit
from netmetabin.api.pairwise import pairwise
from netmetabin.api.reported import netmeta
from netmetabin.api.review import Review, netreview, summary_of_findings
from netmetabin.api.twoarm import metabin, metagen, metainc
from netmetabin.api.workflow import compare_methods, forest, netconnection, recommend
from netmetabin.data.datasets import list_datasets, load_dataset
from netmetabin.effects.conversions import (
    Effect,
    condition_outcomes,
    effect_from_counts,
    effect_from_rates,
    effect_from_survival,
    log_odds,
)
from netmetabin.effects.precision import se_from_ci, se_from_p, se_from_statistic, statistic_from_p
from netmetabin.effects.trials import convert_trials
from netmetabin.errors import (
    DataError,
    DisconnectedNetworkError,
    EstimationError,
    MissingExtraError,
    NetmetabinError,
    NetmetabinWarning,
)
from netmetabin.estimators.core.turner import turner_prior
from netmetabin.fits.result import Result
from netmetabin.fits.two_treatments.meta import MetaFit, labbe
from netmetabin.report.writing import report
from netmetabin.review.kilim import kilim
from netmetabin.review.poset import hasse, netposet
from netmetabin.simulation.published import list_scenarios, load_scenario
from netmetabin.simulation.run import simulate
from netmetabin.simulation.scenario import Scenario
from netmetabin.version import __version__

__all__ = [
    "CompetingRisks",
    "DataError",
    "DisconnectedNetworkError",
    "Effect",
    "EstimationError",
    "MetaFit",
    "MissingExtraError",
    "NetmetabinError",
    "NetmetabinWarning",
    "NetworkFit",
    "OrderedFit",
    "Result",
    "Review",
    "Scenario",
    "__version__",
    "absolute_risks",
    "between_study_covariance",
    "cinema",
    "compare_methods",
    "compare_scales",
    "condition_outcomes",
    "convert_trials",
    "decomp_design",
    "diagnostics",
    "discomb",
    "distribution",
    "effect_from_counts",
    "effect_from_rates",
    "effect_from_survival",
    "forest",
    "fragility",
    "funnel",
    "funnel_test",
    "hasse",
    "heatplot",
    "inspect_data",
    "joint",
    "kilim",
    "labbe",
    "leave_one_out",
    "list_datasets",
    "list_outcomes",
    "list_scenarios",
    "load_dataset",
    "load_scenario",
    "log_odds",
    "metabias",
    "metabin",
    "metacont",
    "metacum",
    "metagen",
    "metainc",
    "metainf",
    "metareg",
    "missing_sensitivity",
    "model_fit",
    "netbind",
    "netclass",
    "netcomb",
    "netcomparison",
    "netcomplex",
    "netconnection",
    "netcontrib",
    "netcum",
    "netdose",
    "netgraph",
    "netheat",
    "netimpact",
    "netleague",
    "netmeasures",
    "netmeta",
    "netmetabin",
    "netmetacomp",
    "netmetaord",
    "netmetareg",
    "netpairwise",
    "netposet",
    "netrank",
    "netreview",
    "netsplit",
    "nettable",
    "one_sided",
    "pairwise",
    "plan_trial",
    "posterior",
    "prior_sensitivity",
    "rankogram",
    "read_data",
    "recommend",
    "report",
    "risk_draws",
    "se_from_ci",
    "se_from_p",
    "se_from_statistic",
    "simulate",
    "statistic_from_p",
    "subgroup",
    "summary_of_findings",
    "thresholds",
    "to_arviz",
    "traditional",
    "transitivity",
    "trimfill",
    "turner_prior",
]
