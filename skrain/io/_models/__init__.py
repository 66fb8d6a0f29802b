"""Saved models. ``docs/saved-models.md`` describes the format."""

from skrain.io._models.files import load, read_metadata, save

__all__ = ["load", "read_metadata", "save"]
