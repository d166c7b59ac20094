"""Reading a tabulated spectrum from text or HDF5. docs/model-files.md gives the layouts."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np

from pta_surrogate.spectra.quantities import QUANTITIES
from pta_surrogate.spectra.tables.columns import read_columns
from pta_surrogate.spectra.tables.headers import (
    OMEGA,
    hertz_in,
    parse_frequency_name,
    parse_value_name,
)
from pta_surrogate.spectra.tables.units import Column, frequencies_in_hertz, values_and_quantity

_PTARCADE_VALUES_NAME = "spectrum"  # PTArcade's name, which says nothing of the quantity
_MAX_VALUES = 20_000_000
_NODE_FORMAT = "%.11e"  # nodes that agree to these twelve digits are one node


@dataclass(frozen=True, eq=False)
class Grid:
    """A spectrum at each point of a grid of parameters. With no parameter, it is one spectrum.

    Attributes:
        axes: each parameter's nodes, which rise.
        f: the frequencies in Hz, which rise.
        values: the spectra, of shape (*axes, frequencies). They are not logarithms.
        quantity: what the values are, as a key of ``QUANTITIES``.
    """

    axes: dict[str, np.ndarray]
    f: np.ndarray
    values: np.ndarray
    quantity: str


@dataclass(frozen=True, eq=False)
class _StoredGrid:
    """A grid in its file's own order and units.

    Attributes:
        axes: the nodes along each axis of the values.
        frequency_axis: the position of the frequency among them.
        values: the spectrum.
        notes: the file's comments or attributes.
        is_ptarcade: whether it has one of PTArcade's two layouts.
    """

    axes: list[Column]
    frequency_axis: int
    values: Column
    notes: list[str]
    is_ptarcade: bool


def read_grid(path: Path, quantity: str | None, frequency: str | None = None) -> Grid:
    """Read a table from a text or an HDF5 file.

    Args:
        path: the file.
        quantity: what its values are, if it does not say.
        frequency: what its frequencies are, if it does not say.

    Raises:
        ValueError: with the reason and the fix.
    """
    if h5py.is_hdf5(path):
        stored = _read_hdf5(path)
    else:
        stored = _read_text(path, is_frequency_stated=frequency is not None)
    stored = _sort_axes(stored)

    parameter_axes = list(stored.axes)
    frequency_axis = parameter_axes.pop(stored.frequency_axis)
    f = frequencies_in_hertz(
        frequency_axis,
        frequency,
        notes=stored.notes,
        is_ptarcade=stored.is_ptarcade,
        file=path.name,
    )
    values, quantity = values_and_quantity(stored.values, quantity, path.name)
    if len(f) < 2 or f[0] <= 0 or not np.isfinite(f).all():
        raise ValueError("it needs two frequencies or more, all finite and above zero")
    return Grid(
        axes={str(axis.name): axis.numbers for axis in parameter_axes},
        f=f,
        values=np.moveaxis(values, stored.frequency_axis, -1),
        quantity=quantity,
    )


def _sort_axes(stored: _StoredGrid) -> _StoredGrid:
    """Return the grid with the nodes of each axis in rising order."""
    axes = []
    values = stored.values.numbers
    for position, axis in enumerate(stored.axes):
        nodes = axis.numbers
        if len(np.unique(nodes)) < len(nodes) or not np.isfinite(nodes).all():
            raise ValueError(f"its values of {axis.name or 'f'} are not finite and distinct")
        values = values.take(np.argsort(nodes), axis=position)
        axes.append(replace(axis, numbers=np.sort(nodes)))
    return replace(stored, axes=axes, values=replace(stored.values, numbers=values))


def _find_frequency_name(names: list[str]) -> str | None:
    """Return the one name among these that is the frequency's, or None if there is none."""
    found = [name for name in names if parse_frequency_name(name)]
    if len(found) > 1:  # beside f, a column f(peak) is a parameter
        found = [name for name in found if _has_usable_unit(name)] or found
    if len(found) > 1:  # beside f, a column nu is a parameter
        found = [name for name in found if "f" in name.lower()] or found
    if len(found) > 1:
        raise ValueError(f"both {found[0]} and {found[1]} are frequencies. Rename or remove one")
    return found[0] if found else None


