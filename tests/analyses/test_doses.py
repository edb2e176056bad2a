"""Curves of doses and the regression at chosen covariates, against GLMs that are written out."""

import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize
from scipy.interpolate import CubicSpline

from netmetabin import DataError, NetmetabinWarning, load_dataset, netdose, netmetabin
from tests.helpers import SHORT, arms, close, estimates, noted

DATA = load_dataset("Furukawa2019")
TWO = DATA[DATA["agent"].isin(["placebo", "duloxetine", "venlafaxine"])]
TWO = TWO[TWO.groupby("study")["n"].transform("size") > 1]


def labelled(text, n=300):
    """'3, A 10 mg=5; ...' as long data. A bare number is the events on placebo."""
    rows = [
        (at, *(arm.split("=") if "=" in arm else ("Placebo", arm)))
        for at, study in enumerate(text.split(";"))
        for arm in map(str.strip, study.split(","))
    ]
    return (
        pd.DataFrame(rows, columns=["study", "treatment", "event"])
        .astype({"event": int})
        .assign(n=n)
    )


@pytest.fixture(scope="module")
def lines():
    return netdose(DATA)


@pytest.fixture(scope="module")
def emax():
    return netdose(DATA, dose="dose", treat="agent", curve="emax")


def glm(data, *bases):
    """With a coefficient for each agent and basis, and a baseline for each study."""
    agents = pd.get_dummies(data["agent"], dtype=float).drop(columns="placebo")
    X = [agents.mul(x, axis=0).add_suffix("'" * at) for at, x in enumerate(bases)]
    X = pd.concat([*X, pd.get_dummies(data["study"], "study", dtype=float)], axis=1)
    X = X.loc[:, X.any()]
    return sm.GLM(data["event"], X, sm.families.Poisson(), np.log(data["n"])).fit(tol=1e-11)


def relative(data):
    return (data["dose"] / data.groupby("agent")["dose"].transform("median")).fillna(0)


def test_lines_are_a_poisson_glm(lines):
    found, expected = lines.coefficients, glm(DATA, DATA["dose"])
    close(found[["TE", "seTE"]].T, [expected.params[found.index], expected.bse[found.index]], 1e-8)
    close(found.loc["duloxetine", ["TE", "seTE"]], [0.01132129, 0.00131355], 1e-8)
    close(expected.deviance, 286.973, 1e-3)
    split, lumped = lines.tests[["Q", "df"]].to_numpy()
    close(split, [286.973 - 187.579, 67], 1e-3)
    close(
        lumped,
        [
            346.452
            - glm(DATA, DATA["dose"] * (DATA["agent"] != "trazodone"), DATA["dose"] > 0).deviance,
            20,
        ],
        1e-3,
    )
    assert "Q = 99.39, 67 d.f." in noted(lines, "do not fit")


def test_emax_is_at_the_maximum(emax):
    found = emax.coefficients.set_index("term", append=True)["TE"]
    close(found["duloxetine", "ED50"] / 60, 1.7574, 1e-3)
    close([found[x, "Emax"] for x in ("duloxetine", "venlafaxine")], [2.190365, 2.478616], 1e-4)
    close(emax.tests.iloc[0][["Q", "df"]], [268.278 - 187.579, 66], 2e-3)


@pytest.mark.parametrize("ed50", ["shared", "own"])
def test_the_limits_of_emax_allow_for_its_ed50(ed50):
    doses = {"A 5 mg": 35, "A 10 mg": 50, "A 40 mg": 70, "B 1 mg": 31, "B 2 mg": 44, "B 9 mg": 75}
    data = labelled(
        ";".join(f"{20 + at},{name}={x}" for at, (name, x) in enumerate(doses.items())), 2000
    )
    x, agent = np.array([0.5, 1, 4, 0.5, 1, 4.5]), np.arange(6) // 3

    def effects(p, x, agent):
        return p[agent] * x / (p[2 + agent * (ed50 == "own")] + x)

    a, t = np.array(list(doses.values())), np.array(list(doses.values())) + 20 + np.arange(6)
    start = [1.5, 1.5, 1.0] + [1.0] * (ed50 == "own")
    best = optimize.minimize(
        lambda p: -(a * effects(p, x, agent) - t * np.logaddexp(0, effects(p, x, agent))).sum(),
        start,
        method="Nelder-Mead",
        options={"xatol": 1e-9, "fatol": 1e-13, "maxiter": 9000},
    ).x
    J = optimize.approx_fprime(best, effects, 1e-7, x, agent)
    share = 1 / (1 + np.exp(-effects(best, x, agent)))
    cov = np.linalg.inv((J.T * t * share * (1 - share)) @ J)
    slope = optimize.approx_fprime(best, effects, 1e-7, 2.0, 0)
    found = netdose(data, curve="emax", ed50=ed50)
    expected = effects(best, 2.0, 0), np.sqrt(slope @ cov @ slope)
    close(found.predict("A", 20).loc[0, ["TE", "seTE"]], expected, 1e-4)
    own = found.coefficients.loc["A"].set_index("term")[["TE", "seTE"]]
    close(own, [[best[0], cov[0, 0] ** 0.5], [10 * best[2], 10 * cov[2, 2] ** 0.5]], 0, 1e-3)


