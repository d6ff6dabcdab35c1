"""Imports point the way that the manual says."""

import ast
import re

import pytest

from tests.circuits import ROOT

PACKAGE = ROOT / "pennylane_nrpe"


def modules_imported_by(subpackage):
    for path in (PACKAGE / subpackage).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level != 1:
                yield "pennylane_nrpe." * (node.level == 2) + (node.module or "")


@pytest.mark.parametrize("subpackage", sorted(p.parent.name for p in PACKAGE.glob("*/__init__.py")))
def test_a_subpackage_uses_only_those_listed_below_it(subpackage):
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    table = dict(re.findall(r"^\| `(\w+)` \|.*\|(.*)\|$", page, re.M))
    listed = set(re.findall(r"`(\w+)`", table[subpackage]))
    own = (name for name in modules_imported_by(subpackage) if name.startswith("pennylane_nrpe"))
    assert {name.removeprefix("pennylane_nrpe.") for name in own} == listed
    assert listed <= set(list(table)[list(table).index(subpackage) + 1 :])


def test_the_estimator_knows_nothing_of_pennylane():
    assert not [name for name in modules_imported_by("spectrum") if name.startswith("pennylane")]
