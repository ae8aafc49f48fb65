"""The order of imports between the rooms."""

import ast
import graphlib

from conftest import ROOT

ROOMS = [
    *("models", "solvers.tolerances", "solvers.clock", "solvers.program", "solvers.proof", "solvers.adapters"),
    *("solvers", "validation", "files", "studies", "studies.portfolio", "reports", "app"),
]
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for folder in {room.partition(".")[0] for room in ROOMS}
    for path in (ROOT / folder).rglob("*.py")
}


def imports(module):
    """Each (module, name) of the package that a module imports, inside functions too."""
    for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("tradecredit")):
            parts = module.split(".")[: -node.level] if node.level else []
            source = ".".join([*parts, *filter(None, [node.module])]).replace("tradecredit", "app")
            for name in (alias.name for alias in node.names):
                places = [each for full in (f"{source}.{name}", source) for each in (full, full.removeprefix("app."))]
                yield next((place for place in places if place in FILES), "app.__init__"), name


def height(module):
    return ROOMS.index(max((room for room in ROOMS if f"{module}.".startswith(f"{room}.")), key=len))


def test_each_room_imports_only_from_those_before_it():
    edges = [(module, source) for module in FILES for source, _ in imports(module)]
    assert len(edges) > 500
    assert [(module, source) for module, source in edges if height(source) > height(module)] == []


def test_there_are_no_circles():
    graph = {module: {source for source, _ in imports(module)} for module in FILES}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(FILES)
