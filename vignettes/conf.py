"""Sphinx's settings. The pages under api/ are written here, one for each public name."""

import inspect
import shutil
from pathlib import Path

import netmetabin

project = "netmetabin"
author = "The netmetabin developers"
copyright = f"2026, {author}"
release = netmetabin.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
html_theme = "furo"
default_role = "py:obj"
myst_heading_anchors = 3
autodoc_typehints = "none"  # the docstrings give them in words
numpydoc_show_class_members = False


def entry(name: str, value: object) -> str:
    if not inspect.isclass(value):
        return f".. autofunction:: {name}\n"
    if issubclass(value, BaseException):
        return f".. autoexception:: {name}\n   :show-inheritance:\n"
    arguments = "()" if issubclass(value, netmetabin.Result) else ""  # users do not build these
    # A fit's analyses have pages of their own.
    analyses = [each for each in netmetabin.__all__ if each in vars(value)]
    return (
        f".. autoclass:: {name}{arguments}\n   :members:\n   :undoc-members:\n"
        "   :inherited-members: tuple\n"
        f"   :exclude-members: {', '.join(['__init__', *analyses])}\n"
    )


def page(name: str) -> str:
    value = getattr(netmetabin, name)
    return f"{name}\n{'=' * len(name)}\n\n.. currentmodule:: netmetabin\n\n{entry(name, value)}"


def write_reference(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    names = sorted(set(netmetabin.__all__) - {"__version__"}, key=str.lower)
    for name in names:
        (folder / f"{name}.rst").write_text(page(name), encoding="utf-8")
    contents = "".join(f"   {name}\n" for name in names)
    index = f"All public names\n================\n\n.. toctree::\n   :maxdepth: 1\n\n{contents}"
    (folder / "index.rst").write_text(index, encoding="utf-8")


write_reference(Path(__file__).parent / "api")
