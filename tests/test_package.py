"""What importing costs, and how the parts may depend on each other."""

import ast
import graphlib
import importlib
import json
import subprocess
import sys
from pathlib import Path

import pytest

import skrain
from tests.synthetic import fitted, rain

ROOT = Path(__file__).parents[1]
PACKAGE = Path(skrain.__file__).parent
LAYERS = [
    ["_core"],
    ["_draw"],
    ["_labels"],
    ["_gaussian"],
    ["_vine"],
    ["_models"],
    ["metrics", "areas", "model_selection"],
    ["marginals", "dependence", "shuffle", "fields", "calibration", "baselines"],
    ["plotting", "report", "datasets"],
    ["io", "_saving"],
    ["workflows"],
    ["cli"],
]


def python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def second_process():
    """What a new process reports as it imports more and more, and then runs the hill climb."""
    fitted("paper").predict(rain(1)[0])
    code = """
import json, sys
from numba.core import event
report = {}
with event.install_recorder("numba:compile") as recorder:
    import skrain
    skrain.metrics, skrain.areas, skrain.model_selection, skrain.calibration
    report["libraries of the scores"] = list(sys.modules)
    from skrain import *
report["compilations"], report["all libraries"] = len(recorder.buffer), list(sys.modules)

from skrain._vine.hill_climb import climb
from tests.synthetic import fitted, rain
fitted("paper").predict(rain(1)[0])
report["hits"], report["misses"] = len(climb.stats.cache_hits), len(climb.stats.cache_misses)
print(json.dumps(report))
"""
    return json.loads(python(code, cwd=ROOT))


def test_import_compiles_nothing(second_process):
    assert second_process["compilations"] == 0
    assert "properscoring" not in second_process["all libraries"]


def test_a_second_process_loads_the_climb_from_the_cache(second_process):
    assert (second_process["hits"], second_process["misses"]) == (1, 0)


def test_import_loads_no_other_library():
    code = """
import sys
before = set(sys.modules)
import skrain
print(*{name.split(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names)
"""
    assert python(code).split() == ["skrain"]


def test_scores_and_areas_need_no_plotting_or_file_library(second_process):
    loaded = set(second_process["libraries of the scores"])
    assert {"matplotlib", "h5py", "h5netcdf", "jinja2", "typer"} & loaded == set()


def test_every_public_name_is_there_on_first_use():
    assert all(hasattr(skrain, name) for name in [*skrain.__all__, "report", "fields"])
    assert set(skrain.__all__) <= set(dir(skrain))
    assert not hasattr(skrain, "nothing")


def imports():
    """Each import within skrain: the file, its package, the module and the name."""
    for path in PACKAGE.glob("*/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                found = [(node.module, alias.name) for alias in node.names]
            else:
                found = [(a.name, "") for a in node.names] if isinstance(node, ast.Import) else []
            for module, name in found:
                if module.split(".")[0] == "skrain":
                    yield path, path.relative_to(PACKAGE).parts[0], module, name


def test_imports_run_down_the_layers_without_a_cycle():
    height = {part: row for row, parts in enumerate(LAYERS) for part in parts}
    uses = {}
    for path, part, module, name in imports():
        used = f"{module}.{name}".split(".")[1]
        used = used if used in height else "cli"  # the top level's own names stand above all
        assert height[used] <= height[part], f"{path} imports {module}"
        uses.setdefault(part, set()).update({used} - {part})
    assert next(graphlib.TopologicalSorter(uses).static_order()) == "_core"


def test_a_package_takes_from_another_just_what_its_init_offers():
    offered, taken = set(), set()
    for path, part, module, name in imports():
        if path == PACKAGE / part / "__init__.py":
            offered.add((f"skrain.{part}", name))
        elif module != "skrain" and module.split(".")[1] != part:
            taken.add((module, name))
    assert taken - offered == set()
    unused = {
        (module, name)
        for module, name in offered - taken
        if name not in getattr(importlib.import_module(module), "__all__", ())
    }
    assert unused == set()
