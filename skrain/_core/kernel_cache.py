"""The cache that keeps compiled kernels on disk between runs.

Numba's own ``cache=True`` raises an error on a full disk, a read-only one or a damaged file. It
also runs outdated code after a change to a kernel that is called from another file. This cache
has neither fault, but it needs parts of numba that are not public. If one of them is missing or
fails, a kernel is compiled in each run by plain ``numba.njit``, with one warning.
"""

import functools
import hashlib
import inspect
import pickle
import sys
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType
from typing import Any

import joblib
import numba
from numba.extending import is_jitted

from skrain._core import lanes
from skrain._core.atomic import replacing

_UNSUPPORTED = f"The cache of compiled code does not work with numba {numba.__version__}"
_UNWRITABLE = (
    "The cache of compiled code cannot be written ({}), so each run compiles again. "
    "Set NUMBA_CACHE_DIR to a folder with room."
)


def cache_on_disk(kernel: Any) -> None:
    """Make a kernel load its machine code from disk, and save what it has to compile."""
    cache = _KernelCache(kernel)
    try:
        placeholder = kernel._cache  # numba asks it before and tells it after each compilation
    except AttributeError:
        _warn_once(f"{_UNSUPPORTED}, so each run compiles again.")
    else:
        placeholder.load_overload = cache.load
        placeholder.save_overload = cache.save


class _KernelCache:
    """The files of one kernel: one for each processor and each set of argument types.

    A file holds a checksum and then the machine code. The checksum also covers all that the code
    was compiled from, so a damaged file and an outdated one are both ignored and written again.
    """

    def __init__(self, kernel: Any) -> None:
        self.kernel = kernel

    @functools.cached_property
    def backend(self) -> Any:
        """Numba's object that finds a writable folder, and turns compiled code into plain data."""
        from numba.core.caching import CompileResultCacheImpl

        return CompileResultCacheImpl(self.kernel.py_func)

    def load(self, *arguments: Any) -> Any:
        """Return the saved code for a signature and a target context, or None to compile it."""
        with suppress(Exception):  # if the cause lasts, saving will name it
            signature, context = arguments
            path = self._path(signature, context.codegen())
            checksum, _, code = path.read_bytes().partition(b"\n")
            if checksum == self._checksum(path, code):
                context.refresh()
                return self.backend.rebuild(context, pickle.loads(code))
        return None

    def save(self, *arguments: Any) -> None:
        """Write the code that was compiled for a signature, or warn that this is not possible."""
        try:
            from numba.core.serialize import dumps

            signature, compiled = arguments
            path = self._path(signature, compiled.codegen)
            if self.backend.check_cachable(compiled):
                code = dumps(self.backend.reduce(compiled))
                path.parent.mkdir(parents=True, exist_ok=True)
                with replacing(path) as temporary:
                    temporary.write_bytes(self._checksum(path, code) + b"\n" + code)
        except OSError as error:
            _warn_once(_UNWRITABLE.format(error.strerror))
        except Exception as error:
            if "no locator available" in str(error):
                _warn_once(_UNWRITABLE.format("no folder for it is writable"))
            else:
                _warn_once(f"{_UNSUPPORTED} ({type(error).__name__}), so each run compiles again.")

    def _path(self, signature: Any, codegen: Any) -> Path:
        function = self.kernel.py_func
        variant = _describe_types(signature), codegen.magic_tuple(), sys.implementation.cache_tag
        name = f"{function.__module__}.{function.__name__}-{_digest(variant)[:16]}.nbc"
        return Path(self.backend.locator.get_cache_path(), name)

    def _checksum(self, path: Path, code: bytes) -> bytes:
        sources = numba.__version__, inspect.getsource(lanes), list(_describe_kernels(self.kernel))
        return _digest([path.name, sources, hashlib.sha256(code).digest()]).encode()


def _digest(description: Any) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()


def _describe_types(types: Any) -> list[Any]:
    """Return the names of numba types, with the fields of named tuples, which the names omit."""
    return [
        (str(each), getattr(each, "fields", None), _describe_types(getattr(each, "types", ())))
        for each in types
    ]


def _describe_kernels(kernel: Any) -> Iterator[Any]:
    """Yield the options, bytecode and constants of a kernel and of every kernel that it reaches.

    Docstrings, comments, line numbers and the rest of their files are left out, so that editing
    those compiles nothing again.
    """
    reached = [kernel]
    for each in reached:
        function = each.py_func
        yield function.__module__, sorted(each.targetoptions.items())
        for code in _nested_code(function.__code__):
            yield code.co_qualname, code.co_code, code.co_names, code.co_varnames
            yield [_describe_value(c) for c in code.co_consts if c is not function.__doc__]
        for value in _outer_values(function):
            yield _describe_value(value)
            if is_jitted(value) and value not in reached:
                reached.append(value)


def _nested_code(code: CodeType) -> Iterator[CodeType]:
    """Yield the code of a function, and that of the comprehensions and functions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested_code(constant)


def _outer_values(function: Any) -> Iterator[Any]:
    """Yield what a function takes from outside: defaults, globals and attributes of modules."""
    yield from function.__defaults__ or ()
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    names = [name for code in _nested_code(function.__code__) for name in code.co_names]
    for value in (function.__globals__[name] for name in names if name in function.__globals__):
        yield value
        if inspect.ismodule(value):
            yield from (getattr(value, name) for name in names if name in vars(value))


def _describe_value(value: Any) -> Any:
    """Return a description of a constant or a global that is the same in every process."""
    if isinstance(value, CodeType):
        return value.co_name
    if isinstance(value, numba.types.Type):
        return str(value)
    if hasattr(value, "__name__"):
        return value.__name__, getattr(value, "_fields", None)
    return joblib.hash(value)


@functools.cache
def _warn_once(message: str) -> None:
    warnings.warn(message, stacklevel=2)
