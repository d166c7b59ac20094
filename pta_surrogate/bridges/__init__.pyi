"""The public names. ``__init__.py`` imports each of them on first use."""

from .blackjax import BlackjaxProblem as BlackjaxProblem, to_blackjax as to_blackjax
from .conventions import give_notice as give_notice
from .discovery import DiscoveryLikelihood as DiscoveryLikelihood, to_discovery as to_discovery
from .enterprise_pta import to_enterprise as to_enterprise
from .jax_likelihood import jax_ln_likelihood as jax_ln_likelihood
from .models import (
    ModelSource as ModelSource,
    from_enterprise as from_enterprise,
    read_model as read_model,
    resolve_model as resolve_model,
)
from .optional import require_enterprise as require_enterprise
from .pulsars import (
    PulsarSource as PulsarSource,
    compress as compress,
    compress_for_spectrum as compress_for_spectrum,
    full_likelihood as full_likelihood,
    sample_free_spectrum as sample_free_spectrum,
)
from .stand_ins import stand_in_pulsars as stand_in_pulsars
from .user_likelihood import (
    UserLikelihood as UserLikelihood,
    verify_user_likelihood as verify_user_likelihood,
)
