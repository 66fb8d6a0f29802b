"""Compiled pair copulas: every parametric family and rotation of pyvinecopulib."""
