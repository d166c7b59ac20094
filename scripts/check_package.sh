#!/bin/sh
# Install the package as a user would, in a new venv outside the checkout, and run it there.
#
#     sh scripts/check_package.sh wheel|git|lowest
#
# "git" installs the last commit by its URL. "lowest" installs the wheel with the oldest versions
# that pyproject.toml allows.
set -eu

how=${1:-wheel}
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONPATH PYTHONDONTWRITEBYTECODE JAX_COMPILATION_CACHE_DIR
export XDG_CACHE_HOME="$scratch/cache" PIP_DISABLE_PIP_VERSION_CHECK=1
"${PYTHON:-python3}" -m venv venv
PATH="$scratch/venv/bin:$PATH"

if [ "$how" = git ]; then
    url="git+file://localhost$checkout" # older pip refuses "name @ URL" with no host
else
    pip wheel --quiet --no-deps --wheel-dir dist "$checkout"
    url="file://$(echo "$scratch"/dist/*.whl)"
fi

install() {
    pip install --quiet --no-compile --constraint constraints.txt "pta-surrogate$1 @ $url"
}

touch constraints.txt
if [ "$how" = lowest ]; then
    sed -n 's/^ *"\([A-Za-z0-9-]*\)>=\([0-9.]*\).*/\1==\2/p' "$checkout/pyproject.toml" >constraints.txt
fi

install ""
pta-surrogate --version
pta-surrogate demo --quiet --report demo.html >/dev/null
python - <<'PYTHON'
from importlib import resources

import numpy as np

import pta_surrogate as ps

assert resources.files(ps).joinpath("py.typed").is_file()
chain = ps.demo_chain()
np.savetxt("my_chain.csv", chain.log10_rho, delimiter=",", header=",".join(chain.columns))
PYTHON
compare="pta-surrogate compare my_chain.csv --tspan 16.03yr --n-pulsars 60 --quiet --json out.json"
$compare -m powerlaw -m 'powerlaw(gamma=13/3)' --save paper >/dev/null

install "[enterprise]"
$compare -m powerlaw -m 'powerlaw(gamma=13/3)' --hypermodel >/dev/null
python - <<'PYTHON'
import json
from pathlib import Path

nested, hypermodel = json.loads(Path("out.json").read_text())["bayes_factors"]
# The exact value is -2.24. tests/cli/test_cli.py records that ours is just over two errors from it.
assert abs(nested["log10_bf"] + 2.24) < 3 * nested["error"] < 0.9, nested
assert hypermodel["agrees"], hypermodel
PYTHON
echo "The package works, installed from: $how"
