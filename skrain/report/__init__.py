"""Compare several ensembles, in tables and in one HTML report."""

from skrain.report._result import Verification
from skrain.report._verify import verify

__all__ = ["Verification", "verify"]
