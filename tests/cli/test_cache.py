import json
import os
import subprocess
import sys

import pytest

MODEL = """\
import os, pathlib, time

import pta_surrogate as ps

pathlib.Path(f"started-{os.getpid()}").touch()
while len(list(pathlib.Path().glob("started-*"))) < 2:
    time.sleep(0.01)
model = ps.powerlaw(gamma=4, log10_A=-14.3)
"""


@pytest.mark.long
def test_two_runs_at_once_share_the_cache(saved, tmp_path):
    def start(name):
        line = ["compare", saved, "-m", "mine.py", "-q", "--json", name]
        options = {"cwd": tmp_path, "env": environment, "stdout": subprocess.DEVNULL}
        command = [sys.executable, "-m", "pta_surrogate", *line]
        return subprocess.Popen(command, stderr=subprocess.PIPE, **options)

    def entries():
        return {path: path.stat().st_mtime_ns for path in (tmp_path / "cache").glob("*/*/*")}

    (tmp_path / "mine.py").write_text(MODEL)
    environment = {**os.environ, "XDG_CACHE_HOME": str(tmp_path / "cache")}
    environment.pop("JAX_COMPILATION_CACHE_DIR", None)
    assert [run.communicate(timeout=300)[1] for run in [start("a"), start("b")]] == [b""] * 2
    stored = entries()
    assert stored
    assert all(path.name.endswith("-cache") for path in stored)

    assert start("c").communicate(timeout=300)[1] == b""
    assert entries() == stored  # it compiled nothing
    a, b, c = (json.loads((tmp_path / name).read_text()) for name in "abc")
    assert a == b == c
