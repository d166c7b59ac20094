"""A title or a remark above two bare columns is told from a header that we do not know."""

import numpy as np
import pytest

from pta_surrogate.spectra.tables.files import read_grid


def read_under(lines, folder):
    (folder / "table.txt").write_text(f"{lines}\n1e-9 1e-10\n1e-8 1e-9\n1e3 2e-9\n")
    return read_grid(folder / "table.txt", "h2omega")


@pytest.mark.parametrize(
    "title",
    [
        "# Cosmic strings",
        "% Model A",
        "# Gmu=1e-10 p=1",
        "# first-order transition",
        "# A spectrum that peaks in nHz range",
        "Strings",
        "My spectrum from the lattice run",
    ],
)
def test_a_title_is_passed_over(tmp_path, title):
    grid = read_under(title, tmp_path)
    np.testing.assert_allclose(grid.f, [1e-9, 1e-8, 1e3])
    np.testing.assert_allclose(grid.values, [1e-10, 1e-9, 2e-9])


@pytest.mark.parametrize(
    "header",
    [
        "# x y",
        "# wavenumber energy",
        "# scale h2omega",
        "foo bar",
        "# nHz",
        "# x: frequency in nHz",
    ],
)
def test_what_may_describe_the_columns_is_refused(tmp_path, header):
    with pytest.raises(ValueError, match="frequency="):
        read_under(header, tmp_path)
