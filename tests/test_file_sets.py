"""A set of files is replaced without ever mixing old and new ones."""

import errno
import itertools
import os
from pathlib import Path

import pytest

from pta_surrogate._util.file_sets import replace_together

OLD = {"first": "old", "both": "old", "stale": "old", "last": "old"}
NEW = {"first": "new", "both": "new", "added": "new", "last": "new"}


def visible(folder):
    return {path.name: path.read_text() for path in folder.glob("[!.]*")}


def write_old(folder):
    folder.mkdir()
    for name in OLD:
        (folder / name).write_text("old")


def write_new(folder):
    writers = {folder / name: lambda path: path.write_text("new") for name in NEW}
    replace_together(writers, stale=[folder / name for name in OLD])


def test_no_moment_has_files_of_both_sets(tmp_path, monkeypatch):
    """What stands in the folder after each rename is what a kill would leave there."""
    folder = tmp_path / "paper"
    write_old(folder)
    rename = Path.replace
    moments = []

    def watched(path, target):
        rename(path, target)
        moments.append(visible(folder))

    monkeypatch.setattr(Path, "replace", watched)
    write_new(folder)
    assert moments[-1] == NEW
    assert sorted(os.listdir(folder)) == sorted(NEW)  # noqa: PTH208
    for files in moments:
        assert set(files.values()) == {files["first"]}
        assert "last" not in files or files in (OLD, NEW)


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space")])
def test_a_fault_at_any_rename_leaves_one_whole_set(tmp_path, monkeypatch, fault):
    rename = Path.replace
    outcomes = []
    for failing in range(7):  # three old files go, and four new ones come
        folder = tmp_path / str(failing)
        write_old(folder)
        calls = itertools.count()

        def faulty(path, target, calls=calls, failing=failing):
            if next(calls) == failing:
                raise fault
            rename(path, target)

        monkeypatch.setattr(Path, "replace", faulty)
        with pytest.raises(type(fault)):
            write_new(folder)
        outcomes.append({path.name: path.read_text() for path in folder.iterdir()})
    assert outcomes == [OLD] * 4 + [NEW] * 3


def test_a_link_is_written_through_and_keeps_its_mode(tmp_path):
    folder = tmp_path / "paper"
    folder.mkdir()
    real = tmp_path / "real"
    real.write_text("old")
    real.chmod(0o600)
    (folder / "both").symlink_to(real)
    write_new(folder)
    assert (folder / "both").is_symlink()
    assert real.read_text() == "new"
    assert real.stat().st_mode & 0o777 == 0o600
