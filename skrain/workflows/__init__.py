"""The commands as Python functions, each of which reads files, estimates, and writes files.

Each flag of a command is the keyword of the same name. What a command prints goes to the logger
``skrain``.
"""

from skrain.workflows._fit import fit
from skrain.workflows._generate import Generated, generate
from skrain.workflows._inspect import Inspection, inspect, plot_inspections
from skrain.workflows._verify import verify

__all__ = ["Generated", "Inspection", "fit", "generate", "inspect", "verify"]
