"""The README, the manual and the examples: their code runs, and they leave nothing out."""

import importlib
import pkgutil
import re
import runpy
import shlex
from pathlib import Path
from types import ModuleType

import pandas as pd
import pytest
from matplotlib import pyplot
from typer.testing import CliRunner

import skrain
from skrain.cli._app import app

ROOT = Path(__file__).parents[1]
PAGES = [
    path.relative_to(ROOT).as_posix()
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    if path.parent.name != "generated"
]
#: The pages whose results have a test of their own.
GAUGE_TUTORIAL, VERIFICATION = "docs/tutorials/gauges.md", "docs/how-to/verify.md"
#: The pages and examples that work on a grid of any spacing, and run faster on a coarse one.
ON_COARSE_RADAR = {"docs/reference/estimators.md", "catchment_map", "save_and_load", "why_arrange"}


def blocks_in(page, language):
    """Join a page's code blocks of one language."""
    text = (ROOT / page).read_text("utf-8")
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL))


def run_python_in(page):
    """Run a page's ``python`` blocks. Those marked ``py`` need the reader's own files."""
    exec(compile(blocks_in(page, "python"), page, "exec"), {"__name__": "__main__"})


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working directory, in which figures are drawn without a screen."""
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    yield tmp_path
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES)
def test_links_in_the_docs_lead_somewhere(page):
    text = (ROOT / page).read_text(encoding="utf-8")
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", text)
    assert [
        target for target in targets if not (ROOT / page).parent.joinpath(target).exists()
    ] == []


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if blocks_in(p, "python") and p not in (GAUGE_TUTORIAL, VERIFICATION)],
)
def test_the_python_in_the_docs_runs(page, folder, request):
    if page in ON_COARSE_RADAR:
        request.getfixturevalue("coarse_radar")
    run_python_in(page)


def test_the_gauge_tutorial_gives_what_it_shows(folder):
    run_python_in(GAUGE_TUTORIAL)
    printed = ""
    for command in filter(None, blocks_in(GAUGE_TUTORIAL, "sh").replace("\\\n", "").split("\n")):
        result = CliRunner().invoke(app, shlex.split(command)[1:])
        assert result.exit_code == 0, result.output
        printed += result.output

    assert blocks_in(GAUGE_TUTORIAL, "text") in printed
    chances = pd.read_csv("chances.csv").query("area == 'upper'")
    assert chances["probability"].tolist() == pytest.approx([0.23, 0.06], abs=0.03)


def test_the_page_on_verification_writes_its_report(folder, coarse_radar, capsys):
    run_python_in(VERIFICATION)
    assert "has the lowest CRPS" in capsys.readouterr().out
    assert {path.name for path in folder.iterdir()} == {"report.html", "pit.png"}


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
def test_a_quick_example_draws_its_picture(name, folder, request):
    if name in ON_COARSE_RADAR:
        request.getfixturevalue("coarse_radar")
    script = ROOT / "examples" / f"{name}.py"
    if "import geopandas" in script.read_text("utf-8"):
        pytest.importorskip("geopandas")
    runpy.run_path(str(script), run_name="__main__")
    assert pyplot.imread(f"{name}.png").std() > 0.05
