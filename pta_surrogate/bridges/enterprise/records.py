"""Whether a PTA is a chain's own, by what each has on record: pulsars, T, ORF and priors."""

import re
from dataclasses import replace
from typing import Any

from pta_surrogate.bridges.enterprise.matching import harmonic_frequencies, orf_of
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.columns import element, listed
from pta_surrogate.chains.runtime_info import settings_in
from pta_surrogate.errors import ModelError, PulsarError
from pta_surrogate.orfs import CORRELATED_ORF, ORF_LABELS
from pta_surrogate.units import TSPAN_TOLERANCE, YEAR


def checked_record(pta: Any, chain: FreeSpectrumChain) -> FreeSpectrumChain:
    """The chain, with the PTA's ORF and number of pulsars."""
    stem = element(chain.columns[0]).removesuffix("_0")
    signals = [s for s in pta.pulsarmodels[0]._signals if stem in (p.name for p in s.params)]
    if not signals:
        raise PulsarError(f"The PTA has no {stem}. Give the run's own free-spectrum PTA.")
    try:
        tspan, orf = 1 / harmonic_frequencies(signals[0])[0], orf_of(signals[0])
    except ModelError as error:
        raise PulsarError(f"The PTA's {stem} is not a plain free spectrum. {error}") from error

    faults, run = [], chain.run
    if abs(tspan / chain.require_tspan() - 1) > TSPAN_TOLERANCE:
        faults.append(f"its T is {tspan / YEAR:.4f} yr, not {chain.require_tspan() / YEAR:.4f}")
    if chain.orf not in (None, orf, CORRELATED_ORF if orf != "curn" else None):
        faults.append(
            f"its ORF is {ORF_LABELS[orf]}, not {ORF_LABELS.get(str(chain.orf), CORRELATED_ORF)}"
        )
    if run and run.pulsars and (odd := set(run.pulsars) ^ set(pta.pulsars)):
        faults.append(f"only one of them has {listed(odd)}")
    own = settings_in("\n".join(map(str, pta.params)))
    recorded = {name: text for name, text in (run.sampled if run else ()) if text and name in own}
    if other := [name for name, text in recorded.items() if _parsed(text) != _parsed(own[name])]:
        faults.append(f"the priors of {listed(other)} differ")
    if faults:
        raise PulsarError(f"The PTA is not the chain's: {'; '.join(faults)}. Give the run's own.")

    if chain.orf != orf:
        chain = replace(
            chain, orf=orf, provenance={**chain.provenance, "orf": "from the run's PTA"}
        )
    return (
        chain if chain.n_pulsars == len(pta) else chain.with_pulsars(len(pta), "from the run's PTA")
    )


def _parsed(prior: str) -> tuple[str, list[float]]:
    """Its kind and its numbers, however they were printed."""
    kind, _, rest = re.sub(r"np\.float\d+", "", prior).partition("(")
    return kind, [float(number) for number in re.findall(r"[-+]?\d+\.?\d*(?:e[-+]?\d+)?", rest)]
