"""What meta and netmeta answer under their own defaults; tests/reference/record.R has the calls."""

import io

import numpy as np
import pandas as pd
import pytest

import netmetabin as nb
from netmetabin import DataError, NetmetabinWarning, r
from tests.helpers import close, dataset, stored

R = stored("r_defaults.json")
TWO, ARMS = pd.DataFrame(R["two"]), pd.DataFrame(R["arms"])
PW = r.pairwise("treatment", "event", "n", studlab="study", data=ARMS)
NET = r.netmeta(PW, ref="plac")


@pytest.fixture(autouse=True)
def _usual_settings():
    yield
    r.settings_meta("reset")


def check_pooled(fit, answer):
    """R ends its search for tau^2 early, so what rests on that is checked at R's own value."""
    close(fit.tau2, answer["tau2"], 1.2e-4)  # the tolerance of R's uniroot()
    if abs(fit.tau2 - answer["tau2"]) > 1e-9:
        fit = r.update(fit, tau_preset=answer["tau2"] ** 0.5)
    for name, value in answer.items():
        close(getattr(fit, name.replace(".", "_")), value, 1e-9)


def check_network(fit, answer):
    assert (fit.sm, fit.reference_group) == (answer["sm"], answer["reference"])
    close([fit.tau2, fit.Q], [answer["tau2"], answer["Q"]])
    for name in ("TE.common", "TE.random", "seTE.random", "lower.random"):
        assert fit.trts == answer[name]["trts"]
        close(getattr(fit, name.replace(".", "_")), answer[name]["values"])


def check_pairs(pairs, answer):
    keys = ["studlab", "treat1", "treat2"]
    both = pd.DataFrame(answer).merge(pairs, on=keys, validate="1:1")
    assert len(both) == len(pairs) == len(answer["TE"])
    close(both[["TE_y", "seTE_y"]], both[["TE_x", "seTE_x"]])


@pytest.mark.parametrize("case", R["metabin"], ids=lambda case: str(case["arguments"]))
def test_metabin(case):
    arguments = {name.replace(".", "_"): x for name, x in dict(case["arguments"]).items()}
    fit = r.metabin("event.e", "n.e", "event.c", "n.c", data=TWO, **arguments)
    check_pooled(fit, case["answer"])


def test_metainc_from_vectors():
    check_pooled(r.metainc(*R["two"].values()), R["metainc"])


def test_egger():
    test = r.metabias(r.metabin(*R["two"].values(), sm="OR"), method="Egger", k_min=5)
    close([test.statistic, test.p_value], [R["egger"]["statistic"], R["egger"]["pval"]])


def test_a_network_of_counts():
    check_pairs(PW, R["pairwise"])
    check_network(r.netmeta(PW, level=0.9), R["netmeta_level_90"])
    by_name = r.netmeta("TE", "seTE", "treat1", "treat2", "studlab", data=PW)
    by_value = r.netmeta(PW.TE, PW.seTE.to_numpy(), [*PW.treat1], PW.treat2, PW.studlab, sm="RR")
    for fit in (by_name, by_value, r.update(by_name, level=0.5)):
        check_network(fit, R["netmeta_level_90"])


@pytest.mark.parametrize("sm", ["MD", "SMD", "ROM"])
def test_a_network_of_means(sm):
    pairs = r.pairwise("treatment", n="n", mean="mean", sd="sd", studlab="study", data=ARMS, sm=sm)
    check_pairs(pairs, R["continuous"][sm]["pairwise"])
    check_network(r.netmeta(pairs), R["continuous"][sm]["netmeta"])


def test_a_split():
    split, answer = r.netsplit(NET), R["netsplit_reference_plac"]
    assert split.comparison == answer["comparison"]
    close(split.direct_random["TE"], answer["direct"])
    close(split.indirect_random["TE"], answer["indirect"])
    close(split.compare_random["p"], answer["p"])


def test_the_reference_comes_second_in_splits_tables_and_subgroups():
    fit = r.netmeta(PW)
    assert r.netsplit(fit).comparison[:6] == ["A+B:A", "B:A", "B+C:A", "C:A", "plac:A", "A+B:B"]
    close(r.netsplit(fit).direct_random["TE"][0], -R["netsplit_reference_plac"]["direct"][0])
    assert r.netsplit(fit, ref="").comparison == R["netsplit_reference_plac"]["comparison"]
    row = r.nettable(fit).to_frame().iloc[0]
    assert (row["treat1"], row["treat2"]) == ("A+B", "A")
    close(np.log(row["network"]), fit.TE_common.loc["A+B", "A"])
    groups = r.subgroup(fit, PW["studlab"].str.len() == 2).to_frame()
    assert set(groups["reference"]) == {"A"}


def test_components():
    parts, answer = r.netcomb(NET, inactive="plac"), R["netcomb_inactive_plac"]
    assert parts.comps == answer["comps"] == list(parts.Comp_common.index)
    for name in answer.keys() - {"comps", "TE.random"}:
        close(getattr(parts, name.replace(".", "_")), answer[name])
    close(parts.TE_random, answer["TE.random"]["values"])


