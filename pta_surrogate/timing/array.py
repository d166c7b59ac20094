"""A pulsar timing array in compressed form, and its file.

With white noise fixed and the timing model integrated out (together, the covariance K), a pulsar
enters the likelihood only through its Gram matrix FᵀK⁻¹F and its projection FᵀK⁻¹r. F holds each
bin's sine and cosine, and r is the timing residuals. That serves if its only other noise is a power
law in the array's own bins. Any other noise model is stored as nodes: see ``noise.sampled``.
"""

import hashlib
import io
import zipfile
import zlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.npyio import NpzFile
from numpy.typing import ArrayLike

from pta_surrogate._util import limits
from pta_surrogate._util.files import PathLike, expand_path, write_atomically
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.errors import FileError, PulsarError, SettingsError, SurrogateError
from pta_surrogate.timing.noise.dropped import dropped_noise_faults, dropped_noise_in
from pta_surrogate.timing.noise.red import RedPriors
from pta_surrogate.timing.noise.sampled import SampledNoise, convergence_faults
from pta_surrogate.units import is_plausible_tspan

VERSION = 3
"""The newest format of the array file. Version 2 added ``dropped_noise``, and version 3 ``noise``.

An array is written in the oldest version that holds it, so that earlier releases can read it.
"""

_REQUIRED_KEYS = ("names", "positions", "tspan", "gram", "projection")
_MAX_UNPACKED_BYTES = 2**32
DAMAGED_FILE_ERRORS = (
    OSError,
    EOFError,
    AttributeError,
    MemoryError,
    RuntimeError,
    KeyError,
    ValueError,
    TypeError,
    zipfile.BadZipFile,
    zlib.error,
)
"""What NumPy may raise on reading a damaged ``.npz``."""

_GRAM_TOLERANCE = 1e-6
"""The asymmetry or negative eigenvalue that rounding can explain, over the largest entry."""

_MAX_VARIANCE_TIMES_GRAM = 1e10
"""Past this product, the 1 in I + φG is lost among the rounding errors of the Gram matrix G."""


