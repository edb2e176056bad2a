"""`nox` checks the code and runs the tests. `nox -l` lists the other sessions."""

import re
from concurrent.futures import ThreadPoolExecutor

import nox

nox.options.sessions = ["tests"]
TESTING = ["pytest", "pytest-xdist", "hypothesis", "pyarrow", "polars", "xlwt", "distributed"]
STUBS = ["pandas-stubs", "types-tabulate"]
SPHINX = ["sphinx>=8.1", "myst-parser>=4", "numpydoc>=1.8", "furo"]
BUILD_SITE = ["sphinx-build", "-q", "-E", "--fail-on-warning", "vignettes", "build/site"]
HEADLESS = {"MPLBACKEND": "Agg"}
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}  # the workers fill the cores


@nox.session
def tests(session: nox.Session) -> None:
    """Run ruff on all code, mypy on the source, and every test; and build the manual."""
    session.install("-e", ".[all]", *TESTING, *SPHINX, "ruff==0.17.8", "mypy==2.5.0", *STUBS)
    session.run("python", "-m", "compileall", "-q", "netmetabin")  # many tests start a process
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")
    with ThreadPoolExecutor() as pool:  # each takes one core
        list(pool.map(lambda command: session.run(*command), [["mypy"], BUILD_SITE]))
    pytest = ["pytest", "-q", "-n", "auto", "--maxprocesses=4", "--dist=worksteal"]
    session.run(*pytest, *session.posargs, env=HEADLESS | ONE_THREAD)


@nox.session
def docs(session: nox.Session) -> None:
    """Build the manual as a site; a warning is an error."""
    session.install("-e", ".", *SPHINX)
    session.run(*BUILD_SITE)


@nox.session
def oldest(session: nox.Session) -> None:
    """Run the tests on the oldest supported dependencies, in two steps: ArviZ needs newer ones."""
    project = nox.project.load_toml("pyproject.toml")["project"]
    extras = project["optional-dependencies"]

    def pinned(*groups: list[str]) -> list[str]:
        return [re.sub(">=", "==", need) for group in groups for need in group]

    core = pinned(project["dependencies"], extras["plot"], extras["files"], extras["sim"])
    pytest = ["pytest", "-q", "-n", "auto", "-W", "ignore::DeprecationWarning"]
    session.install("-e", ".", *core, *TESTING, "pyarrow<18")  # later ones need numpy 2
    session.run(*pytest, "-k", "not arviz and not heterogeneity.md and not typed", env=HEADLESS)
    session.install(*pinned(extras["bayes"]))
    session.run(*pytest, "-k", "arviz or heterogeneity.md", env=HEADLESS)


@nox.session
def browser(session: nox.Session) -> None:
    """Open the report in Chromium; chromium and chromedriver must be on the PATH."""
    session.install(".[plot]", "pytest", "hypothesis", "selenium")
    session.run("pytest", "-q", "tests/browser/test_page.py", *session.posargs, env=HEADLESS)


@nox.session
def benchmark(session: nox.Session) -> None:
    """Measure speed and memory against their targets."""
    session.install("-e", ".[all]", "pimeta==1.1.0", "pytest")
    session.run("python", "-m", "compileall", "-q", "netmetabin")
    session.run("python", "-m", "tests.benchmarks", *session.posargs, env=HEADLESS)


@nox.session
def studies(session: nox.Session) -> None:
    """Repeat the published simulation studies in full."""
    session.install("-e", ".[sim]", "pytest")
    session.run("python", "-m", "tests.studies", *session.posargs)
