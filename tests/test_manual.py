"""The manual's examples run, and its links and names are right."""

import doctest
import re
import shlex

import pytest

import netmetabin
from netmetabin.cli import main
from netmetabin.report.references import REFERENCES
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("vignettes/**/*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
TEXTS = {page: page.read_text(encoding="utf-8") for page in PAGES}


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(TEXTS[p])], ids=lambda page: page.name
)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in BLOCK.findall(TEXTS[page]):
        assert language in ("python", "pycon", "console", "sh", "bat", "r", "toml")
        if language == "python":
            exec(code, names)
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            runner = doctest.DocTestRunner(
                False, False, doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
            )
            assert not runner.run(example, clear_globs=False).failed
            names = example.globs
        elif language == "toml":
            (tmp_path / "example.toml").write_text(code, encoding="utf-8")
            assert status(["example.toml"]) == 0
        elif language == "console":
            assert not any(status(shlex.split(line)[2:]) for line in code.splitlines())


def status(arguments):
    try:
        return main(arguments)
    except SystemExit as stop:
        return stop.code


def test_links():
    for page, text in TEXTS.items():
        for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", text):
            path = (page.parent / target).resolve()
            assert path.exists(), target
            if anchor:
                headings = re.findall(r"^#+ (.*)", TEXTS[path].lower(), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings
                ]


def test_every_public_name_is_in_the_reference():
    reference = TEXTS[ROOT / "vignettes" / "reference.md"]
    assert [name for name in netmetabin.__all__ if f"`{name}`" not in reference] == ["__version__"]


def test_ci_runs_the_readmes_command():
    [_, command] = [code for language, code in BLOCK.findall(TEXTS[PAGES[0]]) if language == "sh"]
    assert command in (ROOT / ".ci" / "run").read_text()


def test_the_windows_commands_are_the_same_commands():
    blocks = BLOCK.findall(TEXTS[PAGES[0]])
    unix = "".join(code for language, code in blocks if language == "sh")
    windows = unix.replace("python3", "py").replace(".venv/bin/", ".venv\\Scripts\\")
    assert ("bat", windows) in blocks


def test_whatever_is_cited_is_in_the_bibliography():
    bibliography = TEXTS[ROOT / "vignettes" / "bibliography.md"]
    sources = [path.read_text(encoding="utf-8") for path in ROOT.glob("netmetabin/**/*.py")]
    citation = r"([A-Z]\w+(?: and [A-Z]\w+| et al\.)?)(?:'s)? \(?((?:19|20)\d\d[a-d]?)\b"
    cited = {
        f"{authors} ({year})"
        for text in [*sources, *TEXTS.values()]
        for authors, year in re.findall(citation, " ".join(text.split()))
    }
    not_citations = {"Boyd (1997)", "Calverly (2003)", "Lee (2001)", "Ng (2010)", "June (2025)"}
    not_citations |= {
        "Lepola (2003)",
        "Philipp (1999)",
        "Wiles (2012)",
        "SSRI (2002)",
        "TCA (2000)",
    }
    assert {
        each for each in cited if not re.search(rf"-.?{re.escape(each)}\. ", bibliography)
    } <= not_citations
    for name, where in REFERENCES.items():
        authors, year = name.rsplit(" ", 1)
        assert re.search(rf"- {authors} \({year}\)\..*{re.escape(where)}", bibliography)


def test_the_citation_file_has_this_version():
    assert f"version: {netmetabin.__version__}\n" in (ROOT / "CITATION.cff").read_text()
