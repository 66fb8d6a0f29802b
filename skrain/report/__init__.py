"""Tables and one HTML report that compare several ensembles."""

from skrain.report._result import Verification
from skrain.report._verify import verify

__all__ = ["Verification", "verify"]
