"""What importing costs, and how the parts may depend on each other."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import skrain

ROOT = Path(__file__).parents[1]
LAYERS = [
    ["_core"],
    ["marginals", "areas", "model_selection"],
    ["dependence", "metrics"],
    ["shuffle"],
    ["baselines", "calibration", "fields"],
    ["plotting", "report", "io", "datasets"],
    ["cli"],
]


def python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_import_compiles_nothing():
    code = """
import sys
from numba.core import event
with event.install_recorder("numba:compile") as recorder:
    import skrain
print(len(recorder.buffer), "properscoring" in sys.modules, "scoringrules" in sys.modules)
"""
    assert python(code).split() == ["0", "False", "False"]


def test_a_second_process_loads_the_climb_from_the_cache():
    code = """
from skrain.shuffle._climb import climb
from tests.synthetic import fitted, rain
fitted("paper").predict(rain(1)[0])
print(len(climb.stats.cache_hits), len(climb.stats.cache_misses))
"""
    python(code, cwd=ROOT)
    assert python(code, cwd=ROOT).split() == ["1", "0"]


def test_imports_run_down_the_layers_without_a_cycle():
    height = {part: row for row, parts in enumerate(LAYERS) for part in parts}
    uses = {}
    for path in Path(skrain.__file__).parent.glob("*/**/*.py"):
        part = path.relative_to(Path(skrain.__file__).parent).parts[0]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "skrain":
                used = [*node.module.split("."), "cli"][1]  # the top level stands above all
                assert height[used] <= height[part], f"{path} imports {node.module}"
                uses.setdefault(part, set()).update({used} - {part})
    assert next(graphlib.TopologicalSorter(uses).static_order()) == "_core"