def test_the_logarithm_and_the_spline():
    x = relative(TWO)
    close(netdose(TWO, curve="log").coefficients["TE"], glm(TWO, np.log1p(x)).params[:2], 1e-7)
    own = TWO[TWO["agent"] != "venlafaxine"]
    knots = np.quantile([0, 40, 60, 80, 120], [0.1, 0.5, 0.9])

    def natural(dose, at):
        """Any basis of the natural splines will do, continued as a straight line."""
        spline, inside = (
            CubicSpline(knots, np.eye(3)[at], bc_type="natural"),
            np.clip(dose, *knots[[0, 2]]),
        )
        return spline(inside) + spline(inside, 1) * (dose - inside)

    def basis(dose):
        return [natural(dose, at) - natural(0, at) for at in (1, 2)]

    expected, row = glm(own, *basis(own["dose"].to_numpy())), np.array(basis(100.0))
    se = np.sqrt(row @ expected.cov_params().to_numpy()[:2, :2] @ row)
    found = netdose(own, curve="spline").predict("duloxetine", 100)
    close(found.loc[0, ["TE", "seTE"]], [row @ expected.params[:2], se], 1e-6)


def test_inverse_variance_is_weighted_least_squares():
    data = labelled("9,A 10=14; 12,A 20=30; 7,A 40=21; 20,A 20=22")
    logit = np.log(data["event"] / (300 - data["event"])).to_numpy().reshape(4, 2)
    w = 1 / (1 / data["event"] + 1 / (300 - data["event"])).to_numpy().reshape(4, 2).sum(axis=1)
    x, found = np.array([10, 20, 40, 20]), netdose(data, method="IV").coefficients
    expected = (w * x) @ np.diff(logit)[:, 0] / (w @ x**2), (w @ x**2) ** -0.5
    close(found[found["model"] == "common"].loc["A", ["TE", "seTE"]], expected)


@pytest.mark.parametrize("curve", ["linear", "log", "spline", "emax"])
@pytest.mark.parametrize(
    "options",
    [{"method": "LRP"}, {"method": "IV", "method_ci": "KR"}, {"method": "auto"}],
    ids=lambda x: x["method"],
)
def test_units_labels_and_order_do_not_matter(options, curve):
    one = netdose(TWO, curve=curve, **options)
    names = TWO["agent"] + " " + (TWO["dose"] / 1000).astype(str) + " g"
    in_grams = TWO.drop(columns=["agent", "dose"]).assign(
        treatment=names.replace("placebo 0.0 g", "Placebo")
    )
    other = netdose(in_grams[::-1], curve=curve, **options)
    columns = ["TE", "lower", "upper"]
    close(other.predict("venla", 0.1)[columns], one.predict("venla", 100)[columns], 2e-4)
    close(other.tests, one.tests, 2e-3)
    assert "0.12 g" in repr(other) and other.reference_group == "Placebo"


def test_any_two_doses_can_be_compared(lines):
    expected = glm(DATA, DATA["dose"])
    c = pd.Series({"duloxetine": 120, "paroxetine": -20})
    se = np.sqrt(c @ expected.cov_params().loc[c.index, c.index] @ c)
    found = lines.compare("duloxetine", 120, "paroxetine", 20)
    close(found.loc[0, ["TE", "seTE"]], [c @ expected.params[c.index], se], 1e-7)
    close(found.at[0, "TE"], lines.TE_common.at["duloxetine 120", "paroxetine 20"])


def test_extrapolation_is_marked_and_warned_of(lines):
    with pytest.warns(NetmetabinWarning, match="have 40 to 120. At 10, 240, the effect is extrap"):
        found = lines.predict("duloxetine", [10, 60, 240])
    assert found["extrapolated"].tolist() == [True, False, True]


