"""PTMCMC's output, as it is after a cluster, a copy and a rename."""

import bz2
import gzip
import lzma
import os
import shutil

import numpy as np
import pytest
from PTMCMCSampler.PTMCMCSampler import PTSampler

import pta_surrogate as ps
from pta_surrogate._util import streams
from tests import toy
from tests.chains.runs import NAMES, PRIORS, lines_of, with_statistics, write_run


@pytest.fixture
def folder(tmp_path, table):
    return write_run(tmp_path / "my run é", table)


def assert_clean(source, samples):
    chain = ps.read_chain(source)
    np.testing.assert_array_equal(chain.log10_rho, samples[750:])
    assert (chain.provenance["rho_prior"], chain.warnings) == ("from the run's recorded priors", ())
    return chain


@pytest.mark.parametrize(
    ("name", "write"),
    [
        (
            "chain_1.txt.gz",
            lambda p, t: p.write_bytes(gzip.compress("".join(lines_of(t)).encode())),
        ),
        (
            "chain_1.0.txt.bz2",
            lambda p, t: p.write_bytes(bz2.compress("".join(lines_of(t)).encode())),
        ),
        (
            "chain_1.txt.xz",
            lambda p, t: p.write_bytes(lzma.compress("".join(lines_of(t)).encode())),
        ),
        ("chain_1.npz", lambda p, t: np.savez_compressed(p, with_statistics(t))),
        ("chain_1.npz", lambda p, t: np.savez(p, cov=np.eye(6), chain=t)),
        ("chain_1.npy", lambda p, t: np.save(p, np.asfortranarray(with_statistics(t)))),
        ("chain_1.txt", lambda p, t: np.savetxt(p, t)),
        ("chain_1.txt", lambda p, t: np.savetxt(p, with_statistics(t), "%26.18f", header="a copy")),
    ],
)
def test_other_forms_of_the_chain(folder, table, samples, name, write):
    (folder / "chain_1.txt").unlink()
    write(folder / name, table)
    (folder / "chain_1.7.txt").write_text("".join(lines_of(table + 0.1)))
    (folder / "chain_hot.txt").touch()
    for source in (folder, folder / name):
        assert_clean(source, samples)


def test_pptas_files(tmp_path, table, samples):
    np.save(tmp_path / "chain_freespec_hd.npy", with_statistics(table))
    (tmp_path / "freespec_hd_pars.txt").write_text("\n".join(NAMES))
    (tmp_path / "freespec_hd_priors.txt").write_text("\n".join(PRIORS))
    assert_clean(tmp_path, samples)
    np.save(tmp_path / "chain_other.npy", table)
    assert_clean(tmp_path / "chain_freespec_hd.npy", samples)
    with pytest.raises(ps.ChainError, match="Name the file"):
        ps.read_chain(tmp_path)


def test_a_renamed_chain_in_a_read_only_home(folder, samples, monkeypatch):
    (folder / "chain_1.txt").rename(folder / "final copy.dat")
    monkeypatch.setenv("HOME", str(folder.parent))
    before = sorted(folder.iterdir())
    folder.chmod(0o555)
    assert_clean("~/my run é/final copy.dat", samples)
    assert sorted(folder.iterdir()) == before


def test_a_hot_chain_is_refused(folder):
    hot = shutil.copy(folder / "chain_1.txt", folder / "chain_2.83.txt")
    with pytest.raises(ps.ChainError, match="hot chain"):
        ps.read_chain(hot)


@pytest.mark.parametrize("cut", [1, 30, 60, 160])
@pytest.mark.parametrize("ending", ["", "\n", "\0" * 500])
def test_half_a_last_line(folder, table, samples, cut, ending):
    with (folder / "chain_1.txt").open("a") as file:
        file.write(lines_of(table)[5][:cut] + ending)
    assert "amaged" not in assert_clean(folder, samples).assumptions


def test_a_run_that_grows_while_it_is_read(folder, table, samples, monkeypatch):
    def growing(path, size=2**16):
        for chunk in read_chunks(path, size):
            if path.name == "chain_1.txt" and size > 512:
                with path.open("a") as file:
                    file.writelines(next(later_lines) for _ in range(400))
            yield chunk

    read_chunks = streams.read_chunks
    later_rows = np.pad(toy.draw(20_000, 1), ((0, 0), (1, 0)))
    later_lines = iter(lines_of(later_rows)[1:])
    monkeypatch.setattr(streams, "read_chunks", growing)
    np.testing.assert_array_equal(ps.read_chain(folder, burn=0).log10_rho[:3000], samples)


