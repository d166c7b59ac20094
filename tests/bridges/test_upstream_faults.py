"""Each test shows that a fault which we work round is still in the real library.

A failure here is good news: its message names what can go, once the mended version is the oldest
that we support. Only enterprise's own PTAs are used, and our hooks leave those alone.
"""

import inspect

import numpy as np
import pytest
from enterprise.signals import gp_priors, parameter, utils, white_signals
from enterprise_extensions import models, sampler
from enterprise_extensions.hypermodel import HyperModel

from pta_surrogate.bridges import stand_in_pulsars
from tests import toy
from tests.signals import block, fourier, pta_of

PULSARS = stand_in_pulsars(toy.TSPAN, 2)


def mended(work_round):
    return f"Upstream no longer has this fault, so {work_round} can go."


def raises(error, call, *arguments):
    try:
        call(*arguments)
    except error:
        return True
    return False


def pta_with(**options):
    return pta_of(block(**options), PULSARS)


def power_law_with(log10_A):
    return pta_of(fourier(utils.powerlaw(log10_A=log10_A("gw_log10_A"), gamma=4.0)), PULSARS)


def as_vector(kind, *arguments):
    """The density of a vector is a scalar, so the proposals' ``float`` does not hide a fault."""
    return kind(*arguments, size=1)


@pytest.fixture(autouse=True)
def seed():
    np.random.seed(0)


@pytest.fixture(scope="module")
def is_main_branch():
    """Told by a mark that is none of the faults: that branch adds the weights to the prior."""
    joined = HyperModel({0: pta_with(), 1: pta_with()}, log_weights=[0, 1])
    return joined.get_lnprior([4, -14, 1]) != joined.get_lnprior([4, -14, 0])


def test_phi_is_stale():
    pta = models.model_2a(PULSARS, n_gwbfreqs=toy.BINS)
    a, b = (parameter.sample(pta.params) for _ in range(2))
    first, _, third = (np.array(pta.get_phi(values)[0]) for values in (a, b, a))
    assert not np.array_equal(first, third), mended("workarounds.UncachedLnLikelihood")


def test_a_missing_value_gets_the_psds_default():
    assert not raises(Exception, pta_with().get_phi, {"gw_log10_A": -14.0}), mended(
        "the check for missing values in SurrogatePTA._as_vector"
    )


@pytest.mark.filterwarnings("error:Conversion of an array:DeprecationWarning")
def test_prior_draws_convert_an_array_to_a_float():
    """That is an error from NumPy 2.4, and deprecated before it."""
    draw = sampler.JumpProposal(pta_with()).draw_from_prior
    crashes = raises((TypeError, DeprecationWarning), draw, np.array([4.0, -14.0]), 1, 1.0)
    assert crashes, mended("workarounds.proposals._ScalarDensity")


def test_the_amplitude_proposal_takes_the_priors_ratio():
    pta = power_law_with(as_vector(parameter.LinearExp, -18, -11))
    draw = sampler.JumpProposal(pta).draw_from_gwb_log_uniform_distribution
    moves = [draw(np.array([-14.0]), 1, 1.0) for _ in range(50)]
    draws_uniformly = np.median([y for y, _ in moves]) < -13  # the prior's median is -11.3
    is_biased = draws_uniformly and any(ln_ratio != 0 for _, ln_ratio in moves)
    assert is_biased, mended("ProposalDistributions.uniform, for a prior with bounds,")


def test_the_amplitude_proposal_crashes_without_bounds():
    pta = power_law_with(as_vector(parameter.Normal, -14, 1))
    draw = sampler.JumpProposal(pta).draw_from_gwb_log_uniform_distribution
    assert raises(KeyError, draw, np.array([-14.0]), 1, 1.0), mended(
        "ProposalDistributions.uniform, for a prior without bounds,"
    )


