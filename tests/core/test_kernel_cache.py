import errno
import importlib.util
import os
import sys
import tempfile
from collections import namedtuple

import numba
import numpy as np
import pytest
from numba.core import caching, cpu

from skrain._core import kernel_cache
from skrain._core.compiled import inner_kernel, kernel


def double(x):
    return 2 * x


def first_of(pair):
    return pair.first


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    kernel_cache._warn_once.cache_clear()


def test_a_full_cache_is_named_once_and_keeps_no_part_of_a_file(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    compiled = kernel(double)
    with pytest.warns(UserWarning, match="No space left.*NUMBA_CACHE_DIR") as caught:
        assert (compiled(2), compiled(0.5)) == (4, 1)
    assert len(caught) == 1
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []


@pytest.mark.parametrize(
    "damage",
    [lambda data: data[:40], lambda data: data[:2000] + bytes(500) + data[2500:]],
    ids=["cut short", "overwritten"],
)
def test_a_damaged_cache_is_written_again(tmp_path, damage):
    kernel(double)(2)
    (path,) = tmp_path.rglob("*.nbc")
    path.write_bytes(damage(path.read_bytes()))
    assert (first := kernel(double))(2) == 4
    assert not first.stats.cache_hits
    assert (again := kernel(double))(2) == 4
    assert len(again.stats.cache_hits) == 1


def test_a_read_only_installation_says_why_it_is_slow(monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    compiled = kernel(double)
    with pytest.warns(UserWarning, match="no folder for it is writable"):
        assert compiled(2) == 4


def test_code_that_another_process_wrote_under_the_same_name_is_not_run(tmp_path):
    compiled = kernel(double)
    compiled(2), compiled(0.25)
    one, other = tmp_path.rglob("*.nbc")
    other.write_bytes(one.read_bytes())
    again = kernel(double)
    assert (again(2), again(0.25)) == (4, 0.5)
    assert len(again.stats.cache_hits) == 1


CALLED = '''
import numpy as np
from skrain._core import kernel

TABLE = np.array([10, 20])

@kernel
def innermost(x, offset=100):
    """Add three numbers."""
    return x + TABLE[0] + offset + 1000

@kernel
def called(x):
    return [innermost(x) for _ in range(1)][0]

def unrelated():
    return 0
'''
CALLER = """
import called_module
from skrain._core import kernel

@kernel
def caller(x):
    return called_module.called(x)
"""


@pytest.fixture
def import_caller(tmp_path, monkeypatch):
    """A function that imports two files of kernels anew, as a later run would."""

    def run(called):
        for name, text in ("called_module", called), ("caller_module", CALLER):
            path = tmp_path / f"{name}.py"
            path.write_text(text)
            spec = importlib.util.spec_from_file_location(name, path)
            module = importlib.util.module_from_spec(spec)
            monkeypatch.setitem(sys.modules, name, module)
            spec.loader.exec_module(module)
        return module.caller

    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return run


def test_a_change_to_what_a_kernel_reaches_in_another_file_outdates_it(import_caller):
    source = CALLED
    assert import_caller(source)(1) == 1111
    for old, new, expected in [
        ("+ 1000", "+ 2000", 2111),
        ("[10, 20]", "[30, 20]", 2131),
        ("offset=100", "offset=400", 2431),
        ("x + TABLE", "x - TABLE", 2371),
    ]:
        source = source.replace(old, new)
        assert import_caller(source)(1) == expected


def test_a_change_to_docstrings_or_to_other_functions_does_not(import_caller):
    import_caller(CALLED)(1)
    edited = "# A new line.\n" + CALLED.replace("Add three", "Sum").replace("return 0", "return 1")
    assert (caller := import_caller(edited))(1) == 1111
    assert len(caller.stats.cache_hits) == 1


def test_a_named_tuple_with_its_fields_in_another_order_is_another_type():
    for fields in ["first", "second"], ["second", "first"]:
        assert kernel(first_of)(namedtuple("Pair", fields)(first=1, second=2)) == 1


@pytest.mark.parametrize("missing", ["CompileResultCacheImpl", "CompileResultCacheImpl.reduce"])
def test_kernels_run_uncached_if_numba_drops_a_part_of_its_cache(missing, monkeypatch):
    monkeypatch.delattr(f"{caching.__name__}.{missing}")
    monkeypatch.delattr(caching.CacheImpl, "reduce")
    compiled = kernel(double)
    with pytest.warns(UserWarning, match="does not work with numba") as caught:
        assert (compiled(2), compiled(0.5)) == (4, 1)
    assert len(caught) == 1


def test_kernels_are_compiled_again_if_numba_cannot_load_them(monkeypatch):
    kernel(double)(2)
    monkeypatch.setattr(caching.CompileResultCacheImpl, "rebuild", None)
    assert kernel(double)(2) == 4


def test_kernels_run_uncached_if_numba_renames_the_attribute_that_holds_its_cache(monkeypatch):
    class Renamed:
        def __init__(self, function):
            self.run = numba.jit(function)

    monkeypatch.setattr(numba, "njit", lambda **_: Renamed)
    with pytest.warns(UserWarning, match="does not work with numba"):
        assert kernel(double).run(2) == 4


def test_inner_kernels_count_no_references_unless_numba_drops_that_option(monkeypatch):
    def zeros(size):
        return np.zeros(size)

    with pytest.raises(Exception, match=r"NRT|Only accept returning of array"):
        inner_kernel(zeros)(2)
    (options,) = (base for base in cpu.CPUTargetOptions.__mro__ if "_nrt" in vars(base))
    monkeypatch.delattr(options, "_nrt")
    assert inner_kernel(zeros)(2).tolist() == [0, 0]
