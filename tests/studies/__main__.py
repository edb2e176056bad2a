"""The full simulation studies, as Markdown tables. Name studies to run only those."""

import sys
import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from tabulate import tabulate

from netmetabin import (
    NetmetabinError,
    Scenario,
    list_scenarios,
    load_scenario,
    netmetabin,
    simulate,
)
from netmetabin.effects.measures import risk_after
from netmetabin.estimators.engines.expected import expected_events
from netmetabin.estimators.engines.homogeneity import consistency_test, homogeneity_test
from netmetabin.simulation.scenario import world_of, world_of_scenario
from tests.helpers import CORPUS, arms, dataset
from tests.studies import automatic, borrowing, checks, living
from tests.studies.printed import TABLE_5, YANG


def run(scenario, methods, n_sim=1000, **options):
    return simulate(scenario, methods, n_sim, n_jobs=-1, progress=False, **options).to_frame()


def show(rows, *header):
    print(tabulate(rows, header, "github", disable_numparse=True), end="\n\n", flush=True)


def cell(row):
    return f"{row.bias:z.2f} / {100 * row.coverage:.1f}"


def efthimiou():
    """Bias / coverage, with the printed values in brackets; * marks a gap above 0.03 or 2."""
    added, published, further = ["MH2025", "LRP", "Peto", "NCH-exact"], [], []
    for number, printed in TABLE_5.items():
        frame = run(f"efthimiou2019-{number}", ["IV", "MH", "NCH", *added])
        rows = list(frame.query("method != 'LRP' or model == 'common'").itertuples())
        published.append([number])
        for row, (bias, coverage) in zip(rows, printed, strict=False):
            far = abs(row.bias - bias) > 0.03 or abs(100 * row.coverage - coverage) > 2
            published[-1].append(f"{cell(row)} ({bias:.2f} / {coverage}){'*' * far}")
        errors = f"{rows[2].abs_bias:.2f} / {rows[4].abs_bias:.2f}"
        lost = " / ".join(str(row.failed + row.incomplete) for row in (rows[2], rows[4]))
        further.append([number, *map(cell, rows[4:]), errors, lost])
    show(published, "Scenario", "IV common", "IV random", "MH", "NCH")
    show(
        further, "Scenario", *added, "Mean absolute error, MH / MH2025", "Runs lacking, MH / MH2025"
    )


def against_yang(name, frame):
    for row in frame.itertuples():
        ours = row.bias + 0.607, row.sd, row.coverage, row.length
        pairs = zip(ours, YANG[name][row.method], strict=True)
        yield [
            name.removeprefix("yang2014-"),
            row.method,
            *(f"{a:.2f} ({b:.2f})" for a, b in pairs),
            row.failed,
        ]


def yang():
    """Our values, with the printed ones in brackets."""
    rows = []
    for name, printed in YANG.items():
        methods = {
            "direct": {},
            "indirect": {},
            "REML": {"method": "CD"},
            "adaptive": {"method": "CD", "adaptive": ("A", "B")},
            "true": {"method": "CD", "covariance": load_scenario(name).covariance},
            "DL": {"method": "CD", "method_tau": "DL"},
        }
        rows += against_yang(
            name, run(name, {key: x for key, x in methods.items() if key in printed})
        )
    show(rows, "Case-trials", "Method", "Mean", "SD", "Coverage", "Length", "Failed")


def yang_bayes():
    short = {"chains": 2, "draws": 1000, "warmup": 500}
    methods = {kind: {"method": "Bayes", "heterogeneity": kind, **short} for kind in ("HOM", "HET")}
    methods |= {
        f"B{kind}": {"method": "CD", "covariance": kind, **short} for kind in ("HOM", "HET")
    }
    methods["true"] = {"method": "CD", "covariance": load_scenario("yang2014-1-24").covariance}
    frame = run("yang2014-1-24", methods, 100)
    rows = [
        [*row, count]
        for row, count in zip(
            against_yang("yang2014-1-24", frame), frame["unconverged"], strict=True
        )
    ]
    show(rows, "Case-trials", "Method", "Mean", "SD", "Coverage", "Length", "Failed", "Unconverged")


def sparsest(count):
    networks = {path.stem: pd.read_csv(path) for path in sorted(CORPUS.glob("clean/*.csv"))}
    zeros = {name: (data["event"] == 0).mean() for name, data in networks.items()}
    return {name: networks[name] for name in sorted(zeros, key=zeros.get)[-count:]}


def coverage_by_warning(fit):
    """MH2025's coverage, and its number of intervals, without and with the warning of drift."""
    world, hits = world_of(fit, None, None), {False: [], True: []}
    for number in range(1000):
        with suppress(NetmetabinError):
            reference = world.treatments[world.reference]
            data = world.frame(number)
            new = netmetabin(data, method="MH2025", ref=reference, subnetwork=reference)
            rows = new.to_frame().dropna()
            truth = np.exp(pd.Series(world.effects, world.treatments)[rows["treatment"]].to_numpy())
            warned = any("on the log scale" in note for note in new.notes)
            hits[warned] += [*((rows["lower"] <= truth) & (truth <= rows["upper"]))]
    return [
        f"{100 * np.mean(found):.1f} ({len(found):,})" if found else "" for found in hits.values()
    ]