@pytest.mark.parametrize("back_to", [0, 1100])
def test_a_resumed_run_that_repeats_rows(folder, table, back_to):
    sticky = np.repeat(table[:1000], [1, 5, 2, 4] * 250, axis=0)
    lines = lines_of(sticky)
    (folder / "chain_1.txt").write_text("".join(lines[:1303] + lines[back_to:]))
    chain = ps.read_chain(folder)
    np.testing.assert_array_equal(chain.log10_rho, sticky[750:, 1:])
    assert f"{1303 - back_to} rows repeat earlier ones" in chain.assumptions


def test_the_real_sampler_resumed_and_concatenated(tmp_path):
    def sample(name, steps, seed, resume=False):
        def ln_prior(x):
            return 0.0 if (np.abs(x + 7) < 3).all() else -np.inf

        out = str(tmp_path / name)
        options = {"outDir": out, "resume": resume, "verbose": False, "seed": seed}
        sampler = PTSampler(toy.BINS, toy.ln_likelihood, ln_prior, np.eye(5) / 25, **options)
        sampler.sample(np.full(5, -5.0), steps, thin=5, isave=500, burn=1000)
        (tmp_path / name / "pars.txt").write_text("\n".join(NAMES[1:]))
        rows = np.loadtxt(f"{out}/chain_1.txt")[:, :5]
        return rows[len(rows) // 4 :]

    sample("a", 2000, 1)
    first = sample("a", 4000, 2, resume=True)
    second = sample("b", 3000, 3)
    np.testing.assert_array_equal(ps.read_chain(tmp_path / "a").log10_rho, first)
    with (tmp_path / "a/chain_1.txt").open("a") as file:
        file.write((tmp_path / "b/chain_1.txt").read_text())
    np.testing.assert_array_equal(ps.read_chain(tmp_path / "a").log10_rho, np.r_[first, second])


def test_a_killed_run_with_another_joined_to_it(folder, table, samples):
    first = lines_of(table[:2000])
    second = lines_of(table[2000:])
    (folder / "chain_1.txt").write_text("".join([*first, first[7][:70], *second]))
    chain = ps.read_chain(folder)
    np.testing.assert_array_equal(chain.log10_rho, np.r_[samples[500:2000], samples[2250:]])
    assert "Damaged lines of chain_1.txt are left out: 2001." in chain.assumptions


@pytest.mark.parametrize("extra", [-1, 1, 3, 4])
def test_too_many_or_too_few_names(folder, extra):
    names = [f"other_{i}" for i in range(extra)] + NAMES[extra < 0 :]
    (folder / "pars.txt").write_text("\n".join(names))
    with pytest.raises(ps.ChainError, match=rf"10 columns, but pars\.txt names {6 + extra}"):
        ps.read_chain(folder)


def test_runs_of_different_widths_in_one_file(folder, table):
    with (folder / "chain_1.txt").open("a") as file:
        file.writelines(lines_of(table[:, 1:]))
    with pytest.raises(ps.FileError, match=r"Line 3001 .* has 9 cells"):
        ps.read_chain(folder)


@pytest.mark.parametrize("name", ["chain_1.npy", "chain_1.npz"])
def test_an_array_of_objects_is_refused_without_being_loaded(folder, name):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(folder / "ran"),)

    (np.save if name.endswith("npy") else np.savez)(folder / name, np.full((300, 6), Trap()))
    with pytest.raises(ps.FileError, match=r"pickled objects.*convert it"):
        ps.read_chain(folder / name)
    assert not (folder / "ran").exists()


@pytest.mark.parametrize("name", ["chain_1.npy", "chain_1.npz", "chain_1.txt.gz"])
def test_a_file_that_is_cut_short(folder, table, name):
    {"npy": np.save, "npz": np.savez, ".gz": np.savetxt}[name[-3:]](folder / name, table)
    os.truncate(folder / name, 50_000)
    with pytest.raises(ps.FileError, match=r"cut short|whole"):
        ps.read_chain(folder / name)
