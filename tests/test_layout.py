"""The package's folders import in one direction, and stay small enough to read."""

import ast
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import hypersynth

# A folder imports only from itself and from those before it. "" is the package's own `__init__.py`.
ORDER = [
    "runtime",
    "runtime.jit",
    "core.compiled",
    "core",
    "solvers.osd",
    "solvers",
    "solvers.isd",
    "search",
    "search.distance",
    "",
    "formats",
    "formats.graphs",
    "formats.hypergraphs",
    "generic.cuts",
    "generic.terms",
    "generic",
    "qec.shots",
    "qec.model",
    "qec.members",
    "qec.lanes",
    "qec.passes",
    "qec.first_pass",
    "qec.pipeline",
    "qec.decoder",
    "qec.learning",
    "qec.adapters",
    "qec.sweeps",
    "qec",
    "cli",
    "cli.decoding",
    "cli.solving",
]
ROOT = Path(hypersynth.__file__).parent
PATHS = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
    if path.name != "__main__.py"
}


def folder(module):
    return ".".join(PATHS[module].parent.relative_to(ROOT).parts)


def imports(module):
    """The package's modules that one names anywhere: at its top, in a function or for type checking."""
    found = set()
    for node in ast.walk(ast.parse(PATHS[module].read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, module
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in PATHS else node.module for name in names}
        elif isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
    return found & PATHS.keys()


IMPORTS = {module: imports(module) for module in PATHS}


def test_folders_import_only_from_those_before_them():
    assert {folder(module) for module in PATHS} == set(ORDER)
    pairs = [(module, other) for module, others in IMPORTS.items() for other in others]
    assert [(a, b) for a, b in pairs if ORDER.index(folder(a)) < ORDER.index(folder(b))] == []
    assert [(a, b) for a, b in pairs if folder(a).startswith("qec") and folder(b).startswith("generic")] == []


def test_no_module_imports_itself_by_way_of_others():
    TopologicalSorter(IMPORTS).prepare()  # raises CycleError, which names the circle


def libraries(module):
    found = set()
    for node in ast.walk(ast.parse(PATHS[module].read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            found.add(node.module)
        elif isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
    return {name.partition(".")[0] for name in found}


def test_only_one_folder_imports_numba_or_llvmlite():
    assert {folder(module) for module in PATHS if libraries(module) & {"numba", "llvmlite"}} == {
        "runtime.jit"
    }


def test_no_folder_holds_more_than_fifteen_modules():
    sizes = Counter(map(folder, PATHS))
    assert {name: size for name, size in sizes.items() if size > 15} == {}
    assert sizes[""] == 1


def test_importing_the_core_loads_no_heavy_library():
    code = "import sys, hypersynth; print(*{'stim', 'numba', 'matplotlib'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip() == b""


def test_no_class_name_means_two_things():
    modules = {}
    for module, path in PATHS.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ClassDef):
                modules.setdefault(node.name.lstrip("_"), []).append(module)
    assert {name: places for name, places in modules.items() if len(places) > 1} == {}