def test_one_element_of_a_correlated_vector_is_drawn_with_the_joint_ratio():
    covariance = 0.1 * (np.eye(toy.BINS) + 1)
    rho = parameter.Normal(np.full(toy.BINS, -7.0), covariance, size=toy.BINS)("gw_log10_rho")
    pta = pta_of(fourier(gp_priors.free_spectrum(log10_rho=rho)), PULSARS)
    x = rho.sample()
    y, ln_ratio = sampler.JumpProposal(pta).draw_from_gw_rho_prior(x, 1, 1.0)
    is_joint_ratio = ln_ratio == pytest.approx(rho.get_logpdf(x) - rho.get_logpdf(y))
    is_biased = np.sum(x != y) == 1 and is_joint_ratio
    assert is_biased, mended("ProposalDistributions.independent")


def test_parameters_lack_the_prior_draw_mode_that_the_main_branch_reads(is_main_branch):
    pta = pta_with(psd="spectrum")
    work_round = "prior_draw_mode in workarounds.proposals.copy_for_proposals"
    assert not hasattr(pta.params[0], "prior_draw_mode"), mended(work_round)
    if is_main_branch:
        draw = sampler.JumpProposal(pta).draw_from_prior
        assert raises(AttributeError, draw, np.full(toy.BINS, -7.0), 1, 1.0), mended(work_round)


def test_log10_rho_without_gw_crashes_a_proposal(tmp_path, is_main_branch):
    """The main branch has mended this one, but no release has."""
    run = sampler.setup_sampler(pta_with(psd="spectrum", name="crn"), outdir=str(tmp_path))
    draws = [draw for draw in run.propCycle if draw.__name__ == "draw_from_gw_rho_prior"]
    crashes = any(raises(IndexError, draw, np.full(toy.BINS, -7.0), 1, 1.0) for draw in draws)
    assert crashes != is_main_branch, mended("workarounds.proposals.crashes_rho_proposal")


def test_setup_sampler_takes_no_seed(tmp_path):
    numbers = []
    for _ in range(2):
        np.random.seed(0)
        run = HyperModel({0: pta_with(), 1: pta_with()}).setup_sampler(outdir=str(tmp_path))
        numbers.append(run.stream.random())
    has_argument = "seed" in inspect.signature(HyperModel.setup_sampler).parameters
    can_be_seeded = has_argument or numbers[0] == numbers[1]
    assert not can_be_seeded, mended("workarounds.seed_sampler")


def test_a_model_with_no_parameter_crashes_hypermodel():
    constant = pta_of(fourier(utils.powerlaw(log10_A=-14.0, gamma=4.0)), PULSARS)
    assert raises(IndexError, HyperModel, {0: pta_with(), 1: constant}), mended(
        "workarounds.hypermodel.UNUSED_PARAMETER"
    )


def test_a_shared_prior_is_counted_twice():
    joined = HyperModel({i: pta_with(prior="uniform", gamma_val=3.0 + i) for i in range(2)})
    change = joined.get_lnprior([-13.0, 0]) - joined.get_lnprior([-14.0, 0])
    assert change == pytest.approx(2 * np.log(10)), mended(
        "workarounds.hypermodel.should_count_prior"
    )


def test_one_name_with_two_priors_gives_a_vector_of_the_wrong_length():
    joined = HyperModel({0: pta_with(), 1: pta_with(gammamin=3, gammamax=5)})
    assert len(joined.initial_sample()) != len(joined.param_names), mended(
        "workarounds.hypermodel._check_one_prior_for_each_name"
    )


def test_the_main_branch_passes_the_joined_order_and_the_release_does_not(is_main_branch):
    def model(gamma):
        white_noise = white_signals.MeasurementNoise(efac=parameter.Constant(1.0))
        return pta_of(white_noise + block(gamma_val=gamma), PULSARS)

    joined = HyperModel({0: model(13 / 3), 1: model(None)})
    values = {"gw_gamma": 3.0, "gw_log10_A": -14.0}
    x = np.array([*(values[name] for name in joined.param_names[:-1]), 1.0])
    is_right = joined.get_lnlikelihood(x) == pytest.approx(model(None).get_lnlikelihood(values))
    if is_main_branch:
        assert not is_right, mended("workarounds.hypermodel.OrderGuard")
    else:
        assert is_right, (
            "This version scrambles the order, yet adds its weights to the likelihood. "
            "chains/parameter_order.py takes that as the mark of a sound version: mend it."
        )
