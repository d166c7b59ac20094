"""A pulsar timing array in compressed form, and its file.

With white noise fixed and the timing model integrated out (together, the covariance K), a pulsar
enters the likelihood only through FᵀK⁻¹F and FᵀK⁻¹r. F holds each bin's sine and cosine.
"""

import hashlib
import io
import zipfile
import zlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pta_surrogate._util import limits
from pta_surrogate._util.files import PathLike, expand_path, write_atomically
from pta_surrogate.errors import FileError, PulsarError, SettingsError, SurrogateError
from pta_surrogate.timing.dropped_noise import dropped_noise_in
from pta_surrogate.timing.red_noise import RedPriors
from pta_surrogate.units import is_plausible_tspan

VERSION = 2
_KEYS = ("names", "positions", "tspan", "gram", "projection")
_RED_KEYS = ("low", "high", "linear", "bins")


@dataclass(frozen=True, eq=False)
class PulsarArray:
    """``compress`` builds one.

    Attributes:
        names: the pulsars'.
        positions: (pulsars, 3) unit vectors.
        tspan: T in seconds; bin i is at i/T.
        gram: (pulsars, 2 bins, 2 bins), FᵀK⁻¹F.
        projection: (pulsars, 2 bins), FᵀK⁻¹r.
        red: the red noise's priors, if the source states them, as an enterprise PTA does.
        notes: what was assumed or passed over in the source, in sentences.
        dropped_noise: the noise that the source names and this leaves out, such as ``dm_gp``. No
            result from an array that has any is trusted.
    """

    names: tuple[str, ...]
    positions: np.ndarray = field(repr=False)
    tspan: float
    gram: np.ndarray = field(repr=False)
    projection: np.ndarray = field(repr=False)
    red: RedPriors | None = field(default=None, repr=False)
    notes: tuple[str, ...] = ()
    dropped_noise: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if fault := self._fault():
            raise PulsarError(f"The array is not valid: {fault}. Compress the pulsars again.")

    @property
    def bins(self) -> int:
        return int(self.projection.shape[1] // 2)

    @property
    def frequencies(self) -> np.ndarray:
        """(bins,) in Hz."""
        return np.arange(1, self.bins + 1) / self.tspan

    @property
    def red_priors(self) -> RedPriors:
        """Those on record, or the usual ones."""
        return self.red or RedPriors.default(len(self.names), self.bins)

    @cached_property
    def digest(self) -> str:
        """A checksum of the data and the red noise's priors."""
        parts = (np.asarray(v, float).tobytes() for k, v in self._arrays().items() if k != "names")
        return hashlib.sha256(b"".join(parts) + repr(self.names).encode()).hexdigest()

    def ln_likelihood(self, log10_rho: ArrayLike, red: ArrayLike, orf: str = "curn") -> float:
        """ln L, relative to white noise alone.

        Args:
            log10_rho: (common bins,) the common process; it has no power in higher bins.
            red: (pulsars, 2) each pulsar's log10 A and γ.
            orf: ``curn``, ``hd``, ``monopole`` or ``dipole``.
        """
        from pta_surrogate.timing.correlated import ln_likelihood

        x, noise = np.asarray(log10_rho, float), np.asarray(red, float)
        if x.ndim != 1 or not 0 < len(x) <= self.bins or noise.shape != (len(self.names), 2):
            raise SettingsError(
                f"log10_rho and red have the shapes {x.shape} and {noise.shape}. Give up to "
                f"{self.bins} bins, and log10 A and γ for each of {len(self.names)} pulsars."
            )
        return ln_likelihood(self, x, self.red_priors.variance(noise, self.frequencies), orf)

    def save(self, path: PathLike) -> None:
        buffer = io.BytesIO()
        arrays = {"format_version": 1, "notes": np.array(self.notes, str), **self._arrays()}
        if self.dropped_noise:
            # A release that reads only version 1 would trust this array, so it must refuse it.
            arrays["format_version"] = VERSION
            arrays["dropped_noise"] = np.array(self.dropped_noise, str)
        np.savez_compressed(buffer, **arrays)  # type: ignore[arg-type]
        write_atomically(path, buffer.getvalue())

    @classmethod
    def load(cls, path: PathLike) -> "PulsarArray":
        try:
            with (
                expand_path(path).open("rb") as stream,
                np.load(stream, allow_pickle=False) as file,
            ):
                limits.check_unpacked(path, sum(m.file_size for m in file.zip.infolist()), 2**32)
                if (version := int(file.get("format_version", 0))) > VERSION:
                    raise FileError(
                        f"{path} has format version {version}, and this release reads up to "
                        f"{VERSION}. Upgrade pta-surrogate."
                    )
                if missing := [key for key in _KEYS if key not in file]:
                    raise FileError(
                        f"{path} is not an array file: it lacks {', '.join(missing)}. Make one "
                        "with: pta-surrogate compress."
                    )
                red = None
                if "red_low" in file:
                    low, high, linear, bins = (file[f"red_{key}"] for key in _RED_KEYS)
                    red = RedPriors(low.astype(float), high.astype(float), linear != 0, int(bins))
                notes = tuple(map(str, file.get("notes", ())))
                if version >= 2:
                    dropped_noise = tuple(map(str, file["dropped_noise"]))
                else:
                    dropped_noise = dropped_noise_in(notes)
                return cls(
                    names=tuple(file["names"].astype(str).tolist()),
                    positions=file["positions"].astype(float),
                    tspan=float(file["tspan"]),
                    gram=file["gram"].astype(float),
                    projection=file["projection"].astype(float),
                    red=red,
                    notes=notes,
                    dropped_noise=dropped_noise,
                )
        except SurrogateError:
            raise
        except FileNotFoundError:
            raise FileError(f"There is no file or folder {path}. Check the path.") from None
        except (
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
        ) as error:
            raise FileError(
                f"{path} is damaged, cut short, or not an array file of plain numbers. Give a "
                "folder of Feather pulsars, or the .npz that pta-surrogate compress wrote."
            ) from error

    def _arrays(self) -> dict[str, np.ndarray]:
        red = {f"red_{key}": getattr(self.red, key) for key in _RED_KEYS} if self.red else {}
        held = {key: getattr(self, key) for key in _KEYS} | red
        return {key: np.asarray(value) for key, value in held.items()}

    def _fault(self) -> str | None:
        count, size = len(self.names), self.gram.shape[-1] if self.gram.ndim else 0
        shapes = self.positions.shape, self.gram.shape, self.projection.shape
        if (
            shapes != ((count, 3), (count, size, size), (count, size))
            or size % 2
            or not count * size
        ):
            return f"positions, gram and projection have the shapes {shapes} for {count} names"
        if len(set(self.names)) < count:
            return "it holds a pulsar twice"
        if not all(np.isfinite(a).all() for k, a in self._arrays().items() if k != "names"):
            return "it holds NaN or infinite values"
        if not is_plausible_tspan(self.tspan):
            return f"its tspan, {self.tspan:g}, is not a time span in seconds"
        if not np.allclose(np.linalg.norm(self.positions, axis=1), 1, atol=1e-4):
            return "its positions are not unit vectors"
        scale = np.abs(self.gram).max(axis=(1, 2))
        skew = np.abs(self.gram - self.gram.transpose(0, 2, 1)).max(axis=(1, 2))
        if (np.maximum(skew, -np.linalg.eigvalsh(self.gram)[:, 0]) > 1e-6 * scale).any():
            return "a gram is not symmetric and positive"
        if (red := self.red) and not (
            (red.low.shape, red.high.shape, red.linear.shape) == ((count, 2), (count, 2), (count,))
            and (red.low <= red.high).all()
            and 0 < red.bins <= self.bins
        ):
            return "its red-noise priors do not fit its pulsars"
        return None