def test_the_highest_dose_at_which_a_harm_is_ruled_out(lines):
    found, upper = lines.highest_dose(2), lines.coefficients["upper"]
    close(found.at["paroxetine", "dose"], np.log(2) / upper["paroxetine"], 1e-6)
    assert found.at["milnacipran", "dose"] == 200 and np.isnan(found.at["trazodone", "dose"])
    absolute = lines.highest_dose("50 per 1000", baseline_risk=0.05).at["paroxetine", "dose"]
    close(absolute, np.log((0.1 / 0.9) / (0.05 / 0.95)) / upper["paroxetine"], 1e-6)
    good = netdose(labelled("60,A 1=57,A 10=30; 50,A 5=40"), small_values="undesirable")
    limit = np.log(1 / 1.5) / good.coefficients.at["A", "lower"]
    close(good.highest_dose(1.5).at["A", "dose"], limit, 1e-6)


def test_curves_that_the_data_cannot_identify_are_named():
    data = labelled("5,A 10=9,A 20=14,A 40=25; 6,B 5=9")
    spline = netdose(data, curve="spline")
    assert "curves of B:" in noted(spline, "cannot identify")
    close(spline.predict("B", [5, 2])["TE"], [np.log(9 / 6), np.nan])
    convex = netdose(labelled("10,A 10=10,A 20=12,A 40=40"), curve="emax")
    assert "for A" in noted(convex, "no plateau")
    assert convex.coefficients["TE"].tolist()[1] == np.inf
    line = convex.predict("A", [10, 20, 40])["TE"]
    close(line, line[0] * np.array([1, 2, 4]), 1e-6)


def test_events_on_one_side_give_a_limit_for_the_slope():
    found = netdose(labelled("0,A 10=4; 0,A 10=5; 4,B 5=6"))
    share = 0.05 ** (1 / 9)
    close(
        found.coefficients.loc["A", ["lower", "upper"]],
        [np.log(share / (1 - share)) / 10, np.inf],
        1e-4,
    )
    close(found.predict("A", 10).at[0, "lower"], share / (1 - share), 1e-3)
    assert np.isnan(found.highest_dose(2).at["A", "dose"])
    for curve in ("linear", "emax"):
        alone = netdose(labelled("0,A 10=9"), curve=curve, random=True, method_ci="averaged")
        close(alone.predict("A", 10).at[0, "lower"], share / (1 - share), 1e-3)
        assert "Inf]" in repr(alone)


def test_a_curve_that_hides_a_harm_says_so():
    found = netdose(labelled("50,A 2=95; 50,A 1=52,A 40=49; 40,A 40=41", 2000))
    assert "A 2 has 1.90 (1.35 to 2.68) by itself" in noted(found, "hide a difference")
    assert (
        not found.summary_of_findings()
        .to_frame()
        .set_index("treatment")
        .at["A 2", "harm_ruled_out"]
    )


def test_the_plot_has_each_dose_beside_the_curve(lines):
    [ax] = lines.plot("duloxetine").axes
    drawn = {x.get_gid(): x for x in ax.get_children()}
    own = estimates(lines).query("agent == 'duloxetine'")
    close(drawn["own"].get_offsets(), own[["dose", "own_estimate"]])
    close(drawn["curve"].get_xydata()[-1], [120, np.exp(120 * 0.01132129)], 1e-4)
    assert ax.get_title() == "duloxetine"


SHEET = """Trial;Drug;Daily dose;Events;N
One;Placebo;-;3;300
One;Alphex;12,5 mg;6;300
One;alphex;25mg;9;300
Two;placebo;;2;200
Two;Alphex;50 mg;11;200
"""


