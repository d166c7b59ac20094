"""A saved folder holds one result, the user's own files, and no raw control character."""

import resource
import signal
import unicodedata
from dataclasses import replace
from pathlib import Path

import pytest

import pta_surrogate as ps

NAME = "a\x1b[2J\r\n\x9b\u202eb"
SPELLED = r"a\x1b[2J\r\n\x9b\u202eb"


def only(comparison, model, name):
    """Return a comparison of one of its models, under another name."""
    result = comparison.models[model]
    result = replace(result, model=result.model.named(name))
    return replace(
        comparison,
        models={name: result},
        bayes_factors=[],
        hypermodel=None,
        likelihood=None,
        failures={},
    )


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def raw_controls(text):
    return {c for c in text if unicodedata.category(c) in ("Cc", "Cf")} - {"\n"}


@pytest.fixture
def earlier(stored, tmp_path, monkeypatch):
    """The current directory, as an export of the model `old` left it, with a user's files."""
    monkeypatch.chdir(tmp_path)
    Path("figures").mkdir()
    Path("posteriors").mkdir()
    only(stored, "a_b & c", "old").save("comparison.h5")
    ours = ["figures/corner_old.pdf", "figures/bins.pdf", "posteriors/old.core", "report.html"]
    for name in [*ours, "notes.txt", "figures/corner_mine.pdf", "posteriors/mine.core"]:
        Path(name).write_text("earlier")
    return Path()


@pytest.mark.long
def test_a_second_export_removes_the_first_and_keeps_the_users_files(stored, earlier):
    ps.export(only(stored, "a_b & c", "new\0"), earlier)
    files = contents(earlier)
    kept = {str(path) for path, content in files.items() if content == b"earlier"}
    assert kept == {"notes.txt", "figures/corner_mine.pdf", "posteriors/mine.core"}
    assert Path("posteriors/new.core") in files
    assert not [path for path in files if path.name.startswith(".")]


def test_an_export_that_runs_out_of_room_changes_nothing(stored, earlier):
    before = contents(earlier)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        with pytest.raises(ps.FileError, match=r"Cannot write into \.: File too large"):
            ps.export(only(stored, stored.ranking[-1].name, "new"), earlier)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert contents(earlier) == before


def test_control_characters_in_a_name_are_spelled_out(stored, tmp_path):
    comparison = replace(only(stored, "a_b & c", NAME), failures={f"{NAME}\0": f"{NAME} failed."})
    ps.write_report(comparison, tmp_path / "report.html")
    report = (tmp_path / "report.html").read_bytes().decode()
    title = ps.plot_corner(comparison, NAME).get_suptitle()
    for text in (str(comparison), comparison._repr_html_(), comparison.to_csv(), report, title):
        assert SPELLED in text
        assert not raw_controls(text)
    assert not raw_controls(comparison.to_latex())
    assert "<td>" in report
