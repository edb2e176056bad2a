"""The additive model of components, with R's order of arguments and R's defaults."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from netmetabin.analyses.components import model as components
from netmetabin.analyses.components.combinations import Combinations
from netmetabin.analyses.components.matrix import Composition
from netmetabin.analyses.components.model import ComponentFit, combined_treatments, composition_of
from netmetabin.errors import DataError
from netmetabin.estimators.methods.iv import LeastSquares
from netmetabin.fits.fit import Fit, view_of, with_view
from netmetabin.fits.view import Quantity
from netmetabin.options import amount
from netmetabin.r.analyses import SHOWN, arguments_of, as_asked
from netmetabin.r.matching import matched
from netmetabin.r.settings import remembered


@dataclass(frozen=True, repr=False, eq=False)
class BesideTheUsualModel(ComponentFit):
    """In R, ``TE_nma_common`` and its kin stay those of the fit that `netcomb` was given."""

    _usual: Fit

    def _network(self, quantity: Quantity, model: str) -> "pd.Series[float]":
        return self._usual._network(quantity, model)


@remembered
def netcomb(x: Fit, *values: object, **named: object) -> ComponentFit:
    """netcomb(x, inactive, sep_comps, C_matrix, common=, random=, tau_preset=)

    After inverse variance it holds both models, and has its own tau by DerSimonian and Laird.
    """
    order = "inactive sep_comps C_matrix"
    arguments = arguments_of(components.netcomb, order, values, named, tau_preset=None, **SHOWN)
    view, preset = view_of(as_asked(x, arguments)), arguments.pop("tau_preset", None)
    if not isinstance(view.method, LeastSquares) or view.method.interval_method != "Wald":
        if preset is not None:
            raise DataError("Under this method, give tau_preset= to the fit itself.")
        return _beside(x, components.netcomb(with_view(x, view), **arguments))
    tau = None if preset is None else amount("tau_preset", preset)
    method = replace(view.method, common=True, random=True, method_tau="DL", tau_preset=tau)
    both = replace(view, model=replace(view.model, method=method))
    result = _beside(x, components.netcomb(with_view(x, both), **arguments))
    return as_asked(result, {name: name in view.models for name in ("common", "random")})


def _beside(usual: Fit, additive: ComponentFit) -> ComponentFit:
    return BesideTheUsualModel(view_of(additive), composition_of(additive), usual)


def _spelled_out(x: ComponentFit, name: str, given: Any) -> Any:
    if given is None or isinstance(given, int | np.integer):
        return given
    return [composition_of(x).spelled_out(str(each), name) for each in np.ravel(given)]


@remembered
def netcomplex(x: ComponentFit, *values: object, **named: object) -> Combinations:
    """netcomplex(x, complex, common=, random=). Components may be abbreviated."""
    arguments = arguments_of(components.netcomplex, "complex", values, named, **SHOWN)
    chosen = _spelled_out(x, "complex", arguments.get("complex"))
    return components.netcomplex(as_asked(x, arguments), chosen)


@remembered
def netcomparison(x: ComponentFit, *values: object, **named: object) -> Combinations:
    """netcomparison(x, treat1, treat2, common=, random=). Components may be abbreviated."""
    arguments = arguments_of(components.netcomparison, "treat1 treat2", values, named, **SHOWN)
    x = as_asked(x, arguments)
    return components.netcomparison(
        x, **{key: _spelled_out(x, key, own) for key, own in arguments.items()}
    )


def createC(x: Fit, *values: object, **named: object) -> pd.DataFrame:
    """createC(x, comb_ia, inactive, sep_comps, sep_ia): each treatment's components.

    ``comb_ia`` names the combinations, such as "A + B", that get a column for their interaction.
    """
    known = dict.fromkeys(["comb_ia", "inactive", "sep_comps", "sep_ia"])
    arguments = matched("createC", known, " ".join(known), values, named)
    if isinstance(x, ComponentFit) and not arguments.keys() & {"inactive", "sep_comps"}:
        parts = composition_of(x)
    else:
        parts = Composition.of(
            x.trts, arguments.get("inactive"), arguments.get("sep_comps", "+"), None
        )
    C = pd.DataFrame(parts.C, parts.treatments, parts.names).loc[x.trts]
    for name in np.ravel(arguments.get("comb_ia", [])):
        [row] = parts.rows([parts.spelled_out(str(name), "comb_ia")], "comb_ia")
        members = [each for each, held in zip(parts.names, row, strict=True) if held]
        C[f" {arguments.get('sep_ia', '*')} ".join(members)] = C[members].prod(axis=1)
    return C


def combinations(x: ComponentFit) -> list[str]:
    """combinations(x): the treatments that have several components."""
    return combined_treatments(x)
