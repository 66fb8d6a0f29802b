"""Import what only an extra installs."""

import importlib
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    """The module, or an error that names the extra."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module}, which comes with skrain's {extra!r} extra. "
            f"In skrain's folder, run: pip install '.[{extra}]'"
        ) from error
