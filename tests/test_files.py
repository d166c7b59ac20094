"""A write that fails leaves the earlier file as it was."""

import os
import resource
import signal
import subprocess
import sys

import pytest

from pta_surrogate import FileError
from pta_surrogate._util.files import check_output, write_atomically


def test_a_write_that_runs_out_of_room_leaves_the_old_file(tmp_path):
    path = tmp_path / "result.json"
    path.write_bytes(b"old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(FileError, match="unchanged"):
            write_atomically(path, bytes(5000))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


def test_an_interrupted_write_leaves_the_old_file(tmp_path, monkeypatch):
    def interrupt(descriptor):
        raise KeyboardInterrupt

    path = tmp_path / "result.json"
    path.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_atomically(path, b"new")
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_killed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "result.json"
    path.write_bytes(b"old")
    script = "import os, sys; from pta_surrogate._util.files import write_atomically; "
    script += "os.fsync = lambda _: os.kill(os.getpid(), 9); write_atomically(sys.argv[1], b'new')"
    assert subprocess.run([sys.executable, "-c", script, path]).returncode == -signal.SIGKILL
    assert path.read_bytes() == b"old"


def test_a_write_follows_a_link_and_keeps_the_mode(tmp_path):
    real = tmp_path / "real"
    link = tmp_path / "link"
    real.write_bytes(b"old")
    real.chmod(0o600)
    link.symlink_to(real)
    write_atomically(link, b"new")
    assert link.is_symlink()
    assert (real.read_bytes(), real.stat().st_mode & 0o777) == (b"new", 0o600)


def test_unusable_outputs_are_refused(tmp_path):
    with pytest.raises(FileError, match="does not exist"):
        check_output(tmp_path / "missing" / "out")
    with pytest.raises(FileError, match="not an ordinary file"):
        check_output(tmp_path)
    with pytest.raises(FileError, match="also an input"):
        check_output(tmp_path / "a", [tmp_path / "." / "a"])
    (tmp_path / "a").touch()
    (tmp_path / "b").hardlink_to(tmp_path / "a")
    with pytest.raises(FileError, match="also an input"):
        check_output(tmp_path / "b", [tmp_path / "a"])
