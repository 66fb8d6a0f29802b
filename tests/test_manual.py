"""The README, the manual and the examples: their code runs, and they leave nothing out."""

import importlib
import os
import pkgutil
import re
import runpy
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest
from matplotlib import pyplot

import skrain

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in ROOT.glob("docs/*.md"))]


def python_in(page):
    return "\n".join(
        re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    )


@pytest.mark.parametrize("page", PAGES)
def test_links_in_the_docs_lead_somewhere(page):
    text = (ROOT / page).read_text(encoding="utf-8")
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", text)
    assert [
        target for target in targets if not (ROOT / page).parent.joinpath(target).exists()
    ] == []


@pytest.mark.parametrize("page", [page for page in PAGES if python_in(page)])
def test_the_python_in_the_docs_runs(page, tmp_path):
    """Blocks marked ``py`` need the reader's own files, and are left out."""
    (tmp_path / "page.py").write_text(python_in(page), encoding="utf-8")
    environment = os.environ | {"MPLBACKEND": "agg"}
    done = subprocess.run(
        [sys.executable, "page.py"], cwd=tmp_path, env=environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()


def test_the_api_reference_has_every_public_name():
    documented, module = [], None
    for line in (ROOT / "docs" / "api.md").read_text("utf-8").splitlines():
        if line.startswith((".. module:: ", ".. currentmodule:: ")):
            module = line.split()[-1]
        elif re.fullmatch(r"   [\w.]+", line):
            documented.append(pkgutil.resolve_name(f"{module}.{line.strip()}"))

    parts = [part.name for part in pkgutil.iter_modules(skrain.__path__) if part.name[0] != "_"]
    missing = [
        f"{package.__name__}.{name}"
        for package in [skrain, *(importlib.import_module(f"skrain.{part}") for part in parts)]
        for name in package.__all__
        if not isinstance(getattr(package, name), ModuleType)
        and getattr(package, name) not in documented
    ]
    assert missing == ["skrain.__version__"]  # which the page's text names


def scripts_in(text):
    """Those that a picture links to."""
    return re.findall(r"\.png\)\]\(\.\./examples/(\w+)\.py\)", text)


QUICK, LONGER = (ROOT / "docs" / "examples.md").read_text("utf-8").split("## Longer")


def test_every_example_is_in_the_gallery_with_a_picture():
    scripts = {path.stem for path in ROOT.glob("examples/*.py")} - {"make_radar_sample"}
    assert sorted(scripts_in(QUICK + LONGER)) == sorted(scripts)


@pytest.mark.parametrize("name", scripts_in(QUICK))
def test_a_quick_example_draws_its_picture(name, tmp_path, monkeypatch):
    script = ROOT / "examples" / f"{name}.py"
    if "import geopandas" in script.read_text("utf-8"):
        pytest.importorskip("geopandas")
    pyplot.switch_backend("agg")
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    pyplot.close("all")
    assert pyplot.imread(f"{name}.png").std() > 0.05
