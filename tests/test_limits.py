"""Past a limit, the refusal must come within a cap on memory and on processor time."""

import gzip
import os
import subprocess
import sys
import zipfile

import h5py
import numpy as np
import pyarrow as pa
import pytest
from pyarrow import feather, parquet

import pta_surrogate as ps
from pta_surrogate._util import limits
from tests import toy

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
import pta_surrogate as ps
for path in sys.argv[1:]:
    try:
        (ps.PulsarArray.load if path.endswith("array.npz") else ps.read_chain)(path)
    except ps.SurrogateError as error:
        print(error)
"""
HEADER = b"gw_log10_rho_0,gw_log10_rho_1\n"


def test_files_past_the_limits(tmp_path):
    def path(name, message):
        expected[tmp_path / name] = message
        return tmp_path / name

    expected = {}
    # Members of a gzip file follow one another, so these unpack to 40 GB.
    rows = gzip.compress(b"-7.000000000000000000000,-7.000000000000000000000\n" * 400_000)
    path("rows.gz", "unpacks to over").write_bytes(gzip.compress(HEADER) + rows * 2000)
    path("line.gz", "a line of over").write_bytes(gzip.compress(b"1 " * 10**7) * 2000)
    path("core.gz", "unpacks to").write_bytes(gzip.compress(b"\x89HDF" + bytes(2 * 10**7)) * 2000)
    path("wide.txt", "over the limit of 20,000").write_text(("1 " * 30_000 + "\n") * 3)
    names = ",".join(f"gw_log10_rho_{i}" for i in range(101))
    path("bins.csv", "101 bins").write_text(f"{names}\n{','.join(['-7'] * 101)}\n")
    with h5py.File(path("long.core", "rows, the limit"), "w") as file:
        file["params"] = ["gw_log10_rho_0"]
        file.create_dataset("chain", (10**10, 1), float, chunks=(1000, 1))
    with h5py.File(path("long.nc", "rows, the limit"), "w") as file:
        scales = [file.create_dataset(n, (s,), int) for n, s in (("chain", 4), ("draw", 10**9))]
        values = file.create_dataset("gw_log10_rho_0", (4, 10**9), float, chunks=(1, 1000))
        for dimension, scale in zip(values.dims, scales, strict=True):
            scale.make_scale()
            dimension.attach_scale(scale)
    table = pa.table({"gw_log10_rho_0": np.zeros(limits.MAX_ROWS + 1, np.int8)})
    feather.write_feather(table, path("long.feather", "rows, the limit"))
    parquet.write_table(table, path("long.parquet", "rows, the limit"))
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**11, 2)}
    archive = zipfile.ZipFile(path("long.npz", "rows, the limit"), "w")
    with archive, archive.open("gw_log10_rho.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, header)
    path("array.npz", "not an array file").write_bytes((tmp_path / "long.npz").read_bytes())

    command = [sys.executable, "-c", CAPPED, *expected]
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    for refusal, message in zip(done.stdout.splitlines(), expected.values(), strict=True):
        assert message in refusal


def test_text_with_too_many_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 1000)
    (tmp_path / "long.csv").write_bytes(HEADER + b"-7,-7\n" * 1001)
    with pytest.raises(ps.FileError, match="over 1,000 rows"):
        ps.read_chain(tmp_path / "long.csv")


def test_models_past_the_limits(likelihood, samples):
    def endless():
        while True:
            yield "none"

    for models, message in [
        (endless(), "over 500 models"),
        ("a.py+" * 10**6, "over 1000 characters"),
        ("powerlaw(gamma=" + "(" * 20 + "1" + ")" * 21, "nests over 20"),
        ("+".join(["powerlaw"] * 31), "31 terms"),
    ]:
        with pytest.raises(ps.ModelError, match=message):
            ps.compare(likelihood, models)
    with pytest.raises(ps.ChainError, match="1001 runs"):
        ps.read_chain([toy.columns(samples)] * 1001)
