"""Import the libraries that only one of skrain's extras installs."""

import importlib
from functools import partial
from types import ModuleType
from typing import Any


def require(module: str, extra: str) -> ModuleType:
    """Import a module, or raise an ImportError that names the extra that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module}, which comes with skrain's {extra!r} extra. "
            f"In skrain's folder, run: pip install '.[{extra}]'"
        ) from error


class _LazyModule:
    """A stand-in for a module of an extra, which imports it when an attribute is used."""

    def __init__(self, module: str, extra: str) -> None:
        self._import = partial(require, module, extra)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # doctest and inspect probe every global for such names
            raise AttributeError(name)
        return getattr(self._import(), name)


geopandas = _LazyModule("geopandas", "geo")
pyproj = _LazyModule("pyproj", "geo")
shapely = _LazyModule("shapely", "geo")
