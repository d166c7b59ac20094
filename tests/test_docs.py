"""Every shell and Python block of the manual runs, on small stand-ins for the files that it names.

A block is passed over if the line above it is ``<!-- not run: the reason -->``.
"""

import json
import re
import shlex
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from enterprise_extensions import models

import pta_surrogate as ps
from tests import toy

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"(?:(<!-- not run: .+ -->)\n)?^```(sh|python|toml)\n((?s:.*?))^```", re.M)
PAGES = [
    p
    for p in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if BLOCK.search(p.read_text("utf-8"))
]
SMALLER = {
    "sample": f"--samples 1000 --chains 2 --bins {toy.BINS}",
    "study": "--realisations 1 --pulsars study.npz --bins 5 --samples 600 "
    "-m powerlaw(gamma=4) -m powerlaw(gamma=2)",
}

pytestmark = pytest.mark.long


@pytest.fixture(autouse=True)
def short_runs(monkeypatch):
    """Other tests check the numbers."""
    few = ps.SamplerSettings(live_points=200, max_runs=1)
    monkeypatch.setattr("pta_surrogate.evidence.options.DEFAULT_SAMPLER", few)
    papers_sampler = replace(ps.SamplerSettings.paper(), live_points=200, inner_steps=4)
    monkeypatch.setattr(ps.SamplerSettings, "paper", lambda: papers_sampler)
    papers_flow = replace(ps.FlowSettings.paper(), layers=1, max_epochs=2)
    monkeypatch.setattr(ps.FlowSettings, "paper", lambda: papers_flow)
    short = partial(ps.sample_free_spectrum, bins=toy.BINS, samples=1000, chains=2)
    monkeypatch.setattr(ps, "sample_free_spectrum", short)


@pytest.fixture(scope="module")
def stand_ins(tmp_path_factory, likelihood, unmeasured, gibbs_run, array, folder, samples):
    here, rng = tmp_path_factory.mktemp("stand_ins"), np.random.default_rng(0)
    for name in ("chains", "runs"):
        (here / name).mkdir()
    for name, rows in {"CHAIN": samples, "run1": samples[:1500], "run2": samples[1500:]}.items():
        pd.DataFrame(toy.columns(rows)).to_feather(here / name)
    pd.DataFrame({"nmodel": rng.integers(2, size=2000)}).to_feather(here / "chains/hypermodel")
    for name, keys in {"free_gamma": ["log10_A", "gamma"], "fixed_gamma": ["log10_A"]}.items():
        table = pd.DataFrame(rng.normal(size=(1000, len(keys))), columns=keys)
        table.assign(lnpost=-(table**2).sum(axis=1) / 2).to_feather(here / "runs" / name)
    likelihood.save(here / "surrogate.h5")
    unmeasured.save(here / "curn.h5")
    as_hd = replace(unmeasured.record, chain=replace(unmeasured.chain, orf="hd"))
    replace(unmeasured, record=as_hd).save(here / "hd.h5")
    gibbs_run.save(here / "chain.core")
    array.save(here / "array.npz")
    shutil.copytree(folder, here / "pulsars")
    ps.SurrogateLikelihood.fit(ps.demo_chain()).to_ceffyl(here / "ng15_hd")
    (here / "my_model.py").write_text("from pta_surrogate import powerlaw as model")
    strings = re.search(
        r"```\n(log10_Gmu.*?)```", (ROOT / "docs/model-files.md").read_text("utf-8"), re.S
    )
    (here / "strings.txt").write_text(strings[1])
    with h5py.File(here / "strings.h5", "w") as file:
        file["spectrum"], file["parameter_names"] = [[-10.0] * 2, [-8.0] * 2], ["log10_Gmu"]
        file["log10_Gmu"], file["f"] = [-12.0, 3.0], [-9.0, 2.0]  # PTArcade's: first, and step
    return here


def left_by_earlier_pages(page, likelihood):
    """The names that a page's blocks take as given."""
    names = {"ps": ps, "likelihood": likelihood}
    if page.stem == "enterprise":
        pulsars, options = likelihood.stand_in_pulsars(), {"n_gwbfreqs": toy.BINS}
        names["pta"] = [models.model_2a(pulsars, gamma_common=g, **options) for g in (None, 13 / 3)]
    if page.stem == "orfs":
        names |= {orf: ps.SurrogateLikelihood.load(f"{orf}.h5") for orf in ("curn", "hd")}
    if page.stem == "results":
        Path("paper").mkdir()
        ps.compare(likelihood, ["smbhb", "my_model.py"]).save("paper/comparison.h5")
    return names


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_blocks_of_a_page(page, stand_ins, study_array, likelihood, command):
    shutil.copytree(stand_ins, ".", dirs_exist_ok=True)
    shutil.copy(study_array, "study.npz")
    names, ran = left_by_earlier_pages(page, likelihood), 0
    for not_run, kind, text in BLOCK.findall(page.read_text("utf-8")):
        if kind == "python":
            code = compile(text, page.name, "exec")
        if not_run:
            continue
        ran += 1
        if kind == "toml":
            Path("study.toml").write_text(text)
        elif kind == "python":
            exec(code, names)
            if page.stem == "first":
                Path("my_model.py").write_text(text)
        else:
            for line in text.replace("\\\n", "").splitlines():
                program, *words = shlex.split(line, comments=True)
                assert program == "pta-surrogate"
                status, out, err = command(words + SMALLER.get(words[0], "").split())
                assert (status, bool(out)) == (0, True), (line, err)
    assert ran


def test_the_notebook(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for cell in json.loads((ROOT / "examples/chain_to_figure.ipynb").read_text())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert names["comparison"].ranking[0].name == "powerlaw"
    assert Path("spectrum.pdf").read_bytes().startswith(b"%PDF")
