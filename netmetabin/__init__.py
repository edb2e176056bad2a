"""Network meta-analysis of binary outcomes, above all rare events."""

from netmetabin.api.binary import netmetabin
from netmetabin.data.datasets import list_datasets, load_dataset
from netmetabin.errors import (
    DataError,
    DisconnectedNetworkError,
    EstimationError,
    MissingExtraError,
    NetmetabinError,
    NetmetabinWarning,
)
from netmetabin.results.league import netleague
from netmetabin.results.network import NetworkFit
from netmetabin.results.split import netsplit
from netmetabin.version import __version__
