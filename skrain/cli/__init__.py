"""The ``skrain`` command."""

from skrain.cli._app import main

__all__ = ["main"]
