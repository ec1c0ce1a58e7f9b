"""Every example in a docstring, the README or the manual runs, and every public name has one."""

import doctest
import importlib
import inspect
import pkgutil
import re
from functools import cached_property
from pathlib import Path

import numpy as np
import pytest

import fastfilt as ff

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [
    module.name
    for package in ("_compat", "_engine", "_lti", "design")
    for module in pkgutil.walk_packages(
        importlib.import_module(f"fastfilt.{package}").__path__, f"fastfilt.{package}."
    )
]


def public_objects():
    for namespace in (ff, ff.design):
        for name in namespace.__all__:
            value = getattr(namespace, name)
            if inspect.ismodule(value):
                continue
            yield name, value
            if inspect.isclass(value):
                for attribute, member in inspect.getmembers(value):
                    documented = callable(member) or isinstance(member, property | cached_property)
                    if documented and not attribute.startswith("_"):
                        yield f"{name}.{attribute}", member


@pytest.fixture(autouse=True)
def scratch_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    yield
    importlib.import_module("matplotlib.pyplot").close("all")


def test_every_public_name_has_an_example():
    assert [name for name, value in public_objects() if ">>>" not in (value.__doc__ or "")] == []


@pytest.mark.parametrize("name", MODULES)
def test_docstring_examples(name):
    result = doctest.testmod(
        importlib.import_module(name),
        extraglobs={"np": np, "ff": ff},
        optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS,
    )
    assert result.failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page_runs_and_its_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    namespace = {"__name__": "page"}
    for block in re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        exec(compile(block, str(page), "exec"), namespace)
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", text, flags=re.DOTALL)
    links = re.findall(r"\]\((?!http)([^)#]+)", prose)
    assert [link for link in links if not (page.parent / link).exists()] == []
