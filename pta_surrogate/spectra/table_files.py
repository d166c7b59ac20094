"""Reading a tabulated spectrum from text or HDF5. docs/tables.md gives the layouts."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np

from pta_surrogate.spectra.quantities import QUANTITIES
from pta_surrogate.spectra.table_columns import read_columns
from pta_surrogate.spectra.table_headers import OMEGA, frequency_name, hertz_in, value_name
from pta_surrogate.spectra.table_units import Column, frequencies_in_hertz, values_and_quantity

_PTARCADE_VALUES = "spectrum"  # PTArcade's name, which says nothing of the quantity
_MAX_VALUES = 20_000_000


@dataclass(frozen=True, eq=False)
class Grid:
    """``values`` has an axis for each of ``axes``, which rise, and a last one for ``f``, in Hz."""

    axes: dict[str, np.ndarray]
    f: np.ndarray
    values: np.ndarray
    quantity: str


@dataclass(frozen=True, eq=False)
class _StoredGrid:
    """A grid in its file's own order and units.

    Attributes:
        axes: the nodes along each axis of the values.
        frequency_axis: the place of the frequency among them.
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
    """Read a table. Raises ``ValueError`` with the reason and the fix.

    Args:
        path: the file.
        quantity: what its values are, if it does not say.
        frequency: what its frequencies are, if it does not say.
    """
    is_stated = frequency is not None
    stored = _from_hdf5(path) if h5py.is_hdf5(path) else _from_text(path, is_stated)
    axes = list(stored.axes)
    values = stored.values.numbers
    for position, axis in enumerate(axes):
        nodes = axis.numbers
        if len(np.unique(nodes)) < len(nodes) or not np.isfinite(nodes).all():
            raise ValueError(f"its values of {axis.name or 'f'} are not finite and distinct")
        values = values.take(np.argsort(nodes), position)
        axes[position] = replace(axis, numbers=np.sort(nodes))
    values = np.moveaxis(values, stored.frequency_axis, -1)
    f = frequencies_in_hertz(
        axes.pop(stored.frequency_axis),
        frequency,
        notes=stored.notes,
        is_ptarcade=stored.is_ptarcade,
        file=path.name,
    )
    values, held = values_and_quantity(replace(stored.values, numbers=values), quantity, path.name)
    if len(f) < 2 or f[0] <= 0 or not np.isfinite(f).all():
        raise ValueError("it needs two frequencies or more, all finite and above zero")
    return Grid({str(axis.name): axis.numbers for axis in axes}, f, values, held)


def _frequency_among(names: list[str]) -> str | None:
    found = [name for name in names if frequency_name(name)]
    if len(found) > 1:  # beside f, a column f(peak) is a parameter
        found = [name for name in found if _has_usable_unit(name)] or found
    if len(found) > 1:  # beside f, a column nu is a parameter
        found = [name for name in found if "f" in name.lower()] or found
    if len(found) > 1:
        raise ValueError(f"both {found[0]} and {found[1]} are frequencies. Rename or remove one")
    return next(iter(found), None)


def _has_usable_unit(name: str) -> bool:
    parsed = frequency_name(name)
    return parsed is not None and hertz_in(parsed.unit or "Hz") is not None


def _values_among(names: list[str]) -> str | None:
    quantities = {name: value_name(name).quantity for name in names}
    found = [n for n in names if quantities[n] in QUANTITIES or n.lower() == _PTARCADE_VALUES]
    if not found:  # beside those, a column omega is a parameter
        found = [name for name in names if quantities[name] == OMEGA]
    if len(found) > 1:
        raise ValueError(f"it holds both {found[0]} and {found[1]}. Keep one")
    return next(iter(found), None)


def _from_text(path: Path, is_frequency_stated: bool) -> _StoredGrid:
    columns, notes = read_columns(path, is_frequency_stated)
    names = [column.name for column in columns if column.name is not None]
    frequency = _frequency_among(names)
    if len(columns) < 2 or (frequency is None and len(columns) > 2):
        raise ValueError(
            f"it needs a column of frequencies and one of values, and its header has "
            f"{', '.join(names)}. Name the frequencies as in f [Hz], f [nHz] or log10_f"
        )
    others = [name for name in names if name != frequency]
    label = _values_among(others) or next(reversed(others), None)
    values = columns.pop(names.index(label) if label else -1)
    axes, gridded = _gridded(columns, values.numbers)
    return _StoredGrid(
        axes=axes,
        frequency_axis=[axis.name for axis in axes].index(frequency) if frequency else 0,
        values=replace(values, numbers=gridded),
        notes=notes,
        is_ptarcade=(frequency, label) == ("f", _PTARCADE_VALUES),
    )


