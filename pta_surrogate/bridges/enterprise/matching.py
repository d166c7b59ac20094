"""Checks that a common signal has the chain's own basis, frequencies and ORF."""

from typing import Any

import numpy as np
from enterprise.signals.parameter import ConstantParameter

from pta_surrogate.bridges.enterprise.signals import label, refusal
from pta_surrogate.errors import ModelError, OrfError
from pta_surrogate.likelihood import SpectrumSetup
from pta_surrogate.orfs import KNOWN_ORFS, ORF_LABELS, orf_correlation
from pta_surrogate.units import TSPAN_TOLERANCE, YEAR

_ANGLES = np.array([0.0, 0.3, 0.9, 1.4, 2.1, 2.9])
_PATTERNS = {orf: orf_correlation(orf, np.cos(_ANGLES[1:])) for orf in KNOWN_ORFS}


def harmonic_frequencies(signal: Any) -> np.ndarray:
    """The frequency of each of a signal's columns, if they are sines and cosines of harmonics."""
    if signal.basis_params:
        raise refusal(signal, "has a basis that changes with its parameters")
    masks = getattr(signal, "_masks", [True])
    if len(masks) != 1 or not np.all(masks[0]):
        raise refusal(signal, "covers only a selection of the TOAs")
    basis = signal.get_basis()
    f, toas = np.asarray(_only(signal._labels)), pulsar_of(signal).toas
    if f.dtype.kind != "f" or f.shape != basis.shape[1:] or not np.array_equal(f[::2], f[1::2]):
        raise refusal(signal, "is not in a Fourier basis")
    rows = slice(None, None, 1 + len(toas) // 500)
    phase = 2 * np.pi * np.outer(toas[rows], f[::2]).astype(float)
    plain = np.stack([np.sin(phase), np.cos(phase)], axis=-1).reshape(len(phase), -1)
    if not np.allclose(basis[rows], plain, rtol=0, atol=1e-6):
        raise refusal(signal, "is chromatic, phase-shifted or limited to some of the TOAs")

    harmonics = np.arange(1, len(f) // 2 + 1)
    if not np.allclose(f[::2], harmonics * f[0], rtol=1e-6, atol=0):
        listed = ", ".join(f"{1e9 * value:.3g}" for value in f[:6:2])
        raise ModelError(
            f"The frequencies of {label(signal)} ({listed}, ... nHz) are not the surrogate's, "
            "which are 1/T, 2/T, ... Build it without logf, fmin, fmax or modes."
        )
    return f


def fourier_frequencies(signal: Any, setup: SpectrumSetup) -> np.ndarray:
    """``harmonic_frequencies``, if they are the chain's."""
    setup.require_harmonics()
    f, tspan = harmonic_frequencies(signal), setup.tspan
    if abs(f[0] * tspan - 1) > TSPAN_TOLERANCE:
        raise ModelError(
            f"The frequencies of {label(signal)} in {signal.psrname} are those of T = "
            f"{1 / f[0] / YEAR:.4f} yr, but the surrogate's T is {tspan / YEAR:.4f} yr. Build it "
            "with Tspan=likelihood.tspan; or, if the chain was read with a wrong T, fit it again."
        )
    return f


def pulsar_of(signal: Any) -> Any:
    return _only(signal._bases)._psr


def psd_function(signal: Any) -> Any:
    """The enterprise ``Function`` that gives a signal's φ."""
    return _only(signal._prior)


def check_orf(signals: list[Any], setup: SpectrumSetup) -> list[str]:
    """Refuse common signals that lack the chain's ORF. Returns a note if that ORF is assumed."""
    found = {orf_of(signal): signal for signal in signals}
    if len(found) > 1:
        listed = " and ".join(
            f"{label(signal)} ({ORF_LABELS[orf]})" for orf, signal in found.items()
        )
        raise ModelError(
            f"The model has a second ORF: {listed}. A free spectrum scores only its own. Keep the "
            "signals of one ORF, or use the full likelihood."
        )
    expected = setup.orf
    taken = f"The chain does not record its ORF, so it is taken as {ORF_LABELS[expected]}"
    for orf, signal in found.items():
        if orf != expected:
            reason = (
                f"The surrogate's is {ORF_LABELS[expected]}. Build the model with that ORF, use a "
                "chain that was sampled with this one, or give compare the pulsars."
                if setup.recorded_orf in ORF_LABELS
                else f"{taken}. If it has the model's, read it with --orf {orf} (Python: "
                f"orf={orf!r}) and fit it again."
            )
            raise OrfError(f"The ORF of {label(signal)} is {ORF_LABELS[orf]}. {reason}", orf)
    return [f"{taken}, like the model's; --orf states it."] * (setup.recorded_orf not in ORF_LABELS)


def orf_of(signal: Any) -> str:
    """By its values, since a function's name proves nothing."""
    if signal.signal_type == "basis":
        return "curn"
    if any(not isinstance(p, ConstantParameter) for p in signal._orf._params.values()):
        raise refusal(signal, "has an ORF with free parameters")
    # In a tilted plane, so that an anisotropic pattern cannot pass by symmetry.
    axes = np.array([[2, 3, 6], [3, -6, 2]]) / 7
    positions = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]) @ axes
    values = [np.ravel(signal._orf(positions[0], other, params={})) for other in positions]
    for name, expected in _PATTERNS.items():
        if all(np.allclose(v, x, atol=1e-4) for v, x in zip(values, [1, *expected], strict=True)):
            return name
    known = ", ".join(ORF_LABELS[orf] for orf in KNOWN_ORFS)
    raise refusal(signal, f"has an ORF that is none of {known}")


def _only(held: Any) -> Any:
    """An uncorrelated signal keeps things by selection, and a correlated one as they are."""
    return next(iter(held.values())) if isinstance(held, dict) else held