def _has_usable_unit(name: str) -> bool:
    """Return whether a frequency's name has a known unit, or none."""
    frequency = parse_frequency_name(name)
    return frequency is not None and hertz_in(frequency.unit or "Hz") is not None


def _find_values_name(names: list[str]) -> str | None:
    """Return the one name among these that is the spectrum's, or None if there is none."""
    quantities = {name: parse_value_name(name).quantity for name in names}
    found = [
        name
        for name in names
        if quantities[name] in QUANTITIES or name.lower() == _PTARCADE_VALUES_NAME
    ]
    if not found:  # beside those, a column omega is a parameter
        found = [name for name in names if quantities[name] == OMEGA]
    if len(found) > 1:
        raise ValueError(f"it holds both {found[0]} and {found[1]}. Keep one")
    return found[0] if found else None


def _has_ptarcade_names(frequency_name: str | None, values_name: str | None) -> bool:
    return frequency_name == "f" and values_name == _PTARCADE_VALUES_NAME


def _read_text(path: Path, is_frequency_stated: bool) -> _StoredGrid:
    """Read a text table, which has one row for each combination of parameters and frequency.

    If no name says otherwise, the values are the last column and the frequencies the first.
    """
    columns, notes = read_columns(path, is_frequency_stated)
    names = [column.name for column in columns if column.name is not None]
    frequency_name = _find_frequency_name(names)
    if len(columns) < 2 or (frequency_name is None and len(columns) > 2):
        raise ValueError(
            f"it needs a column of frequencies and one of values, and its header has "
            f"{', '.join(names)}. Name the frequencies as in f [Hz], f [nHz] or log10_f"
        )
    other_names = [name for name in names if name != frequency_name]
    values_name = _find_values_name(other_names)
    if values_name is None and other_names:
        values_name = other_names[-1]

    values = columns.pop(names.index(values_name) if values_name else -1)
    axes, values_on_grid = _arrange_on_grid(columns, values.numbers)
    axis_names = [axis.name for axis in axes]
    return _StoredGrid(
        axes=axes,
        frequency_axis=axis_names.index(frequency_name) if frequency_name else 0,
        values=replace(values, numbers=values_on_grid),
        notes=notes,
        is_ptarcade=_has_ptarcade_names(frequency_name, values_name),
    )


def _arrange_on_grid(columns: list[Column], values: np.ndarray) -> tuple[list[Column], np.ndarray]:
    """Turn one row for each combination into the axes of a grid, and the values on it."""
    axes = []
    node_indices = []  # for each axis, the node that each row is at
    for column in columns:
        if not np.isfinite(column.numbers).all():
            raise ValueError(
                f"its column {column.name or 'f'} has NaN or infinity. Mend those rows"
            )
        # Rounding must not split one node, which a program reached by two routes, into two.
        rounded = np.char.mod(_NODE_FORMAT, column.numbers).astype(float)
        nodes, indices = np.unique(rounded, return_inverse=True)
        axes.append(replace(column, numbers=nodes))
        node_indices.append(indices)

    shape = tuple(len(axis.numbers) for axis in axes)
    distinct_rows = np.unique(node_indices, axis=1).shape[1]
    if not math.prod(shape) == len(values) == distinct_rows:
        names = " by ".join(axis.name or "f" for axis in axes)
        raise ValueError(
            f"its {len(values)} rows are not a full grid of {names} "
            f"({' by '.join(map(str, shape))}). Give each combination once, and no other column"
        )
    values_on_grid = np.empty(shape)
    values_on_grid[tuple(node_indices)] = values
    return axes, values_on_grid