@dataclass(frozen=True, eq=False)
class PulsarArray:
    """Pulsars in compressed form: all that their likelihood needs. ``compress`` builds one.

    Attributes:
        names: the pulsars' names.
        positions: (pulsars, 3) unit vectors towards them.
        tspan: the time span T, in seconds. Bin i is at the frequency i/T.
        gram: (pulsars, 2 bins, 2 bins) FᵀK⁻¹F, in s⁻².
        projection: (pulsars, 2 bins) FᵀK⁻¹r, in s⁻¹.
        red: the red noise's priors, if the source states them, as an enterprise PTA does.
        notes: sentences on what was assumed or ignored in the source.
        dropped_noise: the noise that the source names and this leaves out, such as ``dm_gp``. No
            result from an array that has any is trusted.
        noise: each pulsar's nodes, if the noise is more than a power law in the array's bins.
            ``red`` is then not used, ``bins`` is the most that a common process can have, and K in
            ``gram`` and ``projection`` holds all of a pulsar's own noise, at its best values.
    """

    names: tuple[str, ...]
    positions: np.ndarray = field(repr=False)
    tspan: float
    gram: np.ndarray = field(repr=False)
    projection: np.ndarray = field(repr=False)
    red: RedPriors | None = field(default=None, repr=False)
    notes: tuple[str, ...] = ()
    dropped_noise: tuple[str, ...] = ()
    noise: tuple[SampledNoise, ...] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        fault = self._find_fault()
        if fault is not None:
            raise PulsarError(f"The array is not valid: {fault}. Compress the pulsars again.")

    @property
    def bins(self) -> int:
        """The number of frequency bins that the pulsars were compressed to."""
        return int(self.projection.shape[1] // 2)

    @property
    def frequencies(self) -> np.ndarray:
        """The frequency of each bin, in Hz."""
        return np.arange(1, self.bins + 1) / self.tspan

    @property
    def red_priors(self) -> RedPriors:
        """The red-noise priors that the source states, or else the usual ones.

        Raises:
            PulsarError: if the array has ``noise``, which such priors cannot describe.
        """
        if self.noise is not None:
            raise PulsarError(
                "These pulsars' noise was integrated out when they were compressed, so they have "
                "no red-noise parameters to set. Use ps.marginal_likelihood for the likelihood of "
                "a spectrum; each pulsar's parameters and priors are in `array.noise`."
            )
        return self.red or RedPriors.default(len(self.names), self.bins)

    @property
    def faults(self) -> tuple[str, ...]:
        """The reasons, as sentences, why no result from this array is trusted."""
        faults = dropped_noise_faults(self.dropped_noise)
        if self.noise is not None:
            faults += convergence_faults(self.names, self.noise)
        return faults

    @cached_property
    def digest(self) -> str:
        """A SHA-256 checksum of the data, the noise's priors and nodes, and the names."""
        checksum = hashlib.sha256()
        for values in self._numbers().values():
            checksum.update(np.asarray(values, float).tobytes())
        checksum.update(repr(self.names).encode())
        for noise in self.noise or ():
            checksum.update(repr((noise.parameters, noise.priors)).encode())
        return checksum.hexdigest()

    @cached_property
    def _last_check(self) -> dict[FreeSpectrumChain, Any]:
        """The chain that this array was last checked against, and the result of that check.

        ``verify_pulsars_match_chain`` keeps its result here. The check takes many seconds, and
        ``fit`` and then ``compare`` would each run it.
        """
        return {}

    def ln_likelihood(self, log10_rho: ArrayLike, red: ArrayLike, orf: str = "curn") -> float:
        """Return ln L at one spectrum and one set of red-noise values, over white noise alone.

        Args:
            log10_rho: (common bins,) the common process; it has no power in higher bins.
            red: (pulsars, 2) each pulsar's log10 A and γ.
            orf: ``curn``, ``hd``, ``monopole`` or ``dipole``.

        Raises:
            PulsarError: if the array has ``noise``, and so no red-noise values to set.
        """
        from pta_surrogate.timing.correlated import CorrelatedLikelihood  # it imports numba

        red_priors = self.red_priors
        spectrum = np.asarray(log10_rho, float)
        red_values = np.asarray(red, float)
        is_spectrum = spectrum.ndim == 1 and 0 < len(spectrum) <= self.bins
        if not is_spectrum or red_values.shape != (len(self.names), 2):
            raise SettingsError(
                f"log10_rho and red have the shapes {spectrum.shape} and {red_values.shape}. Give "
                f"up to {self.bins} bins, and log10 A and γ for each of {len(self.names)} pulsars."
            )
        likelihood = CorrelatedLikelihood(self.gram, self.projection, self.positions, orf)
        red_variance = red_priors.variance(red_values, self.frequencies)
        return likelihood.ln_likelihood(spectrum, red_variance)

    def save(self, path: PathLike) -> None:
        """Write the array file, which is an ``.npz`` of plain numbers and text."""
        content: dict[str, Any] = {
            "format_version": 1,
            "notes": np.array(self.notes, str),
            "names": np.asarray(self.names),
            **self._numbers(),
        }
        if self.dropped_noise:
            # A release that reads only version 1 would trust this array, so it must refuse it.
            content["format_version"] = 2
            content["dropped_noise"] = np.array(self.dropped_noise, str)
        if self.noise is not None:
            content["format_version"] = 3
            content["dropped_noise"] = np.array(self.dropped_noise, str)
            for pulsar, noise in enumerate(self.noise):
                content.update(noise.texts(_noise_prefix(pulsar)))
        buffer = io.BytesIO()
        np.savez_compressed(buffer, **content)
        write_atomically(path, buffer.getvalue())

    @classmethod
    def load(cls, path: PathLike) -> "PulsarArray":
        """Read an array file of any version."""
        try:
            with (
                expand_path(path).open("rb") as stream,
                np.load(stream, allow_pickle=False) as file,
            ):
                check_archive(file.zip, path)
                return cls._from_npz(file, path)
        except SurrogateError:
            raise
        except FileNotFoundError:
            raise FileError(f"There is no file or folder {path}. Check the path.") from None
        except DAMAGED_FILE_ERRORS as error:
            raise FileError(
                f"{path} is damaged, cut short, or not an array file of plain numbers. Give a "
                "folder of Feather pulsars, or the .npz that pta-surrogate compress wrote."
            ) from error

    @classmethod
    def _from_npz(cls, file: NpzFile, path: PathLike) -> "PulsarArray":
        version = int(file.get("format_version", 0))
        if version > VERSION:
            raise FileError(
                f"{path} has format version {version}, and this release reads up to {VERSION}. "
                "Upgrade pta-surrogate."
            )
        missing = [key for key in _REQUIRED_KEYS if key not in file]
        if missing:
            raise FileError(
                f"{path} is not an array file: it lacks {', '.join(missing)}. Make one with: "
                "pta-surrogate compress."
            )
        red = None
        if "red_low" in file:
            red = RedPriors(
                low=file["red_low"].astype(float),
                high=file["red_high"].astype(float),
                linear=file["red_linear"] != 0,
                bins=int(file["red_bins"]),
            )
        notes = tuple(map(str, file.get("notes", ())))
        if version >= 2:
            dropped_noise = tuple(map(str, file["dropped_noise"]))
        else:
            dropped_noise = dropped_noise_in(notes)
        names = tuple(file["names"].astype(str).tolist())
        noise = None
        if version >= 3:
            noise = tuple(SampledNoise.from_file(file, _noise_prefix(i)) for i in range(len(names)))
        return cls(
            names=names,
            positions=file["positions"].astype(float),
            tspan=float(file["tspan"]),
            gram=file["gram"].astype(float),
            projection=file["projection"].astype(float),
            red=red,
            notes=notes,
            dropped_noise=dropped_noise,
            noise=noise,
        )

    def _numbers(self) -> dict[str, np.ndarray]:
        """Return every number under its key in the file. ``digest`` depends on their order."""
        numbers = {
            "positions": self.positions,
            "tspan": np.asarray(self.tspan),
            "gram": self.gram,
            "projection": self.projection,
        }
        if self.red is not None:
            numbers["red_low"] = self.red.low
            numbers["red_high"] = self.red.high
            numbers["red_linear"] = self.red.linear
            numbers["red_bins"] = np.asarray(self.red.bins)
        for pulsar, noise in enumerate(self.noise or ()):
            numbers.update(noise.numbers(_noise_prefix(pulsar)))
        return numbers

    def _find_fault(self) -> str | None:
        """Return a clause that says why this is not a valid array, or None if it is."""
        pulsars = len(self.names)
        columns = self.gram.shape[-1] if self.gram.ndim else 0
        shapes = (self.positions.shape, self.gram.shape, self.projection.shape)
        expected = ((pulsars, 3), (pulsars, columns, columns), (pulsars, columns))
        if shapes != expected or columns % 2 or pulsars == 0 or columns == 0:
            return f"positions, gram and projection have the shapes {shapes} for {pulsars} names"
        if len(set(self.names)) < pulsars:
            return "it holds a pulsar twice"
        if not all(np.isfinite(values).all() for values in self._numbers().values()):
            return "it holds NaN or infinite values"
        if not is_plausible_tspan(self.tspan):
            return f"its tspan, {self.tspan:g}, is not a time span in seconds"
        if not np.allclose(np.linalg.norm(self.positions, axis=1), 1, atol=1e-4):
            return "its positions are not unit vectors"
        if not _are_symmetric_and_positive(self.gram):
            return "a Gram matrix is not symmetric and positive"
        if self.red is not None and not _priors_fit(self.red, pulsars, self.bins):
            return "its red-noise priors do not fit its pulsars"
        return self._find_fault_in_noise()

    def _find_fault_in_noise(self) -> str | None:
        if self.noise is None:
            return None
        if len(self.noise) != len(self.names):
            return f"it has the noise of {len(self.noise)} pulsars, and {len(self.names)} names"
        for name, noise in zip(self.names, self.noise, strict=True):
            fault = noise.find_fault(self.bins)
            if fault is not None:
                return f"the noise nodes of {name} {fault}"
        return None


def largest_variance(array: PulsarArray) -> float:
    """Return the largest variance, in s², at which the likelihood is still precise.

    Above it, the Gram matrices' rounding errors would matter. On a real array it is about (1 ms)².
    """
    largest_entry = array.gram.max()
    entries_of_gram = array.bins * (2 * array.bins + 1)
    for noise in array.noise or ():
        largest_entry = max(largest_entry, noise.packed[:, :entries_of_gram].max())
    return float(_MAX_VARIANCE_TIMES_GRAM / largest_entry)


def check_archive(archive: zipfile.ZipFile, path: PathLike) -> None:
    """Raise one of ``DAMAGED_FILE_ERRORS`` if an open ``.npz`` is too large, or fails a checksum.

    NumPy alone would parse the header of a long member before it reached that member's checksum.
    """
    unpacked_bytes = sum(member.file_size for member in archive.infolist())
    limits.check_unpacked(path, unpacked_bytes, _MAX_UNPACKED_BYTES)
    damaged_member = archive.testzip()
    if damaged_member is not None:
        raise zipfile.BadZipFile(f"{damaged_member} fails its checksum")


def _noise_prefix(pulsar: int) -> str:
    """Return what the keys of one pulsar's nodes start with, in the file."""
    return f"noise_{pulsar}_"


def _are_symmetric_and_positive(gram: np.ndarray) -> bool:
    largest_entry = np.abs(gram).max(axis=(1, 2))
    asymmetry = np.abs(gram - gram.transpose(0, 2, 1)).max(axis=(1, 2))
    least_eigenvalue = np.linalg.eigvalsh(gram)[:, 0]
    defect = np.maximum(asymmetry, -least_eigenvalue)
    return not (defect > _GRAM_TOLERANCE * largest_entry).any()


def _priors_fit(red: RedPriors, pulsars: int, bins: int) -> bool:
    shapes = (red.low.shape, red.high.shape, red.linear.shape)
    if shapes != ((pulsars, 2), (pulsars, 2), (pulsars,)):
        return False
    return bool((red.low <= red.high).all()) and 0 < red.bins <= bins
