import copy
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pta_surrogate as ps
from tests import pulsars


@pytest.fixture
def run(command, tmp_path, folder):
    (tmp_path / "psrs").symlink_to(folder)
    return command


@pytest.mark.long
def test_from_pulsars_to_exact_bayes_factors(run, array, tmp_path):
    assert "8 pulsars, 8 bins, T = 15.00 yr" in run("compress psrs --bins 8 -o array.npz")[1]
    status, out, _ = run("sample --pulsars array.npz --bins 5 --samples 3000 -o run.core")
    assert (status, "has converged" in out) == (0, True)
    assert "measured tails" in run("fit run.core --pulsars array.npz -o fitted.h5")[1]
    line = "-m powerlaw(gamma=4) -m powerlaw(gamma=0.5) --pulsars array.npz --verify -q --json"
    assert run(f"compare fitted.h5 {line} a.json") == run(f"compare run.core {line} b.json")
    stored = json.loads((tmp_path / "a.json").read_text())
    ln_z = [pulsars.evidence(pulsars.reference(array), gamma)[0] for gamma in (4, 0.5)]
    for row, method in zip(stored["bayes_factors"], ("nested", "exact"), strict=True):
        assert (row["method"], row["trusted"]) == (method, True)
        assert abs(row["log10_bf"] - (ln_z[1] - ln_z[0]) / np.log(10)) < 0.01 + 3 * row["error"]


@pytest.fixture
def files(array, gibbs_run, command):
    """The toy pulsars and their chain, as files in the command's folder."""
    array.save("array.npz")
    gibbs_run.save("run.core")


def numbers(result):
    return {key: result[key] for key in ("models", "bayes_factors", "ranking", "surrogate")}


@pytest.mark.long
def test_a_chain_its_saved_surrogate_and_python_give_the_same_numbers(command, files):
    models = ["powerlaw(gamma=4)", "powerlaw(gamma=0.5)"]
    options = f"-m {models[0]} -m {models[1]} --pulsars array.npz --verify --seed 2 -q"
    assert command("fit run.core --seed 2 -o alone.h5")[0] == 0
    assert ps.SurrogateLikelihood.load("alone.h5").record.tails == "analytic"
    assert command(f"compare run.core {options} --json chain.json")[0] == 0
    assert command(f"compare alone.h5 {options} --json saved.json")[0] == 0
    chain = ps.read_chain("run.core")
    ps.compare(chain, models, pulsars="array.npz", verify=True, seed=2).to_json("python.json")

    from_chain, from_saved, from_python = (
        json.loads(Path(f"{name}.json").read_text()) for name in ("chain", "saved", "python")
    )
    assert from_chain["surrogate"]["tails"] == "measured"
    assert [row["method"] for row in from_chain["bayes_factors"]] == ["nested", "exact"]
    assert numbers(from_chain) == numbers(from_saved) == numbers(from_python)


@pytest.mark.long
def test_the_papers_recipe_gives_the_exact_bayes_factor(gibbs_run, array):
    """At its full size it takes minutes, so this has a smaller flow and fewer live points."""
    comparison = ps.compare(
        gibbs_run.to_chain(),
        ["powerlaw(gamma=4)", "powerlaw(gamma=3)"],
        flow=replace(ps.FlowSettings.paper(), layers=2, max_epochs=20, learning_rate=0.01),
        tails="frozen",
        pulsars=array,
        sampler=replace(ps.SamplerSettings.paper(), live_points=200),
    )
    assert comparison.surrogate.tails == "frozen"
    assert comparison.surrogate.flow.quantiles == "paper"
    (factor,) = comparison.bayes_factors
    ln_z = [pulsars.evidence(pulsars.reference(array), gamma)[0] for gamma in (4, 3)]
    assert abs(factor.log10_bf - (ln_z[1] - ln_z[0]) / np.log(10)) < 3 * factor.error < 3


