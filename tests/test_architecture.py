"""Each layer imports only those before it, and heavy packages load late."""

import ast
import subprocess
import sys

from tests.helpers import ROOT

LAYERS = [
    *[
        "version",
        "arrays",
        "errors",
        "options",
        "progress",
        "public",
        "io",
        "data",
        "network",
        "effects",
    ],
    *["estimators", "display", "fits", "analyses", "simulation", "review", "api", "r", "cli"],
    *["__main__", "__init__"],
]


def imports():
    for path in (ROOT / "netmetabin").rglob("*.py"):
        layer = path.relative_to(ROOT / "netmetabin").with_suffix("").parts[0]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield layer, node.module.split(".")
            elif isinstance(node, ast.Import):
                yield from ((layer, name.name.split(".")) for name in node.names)


def test_data_flow_one_way():
    for layer, (package, *inner) in imports():
        if package == "netmetabin":
            assert LAYERS.index(inner[0]) <= LAYERS.index(layer), (layer, inner)
        assert (layer, package) != ("estimators", "pandas")


def test_a_plain_fit_loads_no_heavy_package():
    code = (
        "import sys, netmetabin as nb; nb.netmetabin(nb.load_dataset('Woods2010')); "
        "print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    heavy = {"statsmodels", "formulaic", "scipy.stats", "matplotlib", "arviz", "joblib", "tabulate"}
    assert not heavy & set(loaded.stdout.split())
