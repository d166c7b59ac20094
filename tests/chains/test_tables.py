"""Tables with names of their own, as the real libraries and spreadsheets write them."""

import gzip
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from la_forge.core import Core

import pta_surrogate as ps
from tests import toy
from tests.chains.runs import NAMES, PRIORS, write_run

with warnings.catch_warnings(action="ignore"):
    import arviz

SMALL = pd.DataFrame(np.c_[np.linspace(0, 7, 240), toy.draw(240)].round(6), columns=NAMES)
RHO = SMALL.to_numpy()[:, 1:]


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("scratch") / "table"


@settings(max_examples=150)
@given(
    marks=st.sampled_from([",.", ", .", ";,", ";.", "\t.", "\t,", " .", "   .", " ,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    above=st.sampled_from(["", "# run 3\n# seed: 1\n", "Spectre libre, déc. 2025\n\n", "Run 3\n"]),
    header_starts=st.sampled_from(["", "", "# ", "#"]),
    case=st.sampled_from([str, str.upper, str.title]),
    cell=st.sampled_from(["{}", "{}", '"{}"', " {} "]),
    index=st.sampled_from([None, "", "sample", "left out"]),
    order=st.permutations(NAMES),
    between=st.sampled_from([None, "", "empty cells", "# a remark"]),
    row_ends=st.booleans(),
    ending=st.sampled_from(["", "\n", "\n\n\n"]),
)
def test_any_text_form_gives_the_clean_result(scratch, **form):
    mark = form["marks"][:-1]
    decimal = form["marks"][-1]
    rows = [
        [f"{value:.6f}".replace(".", decimal) for value in row]
        for row in SMALL[form["order"]].to_numpy()
    ]
    header = [form["case"](name) for name in form["order"]]
    if form["index"] is not None:
        rows = [[str(i), *row] for i, row in enumerate(rows)]
        header = [form["index"]] * (form["index"] != "left out") + header
    lines = [mark.join(c and form["cell"].format(c) for c in row) for row in (header, *rows)]
    lines[1:] = [line + mark * form["row_ends"] for line in lines[1:]]
    if form["between"] is not None:
        lines[3:3] = lines[100:100] = [form["between"].replace("empty cells", mark * 5)]
    text = form["above"] + form["header_starts"] + "\n".join(lines) + form["ending"]
    scratch.write_bytes(text.replace("\n", form["newline"]).encode(form["encoding"]))
    chain = ps.read_chain(scratch)
    np.testing.assert_array_equal(chain.log10_rho, RHO)
    assert (chain.columns, chain.run) == (tuple(NAMES[1:]), ps.read_chain(SMALL).run)


def test_columns_of_words_and_an_unfinished_row(scratch):
    frame = SMALL.assign(diverging=False, note="fine, so far")[["note", "diverging", *NAMES]]
    text = frame.to_csv(float_format="%.8e")
    for last in ('240,"fine", False,1.0,-6.1', "240,x,False,1,-6,-6,-7,-7,-1.0"):
        scratch.write_text(text + last)
        np.testing.assert_array_equal(ps.read_chain(scratch).log10_rho, RHO)


def test_concatenated_tables_are_runs(scratch):
    second = pd.DataFrame(np.c_[np.zeros(240), toy.draw(240, 1)].round(6), columns=NAMES)
    scratch.write_text(SMALL.to_csv() + second.to_csv())
    expected = np.r_[RHO[40:], second.to_numpy()[40:, 1:]]
    np.testing.assert_array_equal(ps.read_chain(scratch, burn=40).log10_rho, expected)
    scratch.write_text(SMALL.to_csv(index=False) + second[NAMES[::-1]].to_csv(index=False))
    with pytest.raises(ps.FileError, match=r"line 242 on.*another order"):
        ps.read_chain(scratch)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace(NAMES[0] + ",", ""), "5 names, and its rows have 6 columns"),
        (lambda text: "extra," + text, "7 names, and its rows have 6 columns"),
        (lambda text: text.partition("\n")[2], "no header"),
        (lambda text: text.replace(str(RHO[50, 1]), ""), "Line 52 .* '' for gw_log10_rho_1"),
        (lambda text: text.replace(str(RHO[0, 1]), "#NUM!"), "Line 2 .* '#NUM!'"),
        (lambda text: text.replace(str(RHO[50, 0]), "#N/A"), "Line 52 .* '#N/A'"),  # no comment
    ],
)
def test_the_error_names_a_tables_faulty_line(scratch, change, message):
    scratch.write_text(change(SMALL.to_csv(index=False)))
    with pytest.raises(ps.SurrogateError, match=message):
        ps.read_chain(scratch)


def write_core(path):
    Core(chain=SMALL.to_numpy(), params=list(NAMES), burn=0).save(str(path))


