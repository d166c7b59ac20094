"""Small simulated pulsars with every kind of sampled noise, and their likelihood in dense NumPy.

``ToyPulsar.covariance`` writes each term out over the TOAs, and shares no code with the package.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import null_space

from pta_surrogate.timing.noise.model import NoiseParameter
from pta_surrogate.timing.noise.toa_model import DenseCovariance, ToaNoiseModel
from tests import dense

TSPAN = 10 * dense.YEAR
BINS = 3
OWN_BINS = 5
DAY = 86400.0
COMMON_RHO = np.array([3e-7, 1e-7, 5e-8])  # the common process in the data, at a loudness of 1

# Each term's parameters: name, true value, and the bounds of its uniform prior.
TERMS = {
    "red": [("red_noise_log10_A", -13.5, -18, -11), ("red_noise_gamma", 3.0, 0, 7)],
    "dm": [("dm_gp_log10_A", -13.3, -18, -11), ("dm_gp_gamma", 2.5, 0, 7)],
    "chromatic": [("chrom_gp_log10_A", -13.8, -18, -12), ("chrom_gp_idx", 4.0, 2, 6)],
    "kernel": [("kernel_log10_sigma", -6.8, -9, -5), ("kernel_log10_ell", 2.8, 2, 3.5)],
    "dip": [("dip_log10_Amp", -5.5, -10, -4), ("dip_log10_tau", 2.2, 1, 2.8)],
    "ecorr": [("log10_ecorr", -6.8, -9, -5)],
    "band_ecorr": [("band_log10_ecorr", -6.9, -9, -5)],
}
KERNEL_KNOTS = np.linspace(0, TSPAN, 6)


def sines_and_cosines(toas, frequencies):
    phases = 2 * np.pi * np.outer(toas, frequencies)
    return np.dstack([np.sin(phases), np.cos(phases)]).reshape(len(toas), -1)


class ToyPulsar:
    """A pulsar with some of ``TERMS``, and sampled EFAC and EQUAD for each of ``backends``."""

    def __init__(self, terms=("red",), *, backends=0, epochs=40, seed=0, loudness=1):
        rng = np.random.default_rng(seed)
        self.name = f"J{seed:04d}+0000"
        self.terms = terms
        self.backends = backends
        self.table = [row for term in terms for row in TERMS[term]]
        for backend in range(backends):
            self.table += [(f"{backend}_efac", 1.1, 0.3, 4)]
            self.table += [(f"{backend}_log10_tnequad", -6.8 - backend % 2, -9, -5)]
        self.truth = np.array([row[1] for row in self.table])
        self.low, self.high = np.reshape([row[2:] for row in self.table], (-1, 2)).T

        self.epoch = np.arange(epochs).repeat(3)
        self.toas = np.sort(rng.uniform(0.1 * TSPAN, TSPAN, epochs))[self.epoch]
        self.inverse_frequency = 1400 / np.tile([800.0, 1400.0, 2500.0], epochs)
        self.errors = 2e-7 * np.exp(rng.normal(size=3 * epochs) / 2)
        self.backend = self.epoch % max(backends, 1)
        self.design = np.vander(self.toas, 3)
        self.position = rng.normal(size=3)
        self.position /= np.linalg.norm(self.position)

        # The pulsar's own processes have its own span, which is not the array's.
        self.own_frequencies = np.arange(1, OWN_BINS + 1) / np.ptp(self.toas)
        self.fourier = sines_and_cosines(self.toas, self.own_frequencies)
        self.common = sines_and_cosines(self.toas, np.arange(1, BINS + 1) / TSPAN)
        self.hats = np.column_stack([np.interp(self.toas, KERNEL_KNOTS, row) for row in np.eye(6)])
        covariance = self.covariance(self.truth, np.log10(loudness * COMMON_RHO))
        self.residuals = np.linalg.cholesky(covariance) @ rng.normal(size=3 * epochs)
        self.residuals += self.delay(self.truth[None])[0]

    def get(self, values, name):
        """Return one parameter's column of values (points, parameters), as (points, 1)."""
        return values[:, [[row[0] for row in self.table].index(name)]]

    def powerlaw(self, values, process, gamma=None):
        gamma = gamma or self.get(values, f"{process}_gamma")
        log10_A = self.get(values, f"{process}_log10_A")
        return dense.powerlaw(self.own_frequencies, log10_A, gamma).repeat(2, axis=1)

    def toa_variance(self, values):
        if not self.backends:
            return np.tile(self.errors**2, (len(values), 1))
        white = values[:, -2 * self.backends :]
        efac = white[:, 0::2][:, self.backend]
        return (efac * self.errors) ** 2 + (100 ** white[:, 1::2])[:, self.backend]

    def delay(self, values):
        if "dip" not in self.terms:
            return np.zeros((len(values), len(self.toas)))
        age = self.toas - TSPAN / 2
        decay = np.exp(-np.abs(age) / (DAY * 10 ** self.get(values, "dip_log10_tau"))) * (age > 0)
        return -(10 ** self.get(values, "dip_log10_Amp")) * decay * self.inverse_frequency**2

    def chromatic_basis(self, point):
        index = self.get(point[None], "chrom_gp_idx").item()
        return self.fourier * self.inverse_frequency[:, None] ** index

    def kernel(self, point):
        length = DAY * 10 ** self.get(point[None], "kernel_log10_ell").item()
        lags = (KERNEL_KNOTS - KERNEL_KNOTS[:, None]) / length
        return 100 ** self.get(point[None], "kernel_log10_sigma").item() * np.exp(-(lags**2) / 2)

    def covariance(self, point, log10_rho):
        """Return the covariance of the TOAs, at one value of the noise and one common spectrum."""
        values = point[None]
        common = self.common[:, : 2 * len(log10_rho)]
        matrix = np.diag(self.toa_variance(values)[0])
        matrix += common * (100.0**log10_rho).repeat(2) @ common.T
        same_epoch = self.epoch == self.epoch[:, None]
        if "red" in self.terms:
            matrix += self.fourier * self.powerlaw(values, "red_noise") @ self.fourier.T
        if "dm" in self.terms:
            basis = self.fourier * self.inverse_frequency[:, None] ** 2
            matrix += basis * self.powerlaw(values, "dm_gp") @ basis.T
        if "chromatic" in self.terms:
            basis = self.chromatic_basis(point)
            matrix += basis * self.powerlaw(values, "chrom_gp", gamma=2.0) @ basis.T
        if "kernel" in self.terms:
            matrix += self.hats @ self.kernel(point) @ self.hats.T
        if "ecorr" in self.terms:
            matrix += 100 ** self.get(values, "log10_ecorr") * same_epoch
        if "band_ecorr" in self.terms:
            in_band = self.inverse_frequency >= 1
            same_band = same_epoch & in_band & in_band[:, None]
            matrix += 100 ** self.get(values, "band_log10_ecorr") * same_band
        return matrix

    def dense_ln_l(self, point, log10_rho):
        """Return ln L of the combinations of residuals that the timing model cannot absorb."""
        free = null_space((self.design / np.linalg.norm(self.design, axis=0)).T)
        residuals = free.T @ (self.residuals - self.delay(point[None])[0])
        covariance = free.T @ self.covariance(point, log10_rho) @ free
        chi2 = residuals @ np.linalg.solve(covariance, residuals)
        return -(chi2 + np.linalg.slogdet(covariance).logabsdet) / 2

    def model(self):
        """Return the pulsar as the package's noise model."""
        has = self.terms.__contains__
        bases = [np.empty((len(self.toas), 0))]
        bases += [self.hats] * has("kernel")
        bases += [self.fourier] * has("red")
        bases += [self.fourier * self.inverse_frequency[:, None] ** 2] * has("dm")

        def variance(values):
            parts = [np.ones((len(values), 6 * has("kernel")))]
            parts += [self.powerlaw(values, "red_noise")] if has("red") else []
            parts += [self.powerlaw(values, "dm_gp")] if has("dm") else []
            parts += [self.powerlaw(values, "chrom_gp", gamma=2.0)] if has("chromatic") else []
            return np.hstack(parts)

        in_epoch = self.epoch[:, None] == np.unique(self.epoch)
        members = {
            "ecorr": in_epoch,
            "band_ecorr": in_epoch & (self.inverse_frequency >= 1)[:, None],
        }
        ecorrs = [term for term in members if has(term)]

        def epoch_variance(values):
            log10_ecorr = np.hstack([self.get(values, TERMS[term][0][0]) for term in ecorrs])
            return (100**log10_ecorr).repeat(in_epoch.shape[1], axis=1)

        kernel = DenseCovariance(columns=slice(0, 6), covariance=self.kernel)
        return ToaNoiseModel(
            parameters=tuple(
                NoiseParameter.uniform(f"{self.name}_{name}", low, high)
                for name, _, low, high in self.table
            ),
            residuals=self.residuals,
            timing_model=self.design,
            common_basis=self.common,
            basis=np.hstack(bases),
            variance=variance,
            toa_variance=self.toa_variance if self.backends else self.errors**2,
            epochs=sparse.csr_array(np.hstack([members[e] for e in ecorrs])) if ecorrs else None,
            epoch_variance=epoch_variance if ecorrs else None,
            delay=self.delay if has("dip") else None,
            varying_basis=self.chromatic_basis if has("chromatic") else None,
            dense_covariances=(kernel,) if has("kernel") else (),
        )


def compress(pulsars, models=None, **settings):
    """Return the array of some ``ToyPulsar``s."""
    from pta_surrogate.timing.integral.compression import integrate_noise

    return integrate_noise(
        models or [pulsar.model() for pulsar in pulsars],
        names=[pulsar.name for pulsar in pulsars],
        positions=np.array([pulsar.position for pulsar in pulsars]),
        tspan=TSPAN,
        **settings,
    )