def mh2025():
    """Its standard errors on uneven and sparse networks, with LRP's effects as the truth."""
    uneven = "A2/40 B9/160 C30/400; A12/300 B2/30 D7/90; B3/50 C20/250 D4/45; A5/120 C3/35 D33/380"
    networks = {"Unequal three-arm studies": arms("; ".join([uneven] * 3))}
    networks |= {"Gurusamy2011": dataset("Gurusamy2011")} | sparsest(8)
    rows = []
    for name, data in networks.items():
        fit = netmetabin(
            data, method="LRP", random=False, duplicate_arms="merge", subnetwork="largest"
        )
        result = simulate(fit, ["MH", "MH2025"], n_jobs=-1, progress=False)
        plain, new = result.to_frame().itertuples()
        rows.append(
            [
                name,
                cell(plain),
                cell(new),
                *coverage_by_warning(fit),
                plain.failed,
                new.failed,
            ]
        )
    show(rows, "Network", "MH", "MH2025", "Unwarned", "Warned", "Failed, MH", "Failed, MH2025")


def rejections(world, runs=2000):
    drawn = (world.draw(np.random.default_rng([0, run])) for run in range(runs))
    return f"{100 * np.mean([homogeneity_test(expected_events(x)).pval < 0.05 for x in drawn]):.1f}"


def homogeneity():
    """How often the uncorrected test of heterogeneity rejects at 5%."""
    worlds = {
        f"Scenario {n}": world_of_scenario(load_scenario(f"efthimiou2019-{n}"))
        for n in (1, 13, 17, 18, 20)
    }
    triangle = {("A", "B"): 10, ("A", "C"): 10, ("B", "C"): 5}
    for name, effects, risk in (
        ("Risks of 0.1% to 0.5%", (0, -0.5, -1), (0.001, 0.005)),
        ("The same, odds ratios of 4 and 20", (0, 1.5, 3), (0.001, 0.005)),
    ):
        worlds[name] = world_of_scenario(
            Scenario(dict(zip("ABC", effects, strict=True)), triangle, (50, 200), risk)
        )
    two = world_of_scenario(Scenario({"A": 0, "B": 1}, {("A", "B"): 40}, 100, (0.001, 0.005)))
    sizes = np.exp(np.random.default_rng(1).uniform(np.log(20), np.log(3000), 80)).round()
    worlds["Unrelated arms of 20 to 3,000"] = replace(
        two, sizes=None, registry=replace(two.registry, n=sizes)
    )
    options = {"method": "LRP", "random": False, "duplicate_arms": "merge", "subnetwork": "largest"}
    for name, data in ({"Gurusamy2011": dataset("Gurusamy2011")} | sparsest(8)).items():
        worlds[name] = world_of(netmetabin(data, **options), None, None)
    rows = [
        [name, *(rejections(replace(world, tau=tau)) for tau in (0, 0.5, 1))]
        for name, world in worlds.items()
    ]
    show(rows, "Network", "tau = 0", "tau = 0.5", "tau = 1")


def sparse_fits():
    options = {"method": "LRP", "random": False, "duplicate_arms": "merge", "subnetwork": "largest"}
    return {name: netmetabin(data, **options) for name, data in sparsest(8).items()}


def balanced():
    """MH-balanced beside exact NCH; the last three are its coverage when that measure is true."""
    scenarios = {n: load_scenario(f"efthimiou2019-{n}") for n in range(1, 21)}
    scenarios = {f"Scenario {n}": each for n, each in scenarios.items() if not each.tau}
    rows = []
    for name, truth in (scenarios | sparse_fits()).items():
        own, exact = run(truth, ["MH-balanced", "NCH-exact"]).itertuples()
        errors = f"{own.abs_bias / exact.abs_bias:.3f}"
        rows.append([name, cell(own), errors, f"{own.failed} / {exact.failed}"])
        for sm in ("RR", "IRR", "RD"):
            [other] = run(with_measure(truth, sm), ["MH-balanced"]).itertuples()
            rows[-1].append(f"{100 * other.coverage:.1f}")
    show(rows, "Network", "OR", "Error over NCH's", "Failed, own / NCH", "RR", "IRR", "RD")


def with_measure(truth, sm):
    """A fit by that measure; or a scenario whose effects change its mean risk as before."""
    if not isinstance(truth, Scenario):
        return truth.update(
            method="MH-balanced", sm=sm, **({"time": "n", "n": None} if sm == "IRR" else {})
        )
    base, odds_ratios = np.mean(truth.baseline_risk), np.array([*truth.effects.values()])
    risks = risk_after("OR", base, odds_ratios)
    effects = risks - base if sm == "RD" else np.log(risks / base)
    return replace(truth, sm=sm, effects=dict(zip(truth.effects, effects, strict=True)))


