"""Rücker (2025), The Mantel-Haenszel estimator in network meta-analysis (talk)."""

from itertools import combinations, permutations

import numpy as np
import pytest

from netmetabin import NetmetabinError, NetmetabinWarning, netmetabin
from tests.helpers import NETWORK, arms, as_printed, close, dataset

METHODS = ("IV", "MH", "LRP", "NCH", "MH2025")
NO = np.nan


def ratios(data, method, pairs):
    fit = netmetabin(data, method=method)
    return [np.exp(fit.TE_common.at[a, b]) if a in fit.trts else NO for a, b in pairs]


@pytest.mark.parametrize(
    ("text", "printed"),
    [
        (
            "A2 B3; A2 C4; B3 C4",
            [
                [0.660, 0.490, 0.742],
                [0.691, 0.528, 0.763],
                [0.667, 0.500, 0.750],
                [0.660, 0.490, 0.742],
            ],
        ),
        (
            "A2 B2; A1 C4; B3 C3",
            [
                [0.615, 0.444, 0.721],
                [0.638, 0.468, 0.734],
                [0.600, 0.429, 0.714],
                [0.459, 0.395, 0.860],
            ],
        ),
    ],
    ids=["consistent", "inconsistent"],
)
def test_three_study_examples(text, printed):
    ours = [ratios(arms(text, 100), method, ["AB", "AC", "BC"]) for method in METHODS]
    as_printed(ours, [printed[0], *printed], 3)


def test_copd():
    data = dataset("Dong2013")
    fewer = data[~data["study"].isin([33, 41])]  # as the talk's IV and MH2025 columns
    pairs = [(name, "Placebo") for name in ("ICS", "LABA", "LABA-ICS", "TIO-HH", "TIO-SMI")]
    printed = {
        "IV": [1.024, 0.933, 0.784, 0.920, 1.504],
        "MH": [1.029, 0.925, 0.790, 0.921, 1.517],
        "LRP": [1.031, 0.929, 0.795, 0.918, 1.504],
        "NCH": [1.024, 0.936, 0.812, 0.927, 1.497],
        "MH2025": [1.037, 0.905, 0.809, 0.917, 1.554],  # printed as 1.550
    }
    for method, row in printed.items():
        as_printed(ratios(fewer if method in ("IV", "MH2025") else data, method, pairs), row, 3)
    as_printed(ratios(data, "MH2025", pairs), [1.027, 0.895, 0.803, 0.917, 1.556], 3)


def test_liver_transplantation():
    names = [
        "Antithrombin III",
        "Aprotonin",
        "EACA",
        "rFVIIa",
        "Solvent detergent plasma",
        "Tranexamic acid",
    ]
    printed = [
        [0.215, 0.400, 0.814, 1.538, NO, 0.905],
        [NO, 0.355, 0.736, 1.538, NO, 0.767],
        [0.215, 0.356, 0.764, 1.324, 1.080, 0.776],
        [NO, 0.360, 0.769, 1.509, NO, 0.806],
        [0.287, 0.366, 0.689, 1.663, NO, 0.567],  # rFVIIa is printed as 1.660
    ]
    pairs = [(name, "Control/Placebo") for name in names]
    as_printed([ratios(dataset("Gurusamy2011"), method, pairs) for method in METHODS], printed, 3)


def test_smoking_cessation():
    data, pairs = dataset("smokingcessation"), list(combinations("ABCD", 2))
    printed = [
        [0.819, 0.521, 0.488, 0.636, 0.596, 0.938],
        [0.809, 0.486, 0.485, 0.601, 0.599, 0.997],
        [0.797, 0.467, 0.435, 0.585, 0.546, 0.932],
        [0.818, 0.532, 0.534, 0.651, 0.653, 1.003],
        [0.835, 0.478, 0.491, 0.572, 0.588, 1.028],  # from all studies
    ]
    as_printed([ratios(data, method, pairs) for method in METHODS], printed, 3)
    without = data[data.groupby("study")["treatment"].transform("sum") != "AD"]
    as_printed(ratios(without, "MH2025", pairs), [0.836, 0.478, 0.497, 0.572, 0.595, 1.040], 3)
    split = netmetabin(data).netsplit().to_frame().set_index(["treat1", "treat2"])
    as_printed(split.at[("B", "C"), "pval"], 0.0357, 4)


REST = "B2 D3; C3 D4; "


