"""Speed and memory as ratios from one run. Name sections to run only those."""

import gc
import io
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pimeta
from tabulate import tabulate

from netmetabin import (
    compare_methods,
    load_dataset,
    load_scenario,
    netdose,
    netmetabin,
    netreview,
    pairwise,
    read_data,
    simulate,
)
from tests.benchmarks.sampler import against_jags
from tests.data.reviews import Analysis, rm5
from tests.helpers import CORPUS, dataset

NAMES = {"event": "event", "n": "n", "treat": "treatment", "studlab": "study"}


def seconds(*jobs, budget=2.0):
    """Each job's typical time. The jobs take turns, and are compared within each round.

    A shared machine changes its pace, so medians over all rounds could stem from different paces.
    """
    rounds, start = [], time.perf_counter()
    while not rounds or time.perf_counter() - start < budget:
        rounds.append([turn(job) for job in jobs])
    times = np.array(rounds)
    return np.median(times / times[:, :1], axis=0) * np.median(times[:, 0])


def turn(job):
    """The median time of the calls that start within 50 ms."""
    times, start = [], time.perf_counter()
    while (began := time.perf_counter()) < start + 0.05:
        job()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def network(studies, treatments, seed=1):
    """15% three-arm studies, and no zero cells."""
    rng = np.random.default_rng(seed)
    sizes = np.where(rng.random(studies) < 0.15, 3, 2)
    steps = rng.integers(1, treatments // 2, (studies, 3))
    steps[:, 0] = rng.integers(treatments, size=studies)
    treat = (steps.cumsum(axis=1) % treatments)[np.arange(3) < sizes[:, None]]
    n = rng.integers(100, 400, len(treat))
    event = rng.binomial(n, 0.04 * np.exp(treat / treatments / 2)).clip(1)
    labels = {"study": np.arange(studies).repeat(sizes), "treatment": [f"T{t}" for t in treat]}
    return pd.DataFrame(labels | {"event": event, "n": n})


def ours(data, method="MH", **options):
    fit = netmetabin(data, method=method, **NAMES, **options)
    return fit.TE_common, fit.seTE_common


def rival(data, method):
    """pimeta's DataFrame is already one row a comparison, as it needs."""
    pairs = pairwise(data, **NAMES)
    names = ["event1", "n1", "event2", "n2", "treat1", "treat2", "studlab"]
    pairs, method = pd.DataFrame(pairs[names].to_dict("list")), method.replace("IV", "Inverse")
    return lambda: pimeta.netmetabin(*(pairs[name] for name in names), method=method)


def against_pimeta():
    large = {"MH": 10, "NCH": 30, "IV": 10, "LRP": 300}
    for name, data, targets in (
        ("Stettler2007", dataset("Stettler2007"), dict.fromkeys(large, 1.2)),
        ("200 studies", network(200, 15), large),
    ):
        for method, target in targets.items():
            ours(data, method), rival(dataset("Stettler2007"), method)()
            theirs, mine = seconds(rival(data, method), partial(ours, data, method))
            yield f"{name}, {method}: pimeta over ours", theirs / mine, ">=", target, mine


def scaling():
    small, large = network(10_000, 100), network(100_000, 100)
    for method in ("MH", "NCH", "IV", "LRP", "MH2025", "MH-balanced"):
        jobs = [partial(ours, data, method) for data in (small, large)]
        peaks = [peak_memory(job) for job in jobs]
        low, high = seconds(*jobs, budget=5)
        yield f"{method}: 100,000 over 10,000 studies, time", high / low, "<=", 12, high
        yield f"{method}: the same, peak memory", peaks[1] / peaks[0], "<=", 12, None
        yield f"{method}: peak memory in GB", peaks[1] / 1e9, "<=", 1, None


def reading():
    def long(studies):
        return network(studies, 20).to_csv(index=False).encode()

    def fractions(studies):
        data = network(studies, 20)
        cells = data["event"].astype(str) + "/" + data["n"].astype(str)
        return data[["study", "treatment"]].assign(Death=cells, Stroke=cells).to_csv().encode()

    def review(studies):
        pairs = [("A", "P", "3/50 6/51"), ("B", "P", "2/52 6/51"), ("A", "B", "3/50 2/52")]
        analyses = [
            Analysis(
                f"{a} vs {b}",
                "Death",
                (a, b),
                "; ".join(f"S{at} {x}" for at in range(studies // 2)),
            )
            for a, b, x in pairs
        ]
        return rm5(*analyses).read()

    for name, make, outcome in [
        ("CSV", long, None),
        ("12/100", fractions, "Death"),
        ("RevMan", review, "Death"),
    ]:
        contents = [make(studies) for studies in (2_000, 20_000)]
        jobs = [
            lambda x=x, o=outcome: read_data(io.BytesIO(x), outcome=o, quiet=True) for x in contents
        ]
        peaks, (low, high) = [peak_memory(job) for job in jobs], seconds(*jobs, budget=5)
        yield f"Reading {name}: ten times the rows, time", high / low, "<=", 12, high
        yield f"Reading {name}: the same, peak memory", peaks[1] / peaks[0], "<=", 12, None


def peak_memory(job):
    job(), gc.collect(), tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def refits():
    data = dataset("Dong2013")
    fit = netmetabin(data)
    one, split = seconds(partial(ours, data), fit.netsplit)
    yield "Dong2013: SIDDE over one fit", split / one, "<=", 10, split
    networks = {"Dong2013": data}
    if CORPUS.is_dir():
        networks["82 studies"] = pd.read_csv(CORPUS / "clean" / "hutton2012_mortality.csv")
    for name, data in networks.items():
        nch = partial(ours, data, "NCH")
        nch()
        breslow, exact = seconds(nch, partial(nch, exact=True))
        yield f"{name}: exact NCH over Breslow", exact / breslow, "<=", 20, exact
        [random] = seconds(partial(nch, exact=True, random=True))
        yield f"{name}: exact random effects over Breslow", random / breslow, "<=", 2000, random


def rare_events():
    for name, data in (("Dong2013", dataset("Dong2013")), ("10,000 studies", network(10_000, 100))):
        plain, balanced = seconds(partial(ours, data), partial(ours, data, "MH-balanced"))
        yield f"{name}: MH-balanced over MH", balanced / plain, "<=", 2, balanced
    averaged, bayes = (
        np.median([first_fit(options) for _ in range(3)])
        for options in ("method='NCH', exact=True, method_ci='averaged'", "method='Bayes'")
    )
    yield (
        "Dong2013, first fit of a process: Bayes over averaged",
        bayes / averaged,
        ">=",
        10,
        averaged,
    )


def borrowing():
    data, doses = load_dataset("Sbidian2021"), load_dataset("Furukawa2019")
    split = doses.assign(treatment=doses["agent"] + doses["dose"].astype(str))

    def nch(data, **options):
        return netmetabin(data, method="NCH", **options).to_frame()

    fit, bayes = (netmetabin(data, method=x) for x in ("NCH", "Bayes"))
    one, common, shrunk, sampled = seconds(
        partial(nch, data),
        lambda: fit.netclass("class").classes,
        lambda: fit.netclass("class", "exchangeable").to_frame(),
        lambda: bayes.netclass("class", "exchangeable").to_frame(),
        budget=15,
    )
    yield "Sbidian2021: common classes over one NCH fit", common / one, "<=", 5, common
    yield "The same: exchangeable, by Bayes over by NCH", sampled / shrunk, ">=", 10, shrunk
    one, lines, emax = seconds(
        partial(nch, split),
        lambda: netdose(doses).coefficients,
        lambda: netdose(doses, curve="emax").coefficients,
    )
    yield "Furukawa2019: lines over one NCH fit", lines / one, "<=", 5, lines
    yield "The same: Emax curves", emax / one, "<=", 50, emax


def updates():
    data = network(100, 10)
    averaged = {"method": "NCH-exact", "random": True, "method_ci": "averaged"}
    for options in (*({"method": x} for x in ("MH", "IV", "NCH", "LRP")), averaged):
        fit, name = netmetabin(data, **options), options.get("method_ci", options["method"])
        one, steps = seconds(
            lambda x=options: netmetabin(data, **x).to_frame(),
            lambda x=fit: x.netcum("study", progress=False).to_frame(),
        )
        yield f"netcum of 100 steps over one fit, {name}", steps / one, "<=", 50, steps


def sampling():
    options = {"common": False, "random": True, "progress": False}
    data = dataset("smokingcessation")
    fit = netmetabin(data, method="Bayes", **options)
    first, other_prior, fewer = seconds(
        partial(ours, data, "Bayes", **options),
        partial(fit.update, prior_tau="uniform(0, 5)"),
        partial(fit.update, subset="study != 1"),
        budget=20,
    )
    slowest = max(other_prior, fewer)
    yield (
        "Bayes: a refit with another prior or fewer studies over a fit",
        slowest / first,
        "<=",
        1.2,
        slowest,
    )
    for studies in (50, 200):
        jobs = [partial(ours, network(k, 10), "Bayes", **options) for k in (studies, 10 * studies)]
        low, high = seconds(*jobs)
        yield f"Bayes: {10 * studies:,} over {studies} studies", high / low, "<=", 12, high


def first_fit(options):
    """The seconds that it takes in a new process, with the imports that the fit makes."""
    script = (
        "import time, netmetabin as nb; data = nb.load_dataset('Dong2013'); start = time.time(); "
        f"nb.netmetabin(data, common=False, random=True, {options}).to_frame(); "
        "print(time.time() - start)"
    )
    return float(
        subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    )


def analyses():
    if not CORPUS.is_dir():
        return
    data = pd.read_csv(CORPUS / "clean" / "furukawa2019_dropout_ae.csv")
    names = "netsplit netleague nettable netpairwise netrank rankogram decomp_design netmeasures"
    for method in ("MH", "IV"):
        fit = netmetabin(data, method=method, duplicate_arms="merge")
        [one] = seconds(partial(ours, data, method, duplicate_arms="merge"))
        jobs = {name: getattr(fit, name) for name in [*names.split(), "netcontrib", "netimpact"]}
        jobs["random walk"] = partial(fit.netcontrib, "randomwalk")
        jobs |= {"leave_one_out": fit.leave_one_out, "compare": partial(compare_methods, fit)}
        times = {name: seconds(job, budget=0.5)[0] for name, job in jobs.items()}
        name = max(times, key=times.get)
        slowest = f"541 studies, {method}: slowest analysis ({name}) over one fit"
        yield slowest, times[name] / one, "<=", 1000, times[name]


def waiting():
    """The slowest analyses of a large network, until the user sees them."""
    data = network(500, 80)
    fit = netmetabin(data, method="IV")

    def drawn(plot):
        figure = plot().figure
        figure.canvas.draw()
        plt.close(figure)

    for name, job, target in (
        ("netcontrib", partial(fit.netcontrib, progress=False), 2000),
        ("netimpact with its printout", lambda: repr(fit.netimpact(progress=False)), 500),
        ("heatplot", partial(drawn, fit.heatplot), 500),
        ("netheat", partial(drawn, fit.netheat), 500),
    ):
        peak = peak_memory(job)
        one, taken = seconds(partial(ours, data, "IV"), job)
        yield f"500 studies: {name} over one fit", taken / one, "<=", target, taken
        yield "The same: peak memory in GB", peak / 1e9, "<=", 0.5, None


def reviews():
    data = network(100, 10)
    rng = np.random.default_rng(2)
    names = [
        "death",
        "stroke",
        "bleeding",
        "infection",
        "rash",
        "nausea",
        "fracture",
        "cancer",
        "headache",
        "insomnia",
    ]
    events = {x: rng.binomial(data["n"], 0.004 * at) for at, x in enumerate(names, 1)}
    data = data.drop(columns="event")
    singles, whole = [data.assign(event=x) for x in events.values()], data.assign(**events)
    each, ten = seconds(lambda: list(map(netreview, singles)), partial(netreview, whole))
    yield (
        "100 studies: a review of ten outcomes over the mean of one",
        10 * ten / each,
        "<=",
        11,
        ten,
    )
    start = partial(subprocess.run, [sys.executable, "-c", "import pandas"], check=True)

    def written(method, suffix):
        with tempfile.TemporaryDirectory() as folder:
            netreview(whole, method=method).report(f"{folder}/review.{suffix}")

    for method, suffix in (("MH", "html"), ("MH", "docx"), ("auto", "docx")):
        pandas, taken = seconds(start, partial(written, method, suffix), budget=30)
        yield (
            f"Their report ({method}, {suffix}) over import pandas",
            taken / pandas,
            "<=",
            20,
            taken,
        )


def command(path, folder):
    """Runs the automatic report in a process of its own, and gives its peak memory in GB."""
    script = (
        "import resource, sys; from netmetabin.cli import main; assert not main(sys.argv[1:]); "
        "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)"
    )
    options = ["--all-outcomes", "--duplicate-arms", "merge", "--report", f"{folder}/review.docx"]
    done = subprocess.run(
        [sys.executable, "-c", script, path, *options], capture_output=True, check=True
    )
    return float(done.stdout.split()[-1])


def real_reports():
    start = partial(subprocess.run, [sys.executable, "-c", "import pandas"], check=True)
    with tempfile.TemporaryDirectory() as folder:
        times = {
            path.stem: seconds(start, partial(command, path, folder), budget=6)
            for path in sorted(CORPUS.glob("clean/*.csv"))
        }
        for name in sorted(times, key=lambda name: times[name][0] / times[name][1])[:3]:
            pandas, taken = times[name]
            yield (
                f"The automatic report of {name} over import pandas",
                taken / pandas,
                "<=",
                15,
                taken,
            )


def large_report():
    """200 treatments, each against placebo and most against one other, at a risk near 1%."""
    rng, drugs = np.random.default_rng(3), np.arange(1, 200)
    pairs = np.vstack(
        [np.column_stack([0 * drugs, drugs])] * 2 + [rng.permuted(drugs[1:]).reshape(-1, 2)]
    )
    n = rng.integers(200, 800, pairs.size)
    labels = {"study": np.arange(len(pairs)).repeat(2), "treatment": [f"T{t}" for t in pairs.flat]}
    start = partial(subprocess.run, [sys.executable, "-c", "import pandas"], check=True)
    with tempfile.TemporaryDirectory() as folder:
        path, peaks = f"{folder}/trials.csv", []
        pd.DataFrame(labels | {"event": rng.binomial(n, 0.01), "n": n}).to_csv(path, index=False)
        pandas, taken = seconds(start, lambda: peaks.append(command(path, folder)))
    yield (
        "The automatic report of 200 treatments over import pandas",
        taken / pandas,
        "<=",
        200,
        taken,
    )
    yield "The same: peak memory of the process in GB", max(peaks), "<=", 2, None


def simulation():
    data = load_scenario("efthimiou2019-13").draw().set_axis(dataset("Dong2013").columns, axis=1)
    runs = partial(simulate, "efthimiou2019-13", ["MH"], 100, progress=False)
    one, hundred = seconds(lambda: [ours(data) for _ in range(100)], runs)
    yield "Scenario 13: a simulated MH run over one fit", hundred / one, "<=", 1, hundred / 100

    def both_ways(number):
        run = partial(simulate, f"efthimiou2019-{number}", ["IV", "MH", "NCH"], progress=False)
        return seconds(partial(run, n_jobs=1), partial(run, n_jobs=2), budget=0)

    single, double = np.sum([both_ways(number) for number in range(1, 21)], axis=0)
    yield "Table 5: one core over two", single / double, ">=", 1.6, double


def start_up():
    jobs = [[sys.executable, "-c", f"import {name}"] for name in ("pandas", "netmetabin")]
    pandas, own = seconds(*(partial(subprocess.run, job, check=True) for job in jobs), budget=8)
    yield "import netmetabin over import pandas", own / pandas, "<=", 1.5, own


def main():
    warnings.simplefilter("ignore")
    sections = [
        against_pimeta,
        scaling,
        reading,
        refits,
        rare_events,
        borrowing,
        updates,
        against_jags,
        sampling,
        analyses,
        waiting,
        reviews,
        real_reports,
        large_report,
        simulation,
        start_up,
    ]
    chosen = [each for each in sections if each.__name__ in sys.argv[1:]] or sections
    rows = []
    for work, ratio, sign, target, taken in (row for section in chosen for row in section()):
        met = ratio >= target if sign == ">=" else ratio <= target
        shown = "" if taken is None else f"{1000 * taken:,.1f}"
        rows.append([work, f"{ratio:,.2f}", f"{sign} {target:,}", "yes" if met else "NO", shown])
    header = ["Work", "Ratio", "Target", "Met", "Our time (ms)"]
    print(tabulate(rows, header, "github", disable_numparse=True))


if __name__ == "__main__":
    main()
