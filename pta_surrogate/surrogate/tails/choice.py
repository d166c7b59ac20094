"""Checking the choice of tails."""

from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.errors import SettingsError
from pta_surrogate.surrogate.tails.base import tails_kind


def check_tails(tails: str | None, chain: FreeSpectrumChain, with_pulsars: bool) -> None:
    """Raise unless this chain can have the named tails. None, the default, is always possible."""
    if tails is None:
        return
    kind = tails_kind(tails)
    if kind.needs_pulsars and not with_pulsars:
        raise SettingsError(
            f'`tails="{kind.name}"` needs the chain\'s pulsars. Give them with `pulsars=`.'
        )
    reason = kind.unavailable_reason(chain)
    if reason is not None:
        raise SettingsError(reason)