@pytest.mark.parametrize(
    ("text", "lost"),
    [  # for IV without a correction, MH, NCH, LRP and MH2025: the studies that are dropped
        ("A0 B3; A2 B4", ["s1", "", "", "", ""]),
        ("A0 B0; A2 B4", ["s1", "s1", "s1", "", "s1"]),
        ("A0 B3; A0 B4; A2 C3; B3 C3", ["s1 s2", "s1 s2", "s1 s2", "", ""]),
        (REST + "A0 B3; A0 C4", ["s3 s4", "s3 s4", "s3 s4", "", ""]),
        (REST + "A2 D2; A0 B3; B0 C4", ["s4 s5", "s4 s5", "s4 s5", "", ""]),
    ],
)
def test_zero_counts(text, lost):
    for method, studies in zip(METHODS[:2] + METHODS[3:1:-1] + METHODS[4:], lost, strict=True):
        fit = netmetabin(arms(text), method=method, incr=0 if method == "IV" else None)
        assert " ".join(fit.exclusions["studlab"].unique()) == studies, method


def test_a_treatment_without_events_has_no_interval():
    fit = netmetabin(arms(REST + "A0 B3; A0 C4"), method="MH2025")
    assert fit.seTE_common.loc["A", ["B", "C", "D"]].isna().all()


def test_a_chain_of_zeros_is_not_estimable():
    with pytest.raises(NetmetabinError, match="0/0"):
        netmetabin(arms("A0 B3; B0 C4"), method="MH2025")


def test_the_hazards_are_warned_of():
    with pytest.warns(NetmetabinWarning) as caught:
        fit = netmetabin(dataset("Gurusamy2011"), method="MH2025")
    text = " ".join(str(each.message) for each in caught)
    assert "moved rFVIIa" in text
    assert "leave Antithrombin III" in text
    assert np.isnan(fit.seTE_common.at["Antithrombin III", "Control/Placebo"])


def test_standard_errors_against_the_formulas_written_out():
    data = arms(NETWORK + "; A3/30 B7/90 C2/41 D9/66")
    pairs = list(combinations(range(4), 2))
    studies = [
        {"ABCD".index(t): (a, n - a) for t, a, n in rows[["treatment", "event", "n"]].to_numpy()}
        for _, rows in data.groupby("study")
    ]
    X, cov = np.zeros((6, 4)), np.zeros((6, 6))
    for study in studies:
        for x, y in combinations(study, 2):
            (ax, bx), (ay, by) = study[x], study[y]
            X[pairs.index((x, y)), [x, y]] += np.array([ay * bx, -ax * by]) / (ax + bx + ay + by)
    inverse = np.linalg.pinv(X[:, :3] - X[:, 3:])
    odds = np.append(free := inverse @ -X[:, 3], 1 - free.sum())
    for study in studies:
        for x, y in combinations(study, 2):
            (ax, bx), (ay, by) = study[x], study[y]
            N = ax + bx + ay + by
            R, S, p = ay * bx / N, ax * by / N, (ay + bx) / N
            terms = (
                odds[x] ** 2 * p * R
                + odds[x] * odds[y] * (p * S + (1 - p) * R)
                + odds[y] ** 2 * (1 - p) * S
            )
            cov[pairs.index((x, y)), pairs.index((x, y))] += terms / 2
        for x, y, z in permutations(study, 3):
            (ax, bx), (ay, by), (az, bz) = study[x], study[y], study[z]
            n = ax + bx
            terms = odds[y] * odds[z] * ax * by * bz + odds[x] ** 2 * bx * ay * az
            terms += odds[x] * n * (odds[y] * by * az + odds[z] * ay * bz)
            cell = pairs.index(tuple(sorted((x, y)))), pairs.index(tuple(sorted((x, z))))
            cov[cell] += np.sign((y - x) * (z - x)) * terms / (3 * (n + ay + by) * (n + az + bz))
    slope = np.vstack([inverse, -inverse.sum(axis=0)]) / odds[:, None]
    slope = slope[1:] - slope[0]
    close(netmetabin(data, method="MH2025", ref="A").vcov(), slope @ cov @ slope.T)


def test_drift_from_the_log_scale_is_warned_of():
    precise = arms("A200 B200; A100 C400; B300 C300", 10_000)
    assert "more than a standard error" in netmetabin(precise, method="MH2025").notes[0]
    assert not netmetabin(arms("A200 B300; A200 C400; B300 C400", 10_000), method="MH2025").notes


@pytest.mark.parametrize("n", [10**4, 10**5, 10**6, 10**7])
def test_a_small_trial_between_very_large_ones_keeps_its_variance(n):
    trials = [(n // 4, n // 5, n), (1, 2, 40), (n // 4, n // 3, n)]
    rows = zip(["AB", "BC", "CD"], trials, strict=True)
    data = arms("; ".join(f"{x}{a}/{size} {y}{c}/{size}" for (x, y), (a, c, size) in rows))
    woolf = [1 / a + 1 / (size - a) + 1 / c + 1 / (size - c) for a, c, size in trials]
    errors = netmetabin(data, method="MH2025").seTE_common.loc["A", ["B", "C", "D"]]
    close(errors, np.sqrt(np.cumsum(woolf)))
