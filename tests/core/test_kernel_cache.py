import errno
import os

import numba
import pytest
from numba.core import caching

from skrain._core import kernel_cache
from skrain._core.compiled import kernel


def double(x):
    return 2 * x


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    kernel_cache._warn_once.cache_clear()


def test_a_full_cache_is_named_once_and_keeps_no_index_of_what_it_lacks(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(caching.IndexDataCacheFile, "_save_data", full)
    compiled = kernel(double)
    with pytest.warns(UserWarning, match="No space left.*NUMBA_CACHE_DIR") as caught:
        assert (compiled(2), compiled(0.5)) == (4, 1)
    assert len(caught) == 1
    assert list(tmp_path.rglob("*.nb?")) == []


def test_a_cache_that_was_cut_short_is_written_again(tmp_path):
    kernel(double)(2)
    for path in tmp_path.rglob("*.nb?"):
        path.write_bytes(path.read_bytes()[:40])
    assert kernel(double)(2) == 4
    assert (again := kernel(double))(2) == 4
    assert len(again.stats.cache_hits) == 1


def test_a_read_only_installation_says_why_it_is_slow(monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))

    monkeypatch.setattr(caching.tempfile, "TemporaryFile", refuse)
    compiled = kernel(double)
    with pytest.warns(UserWarning, match="no folder for it is writable"):
        assert compiled(2) == 4


def test_a_change_to_any_other_kernel_outdates_the_code(monkeypatch):
    kernel(double)(2)
    monkeypatch.setattr(kernel_cache, "_digest_of_kernels", lambda: b"a later release")
    assert (again := kernel(double))(2) == 4
    assert not again.stats.cache_hits


def test_code_that_another_process_wrote_under_the_same_name_is_not_run(tmp_path):
    compiled = kernel(double)
    compiled(2), compiled(0.25)
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert kernel(double)(0.25) == 0.5
