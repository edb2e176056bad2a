"""What every method must do."""

import pickle

import numpy as np
import pandas as pd
import pytest

import netmetabin as nb
from netmetabin import DataError, netmetabin
from netmetabin.estimators.methods.catalogue import METHODS
from tests.helpers import NETWORK, SETTINGS, arms, close, every_method, matrices, same

DATA = arms(NETWORK)


def test_no_method_escapes_the_contract():
    assert {options["method"] for options in SETTINGS.values()} == set(METHODS)


@every_method
def test_effects_are_antisymmetric_and_consistent(options):
    fit = netmetabin(DATA, **options)
    TE, seTE = (matrix.to_numpy() for matrix in matrices(fit))
    close(TE, -TE.T)
    close(seTE, seTE.T)
    assert (seTE + np.eye(4) > 0).all()
    # Medians of differences add up only to within their Monte Carlo error.
    close(TE, TE[:, :1] - TE[:, 0], 0.1 if fit.method == "Bayes" else 1e-10)


@every_method
def test_labels_and_row_order_change_nothing(options):
    names = {"A": "z", "B": "10", "C": "9", "D": "Alpha"}
    other = DATA.assign(treatment=DATA["treatment"].map(names), study=DATA["study"].str[::-1])
    fit, moved = (
        netmetabin(DATA, **options),
        netmetabin(other.sample(frac=1, random_state=1), **options),
    )
    assert moved.trts == ["9", "10", "Alpha", "z"]
    order = list(names.values())
    # The optimisers of the variance components stop at about 1e-7.
    close([m.loc[order, order] for m in matrices(moved)], matrices(fit), 1e-6)


@every_method
def test_frame_matrices_and_covariance_agree(options):
    fit = netmetabin(DATA, ref="B", **options)
    model = "random" if fit.random else "common"
    frame = fit.to_frame().query("model == @model")
    header = "treatment reference model TE seTE estimate lower upper statistic pval"
    assert " ".join(frame) == header
    for column in ("TE", "seTE", "statistic", "pval"):
        close(frame[column], getattr(fit, f"{column}_{model}").loc[list("ACD"), "B"])
    close(np.log(frame["upper"]), getattr(fit, f"upper_{model}").loc[list("ACD"), "B"])
    close(np.diag(fit.vcov(model)), frame["seTE"] ** 2)
    assert ((frame["lower"] < frame["estimate"]) & (frame["estimate"] < frame["upper"])).all()


@every_method
def test_the_analyses_of_every_method(options):
    fit = netmetabin(DATA, **options)
    split = fit.netsplit("SIDDE").to_frame()
    assert split["pval"].between(0, 1).all()
    for scores in (fit.netrank(), fit.netrank("SUCRA")):
        close(scores.to_frame().groupby("model")["score"].mean(), 0.5)
    results = [fit.summary(), fit.netleague(), fit.netpairwise(), fit.absolute_risks(0.1)]
    for result in [*results, fit.leave_one_out(studies=["s1"]), fit.funnel_test()]:
        assert len(result.to_frame())
        assert "nan" not in repr(result).split()
        assert "<table" in result._repr_html_()


@every_method
def test_diagnostics_are_the_methods_own_or_refused(options):
    fit = netmetabin(DATA, **options)
    if fit.method in ("MH", "IV", "Peto"):
        close(fit.decomp_design().Q_inc_design["Q"].sum(), fit.Q_inconsistency)
    else:
        with pytest.raises(DataError, match="netsplit"):
            fit.decomp_design()
    if fit.method in ("MH2025", "CD", "Bayes") or (fit.method == "NCH" and fit.random):
        with pytest.raises(DataError, match="no flow of evidence"):
            fit.netcontrib()
    else:
        close(fit.netcontrib().common.sum(axis=1), 1)
        close(fit.netcontrib("randomwalk").common.sum(axis=1), 1)


@every_method
def test_a_fit_is_immutable_and_leaves_its_data_alone(options):
    data = DATA.copy()
    fit = netmetabin(data, **options)
    pd.testing.assert_frame_equal(data, DATA)
    before = fit.to_frame()
    data.loc[0, "event"] = 40
    copy = matrices(fit)[0]
    copy.iloc[:, :] = 9
    with pytest.raises(AttributeError, match="update"):
        fit.k = 1
    pd.testing.assert_frame_equal(fit.update().to_frame(), before)
    pd.testing.assert_frame_equal(fit.to_frame(), before)


@every_method
def test_a_fit_can_be_pickled(options):
    fit = netmetabin(DATA, **options)
    same(pickle.loads(pickle.dumps(fit)), fit)


def test_every_analysis_is_a_function_and_a_method():
    fit = netmetabin(DATA)
    for name in ("netsplit", "netleague", "netrank", "netcontrib", "netconnection", "recommend"):
        assert repr(getattr(nb, name)(fit)) == repr(getattr(fit, name)())
    methods = {name for name, value in vars(nb.NetworkFit).items() if callable(value)}
    assert {name for name in methods if not name.startswith("_")} <= {"update", *nb.__all__}