def in_arviz(chains=1):
    """An ``InferenceData`` before ArviZ 1, and from then on a ``DataTree``."""
    posterior = {"gw_log10_rho": RHO.reshape(chains, -1, toy.BINS)}
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(posterior=posterior)
    return arviz.from_dict({"posterior": posterior})


def to_file(write):
    def opened(path):
        with path.open("wb") as file:
            write(file)

    return opened


WRITERS = {
    "feather": SMALL.to_feather,
    "parquet": SMALL.to_parquet,
    "csv": SMALL.to_csv,
    "npz": to_file(lambda file: np.savez_compressed(file, gw_log10_rho=RHO)),
    "npz with names": to_file(lambda file: np.savez(file, chain=SMALL.to_numpy(), params=NAMES)),
    "records": to_file(lambda file: np.save(file, SMALL.to_records())),
    "netcdf": lambda path: in_arviz().to_netcdf(str(path)),
    "core": write_core,
}


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_under_any_name_and_compressed(tmp_path, kind):
    path = tmp_path / "copy.bak"
    WRITERS[kind](path)
    (tmp_path / "packed").write_bytes(gzip.compress(path.read_bytes()))
    for source in (path, tmp_path / "packed"):
        np.testing.assert_array_equal(ps.read_chain(source, burn=0).log10_rho, RHO)


@pytest.mark.parametrize("kind", [kind for kind in WRITERS if kind not in ("core", "netcdf")])
def test_any_damage_gives_a_chain_or_our_error(tmp_path, kind):
    """HDF5's own library can hang on a damaged heap, so those two are only cut, below."""
    path = tmp_path / "file"
    WRITERS[kind](path)
    content = path.read_bytes()

    @settings(max_examples=40)
    @given(st.integers(-400, 400), st.binary(max_size=8), st.integers(0, 8))
    def damaged(place, inserted, removed):
        path.write_bytes(content[:place] + inserted + content[place:][removed:])
        try:
            chain = ps.read_chain(path, burn=0)
        except ps.SurrogateError:
            return
        whole = {tuple(row) for row in RHO[:, : chain.bins]}
        assert sum(tuple(row) not in whole for row in chain.log10_rho) <= 3

    damaged()


@pytest.mark.parametrize("kind", [kind for kind in WRITERS if kind != "csv"])
def test_a_cut_file_is_refused(tmp_path, kind):
    path = tmp_path / "file"
    WRITERS[kind](path)
    for size in (path.stat().st_size - 40, 3000, 7):
        path.write_bytes(path.read_bytes()[:size])
        with pytest.raises(ps.FileError):
            ps.read_chain(path)


@given(
    st.binary(max_size=300) | st.text('0123456789-.e,;\t\n "#gw_lorh', max_size=300).map(str.encode)
)
def test_any_bytes_give_our_error(scratch, content):
    scratch.write_bytes(content)
    with pytest.raises(ps.SurrogateError):
        ps.read_chain(scratch)


def test_arviz_chains_are_runs(tmp_path):
    data = in_arviz(chains=2)
    posterior = data.posterior["gw_log10_rho"].to_dataset()
    posterior.transpose("gw_log10_rho_dim_0", "draw", "chain").to_netcdf(tmp_path / "turned")
    files = [tmp_path / "turned"]
    if hasattr(data, "to_dataframe"):  # ArviZ 1 has none
        files.append(tmp_path / "frame")
        data.to_dataframe().to_csv(files[-1])
    grouped = {"gw_log10_rho": RHO.reshape(2, -1, toy.BINS)}
    for source in (data, data.posterior, *files, grouped):
        chain = ps.read_chain(source, burn=10)
        np.testing.assert_array_equal(chain.log10_rho, np.r_[RHO[10:120], RHO[130:]])
    with pytest.raises(ps.ChainError, match="numbered 1, 2, 3, 4"):
        ps.read_chain(data.isel(gw_log10_rho_dim_0=slice(1, None)))
    dated = posterior.assign_coords(gw_log10_rho_dim_0=toy.FREQUENCIES)
    assert ps.read_chain(dated).tspan == pytest.approx(toy.TSPAN)


def test_priors_in_parquet(tmp_path):
    frame = SMALL.copy()
    frame.attrs["priors"] = [PRIORS[1].replace("-10", "-12")]
    frame.to_parquet(tmp_path / "run")
    assert ps.read_chain(tmp_path / "run").rho_prior.bounds == [-12, -4]


def test_a_table_beside_a_run_keeps_its_own_names(tmp_path, table):
    SMALL[NAMES[::-1]].to_csv(write_run(tmp_path, table) / "chain_burnt.txt", index=False)
    np.testing.assert_array_equal(ps.read_chain(tmp_path / "chain_burnt.txt").log10_rho, RHO)