def test_mantel_haenszel_gives_odds_ratios_whatever_pairwise_computed():
    fit = r.netmetabin(PW)
    assert (fit.method, fit.sm, fit.reference_group) == ("MH", "OR", "A")
    close(fit.TE_common, nb.netmetabin(ARMS, event="event", n="n").TE_common)
    close(r.netmetabin(PW, method="I").TE_random, NET.TE_random)
    with pytest.warns(NetmetabinWarning, match="R gives odds ratios"):
        assert r.netmetabin(PW, sm="RR").sm == "RR"


def test_corrections_that_r_does_not_pool_are_left_out_with_a_warning():
    pairs = r.pairwise("treatment", "event", "n", studlab="study", data=dataset("Gurusamy2011"))
    answer = stored("bundled/Gurusamy2011.json")
    for corrected, key in ((False, "MH"), (True, "MH_cc")):
        with pytest.warns(NetmetabinWarning, match="allstudies=.* was left out"):
            fit = r.netmetabin(
                pairs, method="MH", incr=0.5, cc_pooled=corrected, allstudies=True, sm="OR"
            )
        close(fit.TE_common.loc[answer[key]["trts"], answer[key]["trts"]], answer[key]["TE_common"])


def test_wide_data_as_lists_of_names_or_of_vectors():
    wide = pd.DataFrame({"t1": "A", "t2": ["B", "C"], "t3": ["C", None], "id": [7, 9]})
    wide = wide.assign(r1=[3, 4], r2=[6, 9], r3=[8, None], n1=50, n2=50, n3=[50, None])
    names = [[f"{role}{arm}" for arm in "123"] for role in "trn"]
    by_name = r.pairwise(*names, studlab="id", data=wide)
    by_value = r.pairwise(*([wide[x] for x in role] for role in names), studlab=wide["id"])
    for pairs in (by_name, by_value):
        close(pairs["TE"], np.log([3 / 6, 3 / 8, 6 / 8, 4 / 9]))
        assert pairs["studlab"].tolist() == [7, 7, 7, 9]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: r.netmeta(PW, null_effect=1), "only null_effect=0"),
        (lambda: r.netmeta(PW, func_inverse="ginv"), "could change the results"),
        (lambda: r.netmeta(PW, ref="A", reference="B"), "twice"),
        (lambda: r.netmeta(PW, t=1), "could be"),
        (lambda: r.netmeta("TE", "seTE", "treat1", "treat2"), "data="),
        (lambda: r.netmeta([1, 2], "seTE", data=PW), "2 values, but there are 16 rows"),
        (lambda: r.metabin(*R["two"].values(), cluster="x"), "no argument cluster="),
        (lambda: r.heatplot(NET, backtransf=False), "only backtransf=True"),
        (lambda: r.settings_meta(pscale=100), "no argument pscale="),
    ],
)
def test_what_could_change_a_number_is_refused(call, words):
    with pytest.raises(DataError, match=words):
        call()


def test_a_cosmetic_argument_gives_one_warning_that_names_it():
    with pytest.warns(NetmetabinWarning) as caught:
        r.netgraph(NET, plastic=True)
    assert ["plastic=" in str(each.message) for each in caught] == [True]


def test_settings_hold_for_this_module_alone():
    plain = repr(nb.netmeta(PW))
    r.settings_meta(digits=2, method_tau_netmeta="REML", smbin="OR", level_ma=0.9)
    r.cilayout("(", " to ")
    fit = r.netmeta(PW, ref="plac")
    assert repr(nb.netmeta(PW)) == plain
    assert r.metabin(*R["two"].values()).sm == "OR"
    close(fit.tau2, nb.netmeta(PW, method_tau="REML").tau2)
    limits = np.exp([fit.lower_random.loc["A", "plac"], fit.upper_random.loc["A", "plac"]])
    cell = "({:.2f} to {:.2f})".format(*limits)
    assert cell in repr(fit)
    assert cell in r.netleague(fit).random.loc["plac", "A"]
    assert cell in [text.get_text() for text in r.forest(fit).texts]
    r.settings_meta("reset")
    assert "{:.3f}; {:.3f}".format(*limits) in repr(r.summary(fit, digits=3))


def test_the_style_of_revman_corrects_as_metafor_does():
    r.settings_meta("RevMan5")
    tables = TWO.drop(2).set_axis(["event_e", "n_e", "event_c", "n_c"], axis=1)
    fit, plain = r.metabin(tables), nb.metabin(tables, sm="RR", incr=0.5)
    close([fit.TE_common, fit.Q, *fit.TE], [plain.TE_common, plain.Q, *plain.TE])


def test_print_is_pythons_own_and_takes_rs_arguments():
    def printed(*objects, **named):
        r.print(*objects, file=(out := io.StringIO()), **named)
        return out.getvalue()

    assert printed(1, "a", sep="-") == "1-a\n"
    assert printed(NET) == repr(NET) + "\n"
    assert "other treatments vs 'B'" in printed(NET, reference_group="B")
    assert "A:B+C" in printed(r.netsplit(NET))
    assert "A:B+C" not in printed(r.netsplit(NET), show="with.direct")
    assert "or better" in printed(r.rankogram(NET, 100), cumulative=True)
