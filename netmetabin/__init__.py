"""Network meta-analysis of binary outcomes, above all rare events."""

from netmetabin.api.binary import netmetabin
from netmetabin.api.files import read_data
from netmetabin.api.pairwise import pairwise
from netmetabin.api.reported import netmeta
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
from netmetabin.results.base import Result
from netmetabin.results.comparison import netbind
from netmetabin.results.contributions import leave_one_out, netcontrib, netimpact, netmeasures
from netmetabin.results.decomposition import decomp_design, netheat
from netmetabin.results.direct import netpairwise, nettable
from netmetabin.results.distribution import distribution, joint, traditional
from netmetabin.results.funnel import funnel, funnel_test
from netmetabin.results.league import netleague
from netmetabin.results.meta import MetaFit, labbe
from netmetabin.results.network import NetworkFit
from netmetabin.results.plots import heatplot, netgraph
from netmetabin.results.posterior import (
    between_study_covariance,
    diagnostics,
    posterior,
    prior_sensitivity,
    to_arviz,
)
from netmetabin.results.ranking import netrank, rankogram
from netmetabin.results.regression import netmetareg
from netmetabin.results.report import report
from netmetabin.results.risks import absolute_risks
from netmetabin.results.split import netsplit
from netmetabin.results.subgroups import subgroup
from netmetabin.simulation.published import list_scenarios, load_scenario
from netmetabin.simulation.run import simulate
from netmetabin.simulation.scenario import Scenario
from netmetabin.version import __version__

__all__ = [
    "DataError",
    "DisconnectedNetworkError",
    "Effect",
    "EstimationError",
    "MetaFit",
    "MissingExtraError",
    "NetmetabinError",
    "NetmetabinWarning",
    "NetworkFit",
    "Result",
    "Scenario",
    "__version__",
    "absolute_risks",
    "between_study_covariance",
    "compare_methods",
    "condition_outcomes",
    "convert_trials",
    "decomp_design",
    "diagnostics",
    "distribution",
    "effect_from_counts",
    "effect_from_rates",
    "effect_from_survival",
    "forest",
    "funnel",
    "funnel_test",
    "heatplot",
    "joint",
    "labbe",
    "leave_one_out",
    "list_datasets",
    "list_scenarios",
    "load_dataset",
    "load_scenario",
    "log_odds",
    "metabin",
    "metagen",
    "metainc",
    "netbind",
    "netconnection",
    "netcontrib",
    "netgraph",
    "netheat",
    "netimpact",
    "netleague",
    "netmeasures",
    "netmeta",
    "netmetabin",
    "netmetareg",
    "netpairwise",
    "netrank",
    "netsplit",
    "nettable",
    "pairwise",
    "posterior",
    "prior_sensitivity",
    "rankogram",
    "read_data",
    "recommend",
    "report",
    "se_from_ci",
    "se_from_p",
    "se_from_statistic",
    "simulate",
    "statistic_from_p",
    "subgroup",
    "to_arviz",
    "traditional",
]
