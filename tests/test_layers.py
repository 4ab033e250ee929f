import ast

import networkx as nx

import bdris_circuit as bd
from tests.designs import ROOT

# A module imports only from its own row and those above it. The longest matching name gives its row.
LAYERS = [
    "errors units arrays limits",
    "topology channel geometry scenario",
    "synthesis",
    "parts",
    "circuit",
    "fitting readers",
    "solution summary stored designer",
    "exporters",
    "bench study",
    "exporters.check_report exporters.tolerance_plot outputs",
    "design",
    "cli __main__",
]
ROWS = {name: row for row, names in enumerate(LAYERS) for name in names.split()}


def row(module):
    return ROWS[max((name for name in ROWS if f"{module}.".startswith(f"{name}.")), key=len)]


def imports():
    """Return the graph of imports between the package's modules, those inside functions included."""
    package = ROOT / "bdris_circuit"
    files = {
        ".".join(path.relative_to(package).with_suffix("").parts).removesuffix(".__init__"): path
        for path in package.rglob("*.py")
    }
    del files["__init__"]
    graph = nx.DiGraph()
    for module, path in files.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{module} has a relative import"
                for alias in node.names:
                    parts = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
                    named = [name for name in (".".join(parts[1:]), ".".join(parts[1:-1])) if name in files]
                    if parts[0] == "bdris_circuit" and named:
                        graph.add_edge(module, named[0])
    return graph


def test_imports_run_one_way():
    graph = imports()
    assert graph.has_edge("design", "designer")
    assert [(module, other) for module, other in graph.edges if row(other) > row(module)] == []
    assert list(nx.simple_cycles(graph)) == []


def test_every_public_name_is_there_and_documented():
    for name in bd.__all__:
        assert getattr(bd, name).__doc__