def test_a_sheet_typed_by_hand():
    found = netdose(io.StringIO(SHEET))
    plain = netdose(labelled("3,A 12.5=6,A 25=9; 2,A 50=11").assign(n=[300, 300, 300, 200, 200]))
    close(found.coefficients["TE"], plain.coefficients["TE"])
    wide = {
        "t1": ["P", "A"],
        "t2": "A",
        "d1": [0, 10],
        "d2": 20,
        "r1": [3, 5],
        "r2": [9, 7],
        "n1": 300,
        "n2": 300,
    }
    long = netdose(labelled("3,A 20=9; A 10=5,A 20=7"))
    close(netdose(wide, dose=["d1", "d2"]).coefficients["TE"], long.coefficients["TE"])


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (labelled("3,A 20 mg=5; 2,A 0.04 g=6"), "mixed units: 'A 0.04 g', 'A 20 mg'"),
        (labelled("3,A 20 mg bid=5; 2,A 40 mg=6"), "mixed units"),
        (labelled("3,A 20-40 mg=5; 2,A 40 mg=6"), "or a range"),
        (labelled("3,A 20 mg + B 5 mg=5"), "several doses"),
        (labelled("3,A 1.250 mg=5"), "two ways"),
        (labelled("3,A=5; 2,A 40 mg=6"), "Some arms of 'A' have no dose"),
        (labelled("3,A=5; 2,B=6"), "No treatment has a dose"),
        (labelled("Vehicle=3,A 5=5"), "No arm has the dose 0"),
        (
            labelled("3,A=5; 2,A=6").assign(dose=[0, 20, 0, 0.04], unit=["", "mg", "", "g"]),
            "mixed units",
        ),
        (labelled("3,A=5; 2,A=6").assign(dose=["0", "20", "0", "20-40"]), "not one dose"),
        (labelled("3,A=5; 2,A=6").assign(dose=[0, 20, 0, None]), "Some arms of 'A' have no dose"),
        (labelled("3,A=5; 2,A=6").assign(dose=[0, 20, 0, -1]), "has the dose -1"),
        (labelled("3,A 5 mg=5; 2,A 9 mg=6").assign(dose=[0, 5, 0, 9]), "dose in its name"),
    ],
)
def test_doses_that_cannot_be_read_are_refused(data, words):
    with pytest.raises(DataError, match=words):
        netdose(data)


def test_options_are_honoured_or_refused():
    with pytest.raises(DataError, match="no curves of doses"):
        netdose(TWO, method="MH")
    with pytest.raises(DataError, match='ed50= is for curve="emax"'):
        netdose(TWO, ed50="own")
    vehicle = netdose(labelled("Vehicle=3,A 5=9"), reference_group="Vehicle")
    close(vehicle.coefficients["TE"], [np.log(3) / 5])


AGED = arms("P8 A9; P7 A14; P9 A25; P8 B6; P9 B9; P7 B13; A12 B8", 300)
AGED["age"] = np.repeat([50, 60, 80, 55, 65, 75, 70], 2)


@pytest.mark.parametrize("assumption", ["independent", "common"])
@pytest.mark.parametrize("method", ["NCH", "IV"])
def test_the_network_at_an_age_is_the_regression_centred_there(method, assumption):
    fit = netmetabin(AGED, method=method, ref="P")
    at = fit.netmetareg("~ center(age)", assumption=assumption).at(age=70)
    centred = fit.netmetareg("~ I(age - 70)", assumption=assumption).to_frame()
    close(at.to_frame()[["TE", "seTE"]], centred.query("term == '(effect)'")[["TE", "seTE"]], 1e-6)
    assert "Meta-regression at age = 70" in repr(at.netleague())
    assert at.netrank().ranking_common.idxmin() == "A"


def test_ranks_follow_the_covariate_and_extrapolation_is_warned_of():
    regression = netmetabin(AGED, method="NCH", ref="P").netmetareg("~ age")
    with pytest.warns(NetmetabinWarning, match="age = 50 is beyond the trials of B"):
        young = regression.at(age=50)
    assert young.TE_common.at["B", "P"] < 0 < regression.at({"age": 75}).TE_common.at["B", "P"]
    assert "from 50 to 80" in noted(regression.at(age=95), "extrapolated")
    with pytest.raises(DataError, match="has the covariates 'age'"):
        regression.at(year=2000)
    drawn = {x.get_gid(): x for x in regression.plot().axes[0].get_children()}
    close(drawn["curve"].get_xydata()[0], [50, np.exp(young.TE_common.at["A", "P"])])
    close(drawn["own"].get_offsets()[0], [50, 9 / 291 / (8 / 292)])


def test_categories_and_the_baseline_risk_can_be_chosen():
    data = AGED.assign(group=np.where(AGED["age"] < 62, "young", "old"))
    at = netmetabin(data, method="NCH", ref="P").netmetareg("~ group").at(group="old")
    close(at.TE_common, netmetabin(data, method="NCH", subset="age > 62").TE_common, 1e-6)
    fit = netmetabin(AGED, method="Bayes", ref="P", **SHORT)
    regression = fit.netmetareg(baseline_risk=True, assumption="common", centre=np.log(0.03 / 0.97))
    close(regression.at(baseline_risk=0.03).to_frame()["TE"], regression.to_frame()["TE"][:2])
