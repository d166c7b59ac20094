import sys

import pytest

from pta_surrogate.cli import main


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs a command line in a new folder, and gives its status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["pta-surrogate", *line.split()])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return run
