"""Write tests/data/released with the code of release 0.1.0, from synthetic data.

    git worktree add ../release 9d03b75
    python scripts/make_released_files.py ../release

It takes a few minutes. Name steps after the path to run only those; each needs the files of the
steps before it. The files stand for those that users hold, so never write them with later code.
"""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

SCRIPTS = Path(__file__).resolve().parent
OUTPUT = SCRIPTS.parent / "tests/data/released"


def main() -> None:
    parser = argparse.ArgumentParser(description="Write tests/data/released.")
    parser.add_argument("checkout", type=Path, help="a checkout of commit 9d03b75")
    parser.add_argument("steps", nargs="*", help="the steps to run; all by default")
    arguments = parser.parse_args()

    checkout = arguments.checkout.resolve()
    if not (checkout / "pta_surrogate/__init__.py").is_file():
        parser.error(f"{checkout} holds no pta_surrogate. Give a checkout of commit 9d03b75.")

    # The checkout comes first, so the package and the synthetic data are both the release's.
    search_path = [checkout, checkout / "benchmarks", SCRIPTS.parent / "tests/compatibility"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, search_path))}
    command = [sys.executable, SCRIPTS / "released_files.py", OUTPUT, *arguments.steps]
    OUTPUT.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        sys.exit(subprocess.run(command, env=environment).returncode)


if __name__ == "__main__":
    main()
