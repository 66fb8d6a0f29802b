"""Compiled pair copulas: every parametric family and rotation of pyvinecopulib."""

from skrain.dependence._pairs.conditioning import condition, invert
from skrain.dependence._pairs.record import PAIR, Pair, fill_record

__all__ = ["PAIR", "Pair", "condition", "fill_record", "invert"]
