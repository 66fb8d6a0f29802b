"""Cross-validation that never lets a forecast see its future."""

from skrain.model_selection._rolling_origin import RollingOriginSplit

__all__ = ["RollingOriginSplit"]