def _gridded(columns: list[Column], values: np.ndarray) -> tuple[list[Column], np.ndarray]:
    """Turn one row for each combination into the axes of a grid, and the values on it."""
    axes = []
    places = []
    for column in columns:
        if not np.isfinite(column.numbers).all():
            raise ValueError(
                f"its column {column.name or 'f'} has NaN or infinity. Mend those rows"
            )
        # Rounding must not split one node, which a program reached by two routes, into two.
        rounded = np.char.mod("%.11e", column.numbers).astype(float)
        nodes, place = np.unique(rounded, return_inverse=True)
        axes.append(replace(column, numbers=nodes))
        places.append(place)
    shape = tuple(len(axis.numbers) for axis in axes)
    if not math.prod(shape) == len(values) == np.unique(places, axis=1).shape[1]:
        names = " by ".join(axis.name or "f" for axis in axes)
        raise ValueError(
            f"its {len(values)} rows are not a full grid of {names} "
            f"({' by '.join(map(str, shape))}). Give each combination once, and no other column"
        )
    gridded = np.empty(shape)
    gridded[*places] = values
    return axes, gridded


def _from_hdf5(path: Path) -> _StoredGrid:
    with h5py.File(path, "r") as file:
        listed = list(file["parameter_names"].asstr()) if "parameter_names" in file else []
        label = _values_among([name for name in file if name not in listed])
        if label is None:
            raise ValueError(
                f"it has no dataset named {', '.join(QUANTITIES)} or {_PTARCADE_VALUES}"
            )
        if file[label].size > _MAX_VALUES:
            raise ValueError(f"it has over {_MAX_VALUES:,} values. Use a coarser grid")
        frequency = _frequency_among(list(dict.fromkeys([*listed, *file])))
        if frequency is None:
            raise ValueError("it needs a dataset of frequencies, named as in f, f_nHz or log10_f")
        names = listed if frequency in listed else [*listed, frequency]
        if len(names) != file[label].ndim or any(name not in file for name in names):
            raise ValueError(
                f"{label} has {file[label].ndim} axes. List them in order in parameter_names, and "
                "give each one's values in a dataset of its name"
            )
        values = Column(label, np.asarray(file[label], float), _unit_of(file, label))
        axes = []
        for name in names:
            unit = _frequency_unit_of(file, name) if name == frequency else ""
            axes.append(Column(name, np.asarray(file[name], float).ravel(), unit))
        attributes = [*_attributes(file).items(), *_attributes(file[frequency]).items()]

    for position, size in enumerate(values.numbers.shape):
        axis = axes[position]
        nodes = axis.numbers
        # PTArcade stores an axis as its first value and its step.
        if label == _PTARCADE_VALUES and len(nodes) == 2:
            axes[position] = replace(axis, numbers=nodes[0] + nodes[1] * np.arange(size))
        elif len(nodes) != size:
            raise ValueError(
                f"{axis.name} has {len(nodes)} values, and its axis of {label} has {size}"
            )
    return _StoredGrid(
        axes=axes,
        frequency_axis=names.index(frequency),
        values=values,
        notes=[f"{key}: {text}" for key, text in attributes],
        is_ptarcade=(frequency, label) == ("f", _PTARCADE_VALUES),
    )


def _attributes(item: h5py.HLObject) -> dict[str, str]:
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
    """Return a dataset's attribute ``unit``, or the file's own, such as ``f_unit``."""
    own = _attributes(file[name])
    shared = _attributes(file)
    units = []
    for key in ("unit", "units"):
        units.append(own.get(key))
        units += [shared.get(f"{stem.lower()}_{key}") for stem in (name, *synonyms)]
    distinct = list(dict.fromkeys(filter(None, units)))
    if len(distinct) > 1:
        raise ValueError(f"{name} has both the units {distinct[0]} and {distinct[1]}. Keep one")
    return next(iter(distinct), "")


def _frequency_unit_of(file: h5py.File, name: str) -> str:
    shared = _attributes(file)
    general = shared.get("unit") or shared.get("units") or ""
    return _unit_of(file, name, ("f", "freq", "frequency")) or (
        general if hertz_in(general) else ""
    )
