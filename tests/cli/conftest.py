import shlex

import pytest
from typer.testing import CliRunner

from skrain.cli._app import app


@pytest.fixture
def skrain(tmp_path, monkeypatch):
    """Runs a command in an empty folder, and gives what it printed. It must succeed."""
    monkeypatch.chdir(tmp_path)

    def run(line, *, status=0):
        result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.output

    return run


@pytest.fixture
def refusal(skrain, tmp_path):
    """Runs a command that must fail with one line and change no file, and gives that line."""

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    def run(line):
        before = contents()
        (message,) = skrain(line, status=1).splitlines()
        assert contents() == before
        return message.removeprefix("skrain: ")

    return run
