"""Each layer imports only those before it, no files form a cycle, and heavy packages load late."""

import ast
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter

from tests.helpers import ROOT

LAYERS = [
    *["version", "arrays", "errors", "options", "progress", "public"],
    *["io", "data", "network", "effects"],
    *["estimators.core", "estimators.engines", "estimators.two_treatments", "estimators.methods"],
    *["reading", "display", "fits", "analyses", "advice", "simulation", "review", "report"],
    *["api", "r", "cli", "__main__"],
]
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text(encoding="utf-8")
    )
    for path in (ROOT / "netmetabin").rglob("*.py")
}


def imported(tree):
    """Wherever they stand: also inside a function, or under TYPE_CHECKING."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            for each in node.names:
                yield name if (name := f"{node.module}.{each.name}") in TREES else node.module


IMPORTS = {module: set(imported(tree)) for module, tree in TREES.items()}


def layer(module):
    inside = [f"{module}.".startswith(f"netmetabin.{name}.") for name in LAYERS]
    return len(LAYERS) if module == "netmetabin" else inside.index(True)


def test_data_flow_one_way():
    for module, used in IMPORTS.items():
        assert [x for x in used & TREES.keys() if layer(x) > layer(module)] == [], module
        assert not (module.startswith("netmetabin.estimators") and "pandas" in used)


def test_no_files_import_each_other():
    order = list(TopologicalSorter(IMPORTS).static_order())  # a cycle raises, and names its files
    assert set(order) >= TREES.keys()


def test_no_two_classes_share_a_name():
    classes = (x for tree in TREES.values() for x in tree.body if isinstance(x, ast.ClassDef))
    counts = Counter(each.name for each in classes if not each.name.startswith("_"))
    assert [name for name, count in counts.items() if count > 1] == []


def test_a_plain_fit_loads_no_heavy_package():
    code = (
        "import sys, netmetabin as nb; nb.netmetabin(nb.load_dataset('Woods2010')); "
        "print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    heavy = {
        "statsmodels",
        "formulaic",
        "scipy.stats",
        "matplotlib",
        "arviz",
        "joblib",
        "tabulate",
    }
    assert not heavy & set(loaded.stdout.split())


def test_the_import_alone_does_not_load_scipys_functions():
    script = "import sys, netmetabin; print('scipy.special' in sys.modules)"
    found = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert found.stdout.strip() == "False"