def averaged():
    """The coverage and mean length of random effects intervals."""
    random = {"method": "NCH", "common": False, "random": True}
    methods = {"Averaged": random | {"method_ci": "averaged"}}
    methods |= {"Averaged, exact": methods["Averaged"] | {"exact": True}, "Wald": random}
    rows = []
    for name in [name for name in list_scenarios() if name.startswith("heterogeneity")]:
        hard = name.endswith(("-6", "-11", "-12", "multiarm"))
        scenario = load_scenario(name)
        frame = run(name, methods if hard else {"Averaged": methods["Averaged"]})
        about = sum(scenario.designs.values()), scenario.baseline_risk, scenario.n, scenario.tau
        rows.append(
            [
                name.removeprefix("heterogeneity-"),
                *(" to ".join(f"{x:,g}" for x in np.ravel(each)) for each in about),
                frame["failed"].sum(),
                *(f"{100 * row.coverage:.1f} ({row.length:.2f})" for row in frame.itertuples()),
            ]
        )
    show(rows, "Scenario", "Trials", "Risk", "Arm size", "tau", "Failed", *methods)


def averaged_and_bayes():
    """The widest and the median gap between their limits, in Bayes' standard deviations."""
    names = "Dong2013", "smokingcessation", "Stettler2007", "Dogliotti2014", "Gurusamy2011"
    rows = []
    for name in names:
        data, random = dataset(name), {"common": False, "random": True}
        own = netmetabin(data, method="NCH", exact=True, method_ci="averaged", **random)
        reference = own.reference_group
        bayes = netmetabin(data, method="Bayes", ref=reference, draws=10_000, **random)
        ours, theirs = (each.to_frame().set_index("treatment") for each in (own, bayes))
        limits = ["lower", "upper"]
        gaps = np.log(ours[limits] / theirs[limits]).abs().div(theirs["seTE"], axis=0)
        gaps = gaps[np.isfinite(gaps).all(axis=1)]
        widest = f"{gaps.max(axis=None):.2f} ({gaps.max(axis=1).idxmax()})"
        taus = f"{own.tau:.2f} / {bayes.tau:.2f}"
        rows.append([name, f"{np.median(gaps):.2f}", widest, taus])
    show(rows, "Network", "Median gap", "Widest gap", "tau, averaged / Bayes")


def other_tests():
    """How often the other tests from expected events reject at 5% when nothing differs."""
    truths = {f"Scenario {n}": load_scenario(f"efthimiou2019-{n}") for n in (1, 13, 18, 20)}
    rows = []
    for name, truth in (truths | sparse_fits()).items():
        rows.append([name])
        for sm in ("OR", "RR", "RD"):
            own = truth if sm == "OR" else with_measure(truth, sm)
            scenario = isinstance(own, Scenario)
            world = world_of_scenario(own) if scenario else world_of(own, None, None)
            drawn = (world.draw(np.random.default_rng([0, run])) for run in range(1000))
            expected = [expected_events(data, sm) for data in drawn]
            tests = homogeneity_test, consistency_test
            rates = (np.mean([test(x).pval < 0.05 for x in expected]) for test in tests)
            rows[-1].append(" / ".join(f"{100 * rate:.1f}" for rate in rates))
    show(rows, "Network", "OR", "RR", "RD")


def nice():
    show(
        list(checks.published_fits()), "Example", "Widest gap", "Dres / pD / DIC, published", "Ours"
    )


def model_checks():
    header = "Patients an arm", "Own priors: slope / coverage", "Warned", "Exchangeable"
    show(list(checks.slope_on_the_baseline()), *header)
    show(list(checks.one_effect()), "Patients an arm", "Baseline probit", "Shift", "Warned")
    show(list(checks.choice_of_scale()), "Truth", "A risk ratio is preferred")


def automatic_route():
    header = "Coverage", "Length", "Over common", "One limit", "No limit"
    show(list(automatic.route()), "Setting", "tau", "Measure", *header)


def at_the_extreme():
    show(list(automatic.one_sided_limits()), "Patients an arm", "tau", "One-sided", "Wrong limit")
    show(list(automatic.false_inconsistency()), "Setting", "tau", "Automatic", "Common effects")


def classes_and_doses():
    header = "Coverage", "Length over own", "Others flagged", "Outlier: covered / flagged / either"
    show(list(borrowing.classes()), "Truth", "Runs", *header)
    show(list(borrowing.doses()), "Curve", "tau", "Runs", "NCH", "LRP", "IV")


def updates():
    header = "Ordinary, common", "Ordinary, random", "Sequence", "Length"
    show(list(living.sequences()), "Risk", "tau", "Method", "Runs", *header)


def what_it_would_take():
    show(list(living.searches()), "Method", "Comparisons", "Proved", "Greedy alone", "Largest gap")
    show(list(living.planned_power()), "Method", "Risk", "n", "Goal", "Planned", "Simulated")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    studies = [efthimiou, yang, yang_bayes, mh2025, homogeneity, other_tests, balanced]
    studies += [averaged, averaged_and_bayes, nice, model_checks, automatic_route, at_the_extreme]
    studies += [classes_and_doses, updates, what_it_would_take]
    for study in [each for each in studies if each.__name__ in sys.argv[1:]] or studies:
        study()
