"""Models of components, against R and against least squares written out."""

import numpy as np
import pandas as pd
import pytest

from netmetabin import DataError, discomb, netcomb, netcomplex, netmeta, netmetabin
from tests.helpers import REFERENCE, arms, as_printed, close, noted

COUNTS = arms("P9 A5; P8 B6; P12 AB3; A7 AB4; B9 AB5 P14; A6 B7", n=80).replace({"AB": "A+B"})


def effects(*rows):
    table = pd.DataFrame(rows, columns=["treat1", "treat2", "TE"])
    return table.assign(seTE=0.1, studlab=table.index, sm="MD")


def test_linde():
    data = pd.read_csv(REFERENCE / "published/linde2016.csv")
    expected = pd.read_csv(REFERENCE / "published/linde2016_components_expected.csv", index_col=0)
    columns = {"TE": "lnOR", "seTE": "selnOR", "studlab": "id", "sm": "OR"}
    for fit in (
        discomb(data, inactive="Placebo", **columns),
        netmeta(data, **columns).netcomb("Placebo"),
    ):
        ours = pd.concat(
            [fit.Comp_common, fit.seComp_common, fit.Comp_random, fit.seComp_random], axis=1
        )
        close(ours.loc[expected.index], expected)
        as_printed([fit.Q_additive, fit.Q_standard, fit.pval_Q_diff], [109.119, 102.447, 0.083], 3)
        assert (fit.df_Q_additive, fit.df_Q_standard, len(fit.comps)) == (90, 87, 18)


@pytest.mark.parametrize("options", [{}, {"sm": "RR"}, {"method": "MH2025"}])
def test_the_second_stage_projects_the_estimates_on_the_components(options):
    usual = netmetabin(COUNTS, ref="P", **options)
    C, weights = np.array([[1, 0], [1, 1], [0, 1]]), np.linalg.inv(usual.vcov())
    cov, estimates = np.linalg.inv(C.T @ weights @ C), usual.TE_common["P"].drop("P")
    beta = cov @ C.T @ weights @ estimates
    for fit in (netcomb(usual, "P"), discomb(COUNTS, inactive="P", **{"method": "MH"} | options)):
        close([fit.Comp_common, fit.seComp_common], [beta, np.sqrt(cov.diagonal())])
        close(
            [fit.Q_diff, fit.df_Q_diff],
            [(estimates - C @ beta) @ weights @ (estimates - C @ beta), 1],
        )
        assert fit.Comp_random.isna().all()
        assert fit.netrank().ranking_common.idxmax() == "A+B"
        assert "What each component adds (common effects)" in repr(fit)


def test_components_link_a_disconnected_network_as_far_as_they_are_identified():
    data = effects(("A", "P", -1), ("B", "P", -2), ("A+C", "B+D", 0.5), ("B+C", "B+D", -0.5))
    fit = discomb(data, inactive="P", ref="P")
    close(fit.Comp_common, [-1, -2, np.nan, np.nan])
    close(fit.TE_common.loc[["A+C", "B+C"], "B+D"], [0.5, -0.5])
    assert np.isnan(fit.TE_common.loc["A+C", "P"])
    close(fit.netcomparison(["C", "A+B"], ["D", "P"]).TE_common, [-0.5, -3])
    close(netcomplex(fit, 2).Comb_common, [-3, *[np.nan] * 5])
    assert noted(fit, "cannot test")
    assert "do not tell their components' effects apart" in noted(fit, "Not estimable")


def test_without_an_inactive_treatment_only_differences_are_identified():
    fit = netmeta(effects(("A", "P", -1), ("B", "P", -2))).netcomb()
    assert fit.Comp_common.isna().all()
    close(fit.TE_common["P"], [-1, -2, 0])
    assert "Name the inactive treatment" in repr(fit)


def test_an_interaction_is_warned_of_and_can_be_fitted():
    usual = netmeta(effects(("A", "P", -1), ("B", "P", -2), ("A+B", "P", -1.5)))
    fit = usual.netcomb("P")
    close(fit.Q_diff, 1.5**2 / 0.03)
    assert noted(fit, "do not seem to add up")
    C = fit.C_matrix.assign(both=lambda C: C["A"] * C["B"])
    close(usual.netcomb(C_matrix=C).Comp_common, [-1, -2, 1.5])


def test_the_plots_show_the_additive_estimates():
    fit = netmeta(effects(("A", "P", -1), ("B", "P", -2))).netcomb("P")
    ax = fit.netcomplex(["A + B", "B"]).forest()
    close([line.get_xdata()[0] for line in ax.lines if line.get_gid() == "estimate"], [-3, -2])
    assert {"A + B", "-3.00", "Comparison: each vs 'P'"} <= {text.get_text() for text in ax.texts}
    assert len(fit.netgraph().nodes) == 3
    assert any("Additive model" in text.get_text() for text in fit.forest().texts)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda fit: fit.netcomb("Z"), "inactive='Z'"),
        (lambda fit: fit.netcomb("P").netcomplex("A + Z"), "'Z', which is no component"),
        (lambda fit: fit.netcomb(C_matrix=pd.DataFrame({"A": [1]}, ["A"])), "a row for each of"),
        (lambda fit: netcomplex(fit, 2), "netcomb"),
        (lambda fit: fit.update(method="CD").netcomb("P"), 'method="IV"'),
    ],
)
def test_refusals(call, words):
    with pytest.raises(DataError, match=words):
        call(netmetabin(COUNTS))