def test_the_sampler_flag_gives_the_papers_settings(command, saved):
    line = f"compare {saved} -m powerlaw(gamma=4,log10_A=-14.3) --sampler paper --json out.json"
    assert command(line)[0] == 0
    sampler = json.loads(Path("out.json").read_text())["sampler"]
    assert (sampler["engine"], sampler["inner_steps"]) == ("blackjax-nss", 20)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compress absent -o out", "no file or folder absent"),
        ("compress . -o out", "no .feather pulsars"),
        ("compress psrs --noise toy.h5 -o out", "not JSON"),
        ("compress psrs -o psrs/J0000+0000.feather", "also an input"),
        ("compress psrs --process gw -o out", "Give one with --chain"),
        ("compress psrs --chain absent -o out", "absent"),
        ("sample --pulsars psrs --orf monopole -o out", "monopole"),
        ("sample --pulsars toy.h5 -o out", "not an array file"),
        ("sample --pulsars psrs --bins 31 -o out", "from 1 to 30"),
        ("compare toy.h5 -m powerlaw --verify --json out", "--pulsars"),
        ("compare toy.h5 -m powerlaw --pulsars psrs --json out", "20 in the chain, and 8 in"),
        ("compare toy.h5 -m powerlaw -m powerlaw@hd --json out", "with --other"),
        ("compare toy.h5 -m powerlaw --orf-factor -1 0.1 --json out", "--other"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(run, likelihood, tmp_path, line, message):
    likelihood.save("toy.h5")
    (tmp_path / "out").write_text("precious")
    status, out, err = run(f"{line} -q")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert (tmp_path / "out").read_text() == "precious"


@pytest.mark.filterwarnings("always::pta_surrogate.Notice")
def test_noise_is_refused_or_dropped_with_one_plain_line(run, psrs, tmp_path):
    noise = {**pulsars.noise_of(psrs), f"{psrs[0].name}_chrom_gamma": 2}
    (tmp_path / "noise.json").write_text(json.dumps(noise))
    line = "compress psrs --noise noise.json -o array.npz -q"
    status, _, err = run(line)
    assert status == 2
    assert "chrom_gamma" in err
    assert "--drop-noise" in err
    assert not (tmp_path / "array.npz").exists()

    status, _, err = run(f"{line} --drop-noise")
    assert (status, err.count("\n")) == (0, 1)
    assert err.startswith("Note: ")
    assert "left out (chrom_gp)" in err


@pytest.fixture
def with_dm_noise(psrs, tmp_path):
    """A folder of three pulsars whose files give each one either red noise or DM noise."""
    named = []
    for psr, process in zip(psrs, ["red", "dm_gp", "red"], strict=False):
        named.append(copy.copy(psr))
        bins = {f"{psr.name}_red_components": None, f"{psr.name}_{process}_components": 6}
        named[-1].noisedict = psr.noisedict | bins
    return pulsars.save(named, tmp_path / "dm")


@pytest.mark.long
@pytest.mark.filterwarnings("always::pta_surrogate.Notice")
def test_a_folder_with_dm_noise_is_compressed_sampled_and_checked(command, with_dm_noise):
    status, out, err = command("compress dm --bins 6 -o array.npz -q")
    assert (status, "3 pulsars, 6 bins" in out, "6 noise parameters" in out) == (0, True, True)
    assert "No chain gives the noise's priors" in err
    assert command("sample --pulsars array.npz --orf hd --samples 2000 -o run.core -q")[0] == 0

    chain = ps.read_chain("run.core", bins=4)
    assert (chain.orf, chain.run.bins) == ("hd", 6)
    full = ps.bridges.full_likelihood("dm", chain)
    assert full.array.digest == ps.PulsarArray.load("array.npz").digest
    assert "No chain gives" not in " ".join(full.notes)
    status, _, err = command("compress dm --chain run.core --bins 4 -o few.npz -q")
    assert (status, "with --bins 6" in err) == (2, True)


@pytest.mark.long
def test_compress_resumes_by_itself_and_then_tidies_up(command, with_dm_noise, tmp_path):
    kept = tmp_path / "array.npz.checkpoints"
    whole = ps.compress(with_dm_noise, bins=3, seed=4, checkpoints=kept)
    lost, marked, _ = sorted(kept.iterdir())
    lost.unlink()
    with np.load(marked) as file:  # so that its use shows in the output
        content = {**file, "converged": False}
    np.savez(marked, **content)

    status, out, _ = command("compress dm --bins 3 --seed 4 -o array.npz -q")
    resumed = ps.PulsarArray.load("array.npz")
    np.testing.assert_array_equal(resumed.gram, whole.gram)
    (name,) = (
        name for name, own in zip(whole.names, resumed.noise, strict=True) if not own.converged
    )
    assert (status, f"Not converged: {name}." in out, kept.exists()) == (0, True, False)
