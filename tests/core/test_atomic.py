"""An output appears whole or not at all."""

import os
import stat
from pathlib import Path

import pytest

from skrain._core.atomic import replacing

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX links, modes and pipes")


def write_file(path, text):
    path.write_text(text)


def write_directory(path, text):
    path.mkdir()
    (path / text).write_text(text)


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.is_file() and path.read_text()
        for path in folder.rglob("*")
    }


either = pytest.mark.parametrize("write", [write_file, write_directory])


@pytest.mark.parametrize(
    ("write", "expected"),
    [(write_file, {"out": "new"}), (write_directory, {"out": False, "out/new": "new"})],
)
def test_the_new_output_takes_the_place_of_the_earlier_one(tmp_path, write, expected):
    for text in ["old", "new"]:
        with replacing(tmp_path / "out") as temporary:
            write(temporary, text)
    assert contents(tmp_path) == expected


@either
@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_a_failed_run_changes_nothing(tmp_path, write, error):
    write(tmp_path / "out", "old")
    before = contents(tmp_path)

    def run():
        with replacing(tmp_path / "out") as temporary:
            write(temporary, "new")
            raise error

    with pytest.raises(error):
        run()
    assert contents(tmp_path) == before


def test_an_interrupt_between_the_two_renames_puts_the_directory_back(tmp_path, monkeypatch):
    write_directory(tmp_path / "out", "old")
    before, rename = contents(tmp_path), Path.rename

    def interrupted(source, target):
        if (source / "new").exists():
            raise KeyboardInterrupt
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "out") as temporary:
        write_directory(temporary, "new")
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("earlier", "write"), [(write_directory, write_file), (write_file, write_directory)]
)
def test_a_file_and_a_directory_do_not_replace_each_other(tmp_path, earlier, write):
    earlier(tmp_path / "out", "old")
    before = contents(tmp_path)
    with pytest.raises(OSError, match="directory"), replacing(tmp_path / "out") as temporary:
        write(temporary, "new")
    assert contents(tmp_path) == before


def test_a_missing_folder_is_reported_under_the_name_given(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"out\.nc"), replacing(tmp_path / "no" / "out.nc"):
        pass


@posix
@either
def test_permissions_are_the_usual_ones_and_then_those_of_the_earlier_output(tmp_path, write):
    write(tmp_path / "plain", "old")
    with replacing(tmp_path / "out") as temporary:
        write(temporary, "old")
    assert (tmp_path / "out").stat().st_mode == (tmp_path / "plain").stat().st_mode
    (tmp_path / "out").chmod(0o750)
    with replacing(tmp_path / "out") as temporary:
        write(temporary, "new")
    assert stat.S_IMODE((tmp_path / "out").stat().st_mode) == 0o750


@posix
def test_a_link_stays_a_link(tmp_path):
    (tmp_path / "latest.nc").symlink_to("store")
    with replacing(tmp_path / "latest.nc") as temporary:
        temporary.write_text(temporary.suffix)
    assert (tmp_path / "latest.nc").is_symlink()
    assert (tmp_path / "store").read_text() == ".nc"


@posix
def test_a_pipe_is_written_in_place(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with replacing(tmp_path / "pipe") as temporary:
        assert temporary == tmp_path / "pipe"
    assert (tmp_path / "pipe").is_fifo()
