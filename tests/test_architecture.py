"""Imports point the way that the manual says."""

import ast
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest

from tests.circuits import ROOT

PACKAGE = ROOT / "pennylane_nrpe"
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imports_of(path):
    """Absolute names, with those imported only for types. A package stands for its ``__init__``."""
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            inside = (f"{module}.{alias.name}" for alias in node.names)
            yield from {name if name in MODULES else module for name in inside}


def modules_imported_by(subpackage):
    for path in (PACKAGE / subpackage).rglob("*.py"):
        yield from (n for n in imports_of(path) if not n.startswith(f"pennylane_nrpe.{subpackage}"))


@pytest.mark.parametrize("subpackage", sorted(p.parent.name for p in PACKAGE.glob("*/__init__.py")))
def test_a_subpackage_uses_only_those_listed_below_it(subpackage):
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    table = dict(re.findall(r"^\| `(\w+)` \|.*\|(.*)\|$", page, re.M))
    listed = set(re.findall(r"`(\w+)`", table[subpackage]))
    own = (
        name for name in modules_imported_by(subpackage) if re.match(r"pennylane_nrpe\.[^_]", name)
    )
    assert {name.removeprefix("pennylane_nrpe.") for name in own} == listed
    assert listed <= set(list(table)[list(table).index(subpackage) + 1 :])


def test_the_estimator_knows_nothing_of_pennylane():
    names = {*modules_imported_by("spectrum"), *modules_imported_by("compat")}
    assert {name for name in names if name.startswith("pennylane")} == {"pennylane_nrpe.compat"}


def test_only_compat_speaks_of_older_formats():
    pattern = re.compile(r"version[ _](one|two|1|2)\b|version\W* == \d", re.I)
    speaking = {name for name, path in MODULES.items() if pattern.search(path.read_text("utf-8"))}
    assert speaking == {f"pennylane_nrpe.compat.{name}" for name in ("_checkpoints", "_results")}


def test_each_threshold_is_explained_used_and_guarded_by_a_benchmark():
    text = (PACKAGE / "spectrum" / "thresholds.py").read_text("utf-8")
    source = "".join(path.read_text("utf-8") for path in MODULES.values())
    names = re.findall(r"^([A-Z_]+) = ", text, re.M)
    assert re.findall(r"^# .*\n([A-Z_]+) = ", text, re.M) == names
    assert [name for name in names if not re.search(rf"thresholds\.{name}\b", source)] == []
    for benchmark in re.findall(r"bench_\w+", text):
        assert (ROOT / "tests" / "benchmarks" / f"{benchmark}.py").exists()


def test_no_imports_run_in_a_circle():
    graph = {name: set(imports_of(path)) & set(MODULES) for name, path in MODULES.items()}
    order = list(TopologicalSorter(graph).static_order())  # raises on a circle
    assert order[-1] == "pennylane_nrpe"


def test_the_estimators_folders_import_one_way():
    folders = ["fitting", "uncertainty", "result"]
    for place, folder in enumerate(folders):
        paths = (PACKAGE / "spectrum" / folder).glob("*.py")
        used = {part for path in paths for name in imports_of(path) for part in name.split(".")}
        assert not used & set(folders[place + 1 :])
