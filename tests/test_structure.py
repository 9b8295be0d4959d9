"""What lets a reader go from a route to its formula by names alone."""

import ast
from collections import defaultdict

import pytest

from schemas import kinds
from tests.reference import ROOT


@pytest.mark.parametrize("folder", ["schemas", "services/analyses", "app/reports/kinds"])
def test_each_kind_has_a_module_named_after_its_route(folder):
    modules = {kind.module for kind in vars(kinds).values() if isinstance(kind, kinds.Kind)}
    files = {path.stem for path in (ROOT / folder).glob("*.py")} - {"__init__"}
    assert modules <= files if folder == "schemas" else modules == files


def test_no_class_name_is_defined_twice():
    homes = defaultdict(list)
    for package in ("app", "schemas", "services", "tailmark"):
        for path in (ROOT / package).rglob("*.py"):
            for node in ast.parse(path.read_text()).body:
                if isinstance(node, ast.ClassDef):
                    homes[node.name].append(str(path.relative_to(ROOT)))
    assert not {name: paths for name, paths in homes.items() if len(paths) > 1}