def _read_hdf5(path: Path) -> _StoredGrid:
    """Read an HDF5 table: a dataset of values, one for each axis, and ``parameter_names``."""
    with h5py.File(path, "r") as file:
        values_name, frequency_name, axis_names = _find_datasets(file)
        values = Column(
            name=values_name,
            numbers=np.asarray(file[values_name], float),
            unit=_unit_of(file, values_name),
        )
        axes = []
        for name in axis_names:
            unit = _frequency_unit_of(file, name) if name == frequency_name else ""
            axes.append(Column(name=name, numbers=np.asarray(file[name], float).ravel(), unit=unit))
        notes = [
            f"{key}: {text}"
            for item in (file, file[frequency_name])
            for key, text in _text_attributes(item).items()
        ]
    return _StoredGrid(
        axes=[
            _complete_axis(axis, size, values_name)
            for axis, size in zip(axes, values.numbers.shape, strict=True)
        ],
        frequency_axis=axis_names.index(frequency_name),
        values=values,
        notes=notes,
        is_ptarcade=_has_ptarcade_names(frequency_name, values_name),
    )


def _find_datasets(file: h5py.File) -> tuple[str, str, list[str]]:
    """Return the names of the values, of the frequencies, and of all the axes in their order."""
    listed = list(file["parameter_names"].asstr()) if "parameter_names" in file else []
    unlisted = [name for name in file if name not in listed]
    values_name = _find_values_name(unlisted)
    if values_name is None:
        raise ValueError(
            f"it has no dataset named {', '.join(QUANTITIES)} or {_PTARCADE_VALUES_NAME}"
        )
    if file[values_name].size > _MAX_VALUES:
        raise ValueError(f"it has over {_MAX_VALUES:,} values. Use a coarser grid")

    frequency_name = _find_frequency_name([*dict.fromkeys(listed), *unlisted])
    if frequency_name is None:
        raise ValueError("it needs a dataset of frequencies, named as in f, f_nHz or log10_f")
    axis_names = listed if frequency_name in listed else [*listed, frequency_name]
    dimensions = file[values_name].ndim
    if len(axis_names) != dimensions or any(name not in file for name in axis_names):
        raise ValueError(
            f"{values_name} has {dimensions} axes. List them in order in parameter_names, and "
            "give each one's values in a dataset of its name"
        )
    return values_name, frequency_name, axis_names


def _complete_axis(axis: Column, size: int, values_name: str) -> Column:
    """Return an axis with all its ``size`` nodes. PTArcade stores only the first, and the step."""
    if values_name == _PTARCADE_VALUES_NAME and len(axis.numbers) == 2:
        first, step = axis.numbers
        return replace(axis, numbers=first + step * np.arange(size))
    if len(axis.numbers) != size:
        raise ValueError(
            f"{axis.name} has {len(axis.numbers)} values, and its axis of {values_name} has {size}"
        )
    return axis


def _text_attributes(item: h5py.HLObject) -> dict[str, str]:
    """Return the attributes that are text, under their names in lower case."""
    found = {}
    for key, value in item.attrs.items():
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        if isinstance(value, bytes):
            value = value.decode(errors="replace")
        if isinstance(value, str):
            found[key.lower()] = value.strip()
    return found


def _unit_of(file: h5py.File, name: str, synonyms: tuple[str, ...] = ()) -> str:
    """Return a dataset's attribute ``unit``, or the file's own, such as ``f_unit``, if any."""
    of_dataset = _text_attributes(file[name])
    of_file = _text_attributes(file)
    candidates = []
    for key in ("unit", "units"):
        candidates.append(of_dataset.get(key))
        candidates += [of_file.get(f"{stem.lower()}_{key}") for stem in (name, *synonyms)]
    units = [unit for unit in dict.fromkeys(candidates) if unit]
    if len(units) > 1:
        raise ValueError(f"{name} has both the units {units[0]} and {units[1]}. Keep one")
    return units[0] if units else ""


def _frequency_unit_of(file: h5py.File, name: str) -> str:
    """Return the frequencies' unit, or else the whole file's if that is a frequency's."""
    unit = _unit_of(file, name, synonyms=("f", "freq", "frequency"))
    if unit:
        return unit
    of_file = _text_attributes(file)
    unit = of_file.get("unit") or of_file.get("units") or ""
    return unit if hertz_in(unit) else ""
