"""Structured models: proven brackets, and the kinds of input that fool a threshold."""

from itertools import product

import mpmath
import numpy as np
import pytest
from cases import SYSTEMS
from numpy.testing import assert_allclose
from pytest import approx
from scipy.signal import butter
from scipy.special import lambertw

import tdscontrol as ct
from stress import scalar
from stress.families import FAMILIES
from stress.judge import judge

s, Model = ct.tf("s"), ct.DelayStateSpace
SHOWER = Model(0, 2, 3, A_delayed=[(0.9, -1.2)])
TABLE = 1e-9  # the accuracy of the tabulated values


def holds(result, right, scale=None):
    scale = abs(right) if scale is None else scale
    slack = TABLE * scale
    is_narrow = result.upper - result.lower <= 2e-8 * scale
    is_honest = result.error >= max(result.upper - result.value, result.value - result.lower) * 0.99
    return (
        result.certified
        and is_narrow
        and is_honest
        and result.lower - slack <= right <= result.upper + slack
    )


HARD = [
    ("first_order_network", 178),  # identical agents, whose poles crowd out the seeds
    ("second_order_network", 420),  # ten roots within 1e-5
    ("second_order_network", 30334),  # a fivefold root, where the determinant is noisy
    ("transmission_line", 30124),  # echoes that fade only after thousands of turns
    ("chatter", 76),  # ripples far out, whose aliases look like a series that has ended
    ("oscillator", 666),  # the boxes of one crossing lie apart
    ("oscillator", 1040),
]


@pytest.mark.parametrize(("family", "seed"), [*product(FAMILIES, range(6)), *HARD])
def test_slice_of_the_stress_run(family, seed):
    outcome = judge(family, seed)
    for answer in outcome.answers:
        assert answer.is_right and not answer.warned, answer.text
        assert answer.certified is not False or not outcome.is_retarded, answer.text


@pytest.mark.parametrize("name", SYSTEMS)
def test_brackets_hold_the_tabulated_values(name):
    sys, expect = Model(**SYSTEMS[name]["system"]), SYSTEMS[name]["expect"]
    assert holds(sys.norm(np.inf, print_warning=False, full_output=True), expect["linf"])
    if "spectral_abscissa" in expect:
        result = sys.spectral_abscissa(full_output=True)
        assert holds(result, expect["spectral_abscissa"], abs(result.point))
    if "stability_radius" in expect:
        assert holds(sys.stability_radius(full_output=True), expect["stability_radius"])
    for case in expect.get("psa", [])[:1]:
        result = sys.psa(case["eps"], case["weights"], full_output=True)
        assert holds(result, case["value"], abs(result.point))


@pytest.mark.parametrize("gap", [1e-6, 1e-9, 1e-12])
def test_allowance_for_rounding_holds_beside_a_root(gap):
    k = (1 - gap) * np.pi / 2
    with mpmath.workdps(50):
        root = mpmath.lambertw(-k)
        inverse = lambda w: abs(1j * w + k * mpmath.exp(-1j * w)) ** 2  # noqa: E731
        right = float(
            inverse(mpmath.findroot(lambda w: mpmath.diff(inverse, w), root.imag)) ** -0.5
        )
    with pytest.warns(ct.AccuracyWarning) if gap < 1e-7 else np.errstate():
        result = Model(0, A_delayed=[(1, -k)]).norm(np.inf, full_output=True)
    assert result.certified and result.lower <= right <= result.upper
    assert abs(result.value - right) <= result.error


def test_infinite_and_trivial_results_are_certified():
    unstable = Model(1, A_delayed=[(1, 1)])
    with pytest.warns(ct.StabilityWarning):
        result = unstable.norm(2, full_output=True)
    assert (result.lower, result.upper, result.certified, result.stable) == (
        np.inf,
        np.inf,
        True,
        False,
    )
    result = unstable.stability_radius(full_output=True)
    assert (result.value, result.lower, result.upper, result.certified) == (0, 0, 0, True)
    assert holds(ct.norm(ct.delay(1) * 3, np.inf, full_output=True), 3)
    assert holds(ct.norm(ct.tf(1, [1, 0.5], 0.1), np.inf, full_output=True), 2)
    assert holds(
        ct.feedback(0.5 * ct.delay(2)).spectral_abscissa(full_output=True), np.log(0.5) / 2, 1
    )


def test_results_without_a_proof_say_so():
    for result in (
        SHOWER.norm(2, full_output=True),
        SHOWER.norm("inf", method="criss-cross", full_output=True),
    ):
        assert (result.certified, result.upper) == (False, np.inf)


@pytest.mark.parametrize("sys", [SHOWER, ct.ss(-1, 1, 1, 0, input_delay=1)])
def test_every_method_that_a_result_names_can_be_passed_back(sys):
    for function, arguments in (
        (ct.norm, (2,)),
        (ct.norm, (np.inf,)),
        (ct.psa, (0.1,)),
        (ct.spectral_abscissa, ()),
        (ct.stability_radius, ()),
    ):
        result = function(sys, *arguments, full_output=True)
        assert function(sys, *arguments, method=result.method) == result.value
        with pytest.raises(ValueError, match="method must be"):
            function(sys, *arguments, method="newton")


def test_ring_whose_loop_gain_looks_nilpotent():
    """The in-phase mode solves (s + 1)(s + 2) = 3 exp(-s / 2)."""
    links = np.kron(np.roll(np.eye(20), 1, 0), 3 * np.outer([1, 1], [1, -1]))
    ring = Model(np.kron(np.eye(20), np.diag([-1.0, -2])), A_delayed=[(0.5, links)])
    assert not ring.is_stable()
    assert holds(ring.spectral_abscissa(full_output=True), 0.2156288953, 1)


@pytest.mark.parametrize(("agents", "spread"), [(24, 1e-3), (5, 1e-6), (30, 1e-8)])
def test_polygon_of_close_roots_is_no_multiple_root(agents, spread):
    ring = Model(spread * np.roll(np.eye(agents), 1, 0), A_delayed=[(1, -1.5705 * np.eye(agents))])
    roots = scalar.lambert_roots(
        spread * np.exp(2j * np.pi * np.arange(agents) / agents), -1.5705, 1
    )
    assert holds(ring.spectral_abscissa(full_output=True), roots.real.max(), 1)
    assert len(np.unique(ring.poles(right_of=-0.1).round(12))) == 2 * agents


def test_quadruple_root_with_gains_typed_to_ten_digits():
    design = Model([[0, 1], [-3, 2]], A_delayed=[(1, [[0, 0], [2.943035529, 0.7357588823]])])
    found = design.poles()[0]
    with mpmath.workdps(40):
        right = mpmath.findroot(
            lambda x: x * x - 2 * x + 3 - (2.943035529 + 0.7357588823 * x) * mpmath.exp(-x), found
        )
    assert round(found.real, 4) == -0.9928
    result = design.spectral_abscissa(full_output=True)
    assert result.certified and result.lower <= right.real <= result.upper


def test_repeated_poles_without_delays():
    result = ct.spectral_abscissa(ct.ss(1 / (s + 1) ** 8), full_output=True)
    assert result.value == approx(-1, abs=1e-9)
    assert result.certified and -1.2 < result.lower < -1 < result.upper < -0.8


def test_root_that_rounding_blurs_is_reported():
    Q = np.linalg.qr(np.random.default_rng(0).normal(size=(2, 2)))[0]
    with pytest.warns(ct.AccuracyWarning, match="rounding leaves the abscissa"):
        result = ct.spectral_abscissa(Model(Q.T @ [[-1, 3e5], [0, -2]] @ Q), full_output=True)
    assert result.lower < -1 < result.upper
    with pytest.warns(ct.AccuracyWarning, match="rounding could put a root on the axis"):
        assert not ct.is_stable(Model(Q.T @ [[-1e-3, 1e7], [0, -1]] @ Q))


def test_h2_norm_of_chatter_near_its_limit():
    """By Gauss panels on the scalar formula."""
    wn, k = 2 * np.pi * 2000, 0.999 * 0.04 * 1.02
    tool = wn**2 / (s * s + 0.04 * wn * s + wn**2)
    assert ct.norm(ct.feedback(tool, k * (1 - ct.exp(-0.6 * s))), 2) == approx(
        1849.163042, rel=1e-8
    )


def test_h2_norm_of_a_fast_resonance_behind_two_close_delays():
    """Twice the autocorrelation of the impulse response at lag 0, plus twice that at lag 1."""
    w, decay = 2e4, 6.0
    mode = w / ((s + decay) ** 2 + w**2)

    def correlation(lag):
        pole = -decay + 1j * w
        return (np.exp(pole * lag) * (1 / (4 * decay) + 1 / (4 * pole))).real

    sys = mode * (ct.delay(10) + ct.delay(11))
    assert ct.norm(sys, 2) == approx((2 * correlation(0) + 2 * correlation(1)) ** 0.5, rel=1e-8)


def test_h2_norm_of_a_low_loss_line():
    """The geometric sum of the echoes."""
    line = ct.feedback(ct.exp(-s), 0.9999 * ct.exp(-s)) / (s / 100 + 1)
    assert ct.norm(line, 2) == approx((50 / (1 - 0.9999**2)) ** 0.5, rel=1e-8)


@pytest.mark.parametrize(("h", "tau"), [(-0.999, 1e-3), (0.99, 0.1), (0.9, 1e-5)])
def test_error_of_the_quadrature_is_honest_on_a_comb(h, tau):
    echo, sys = h * np.exp(-tau), Model(-1, A_delayed=[(tau, -h)], neutral=[(tau, h)])
    result = sys.norm(2, method="quadrature", full_output=True)
    assert abs(result.value - np.sqrt((1 - echo) / (2 * (1 - h * h) * (1 + echo)))) <= result.error


def test_published_h2_method_refuses_a_root_that_cancels():
    with pytest.raises(ValueError, match="root that cancels"):
        ct.norm((1 - ct.delay(1)) / s, 2, method="commensurate")
    assert ct.norm((1 - ct.delay(1)) / s, 2) == approx(1, rel=1e-8)


def test_radius_of_a_formula_with_a_hold_is_explained():
    with pytest.warns(ct.StabilityWarning, match="uncovers a root that cancels"):
        assert ct.stability_radius((1 - ct.delay(1)) / s) == 0


@pytest.mark.parametrize(
    ("damping", "gain", "up_to", "right"),
    [
        (0.02, -0.3, 20, [(0, 1.410670619), (5.392716852, 6.823456804)]),
        (0.1, 0.2, 12, [(1.141807175, 4.802136191), (7.992650222, 10.56469962)]),
    ],
)
def test_crossings_that_share_a_phase(damping, gain, up_to, right):
    """x'' + damping x' + x = gain x'(t - tau), in closed form."""
    sys = Model([[0, 1], [-1, -damping]], A_delayed=[(1, [[0, 0], [0, gain]])])
    assert_allclose(sys.stable_delay_intervals(up_to), right, rtol=1e-9)


@pytest.mark.parametrize("written", ["state space", "formula"])
def test_windows_of_one_delay_among_several(written):
    def system(tau):
        if written == "formula":
            return ct.feedback(
                1 / (s * s + 0.05 * s + 1), 0.1 * ct.delay(0.4) - 0.3 * ct.delay(tau)
            )
        terms = [(0.4, [[0, 0], [-0.1, 0]]), (tau, [[0, 0], [0.3, 0]])]
        return Model([[0, 1], [-1, -0.05]], A_delayed=terms)

    windows = 2 * np.array(ct.stable_delay_intervals(system(2), 8, only=2))
    assert len(windows) > 1
    for tau in np.linspace(0.01, 16, 41):
        roots = scalar.Quasi([[1, 0.05, 1], [0.1], [-0.3]], [0, 0.4, tau]).roots(3)
        assert (roots.real.max() < 0) == any(low < tau < high for low, high in windows)
    for tau in windows.ravel()[1:-1]:
        assert abs(ct.spectral_abscissa(system(tau))) < 1e-10
    with pytest.raises(ValueError, match=r"one of the model's delays, \[0.4, 2.0\]"):
        ct.stable_delay_intervals(system(2), 8, only=3)


def test_windows_past_a_false_root():
    """s + k (1 - exp(-s T)) / s has the roots ±i pi / T when k T^2 = pi^2 / 2."""
    loop = ct.feedback(0.5 * (1 - ct.delay(1)) / s / s)
    assert_allclose(loop.stable_delay_intervals(5), [(0, np.pi)], rtol=1e-9)
    # A real root passes through 0 where the hold's gain T k reaches 1.
    assert_allclose(
        ct.feedback(-0.25 * (1 - ct.delay(1)) / s / (s + 1)).stable_delay_intervals(9),
        [(0, 4)],
        rtol=1e-5,
    )


@pytest.mark.parametrize("tau", [1e-3, 1e-6, 0.5])
def test_cancelled_integrator_beside_a_short_delay(tau):
    """It is 1 / (s + exp(-s tau)), whose gain falls from 1 if tau <= 1 / 2."""
    integrator = ct.ss(0, 1, 1, 0)
    assert ct.hinfnorm(ct.feedback(1, ct.exp(-tau * s) / s) / s)[0] == approx(1, rel=1e-8)
    in_state_space = ct.feedback(1, ct.delay(tau) * integrator) * integrator
    assert holds(ct.norm(in_state_space, np.inf, print_warning=False, full_output=True), 1)


def test_repeated_zeros():
    L = 0.5 * (1 - s / 200) ** 2 / (s / 100 + 1) ** 2 / (5 * s + 1) * ct.exp(-2 * s)
    assert_allclose(ct.zeros(ct.feedback(L)), [200, 200], rtol=1e-7)
    assert_allclose(
        ct.zeros(ct.feedback(1, 0.3 * ct.exp(-s) / (s + 1) ** 10)), [-1] * 10, rtol=1e-7
    )


def test_default_poles_fill_their_strip():
    """Newton's method on the scalar formula; the chain is at log(3 / 8) / 3."""
    found = ct.poles(ct.feedback((1.2 + 0.13 / s + 1.5 * s) * 2 * ct.exp(-3 * s) / (8 * s + 1)))
    assert abs(found - (-0.323682 + 0.772449j)).min() < 1e-5
    right = scalar.lambert_roots(-1, -50, 2, 200)
    right = right[right.real >= right.real.max() - 1]
    assert len(Model(-1, A_delayed=[(2, -50)]).poles()) == len(right) > 10


def test_roots_come_in_exact_pairs():
    roots = ct.poles(ct.feedback(ct.exp(-s) / (s + 1)), region=(-10, 1, -100, 100))
    assert len(roots) == 32 and np.array_equal(roots[::2], roots[1::2].conj())


def test_weight_with_a_double_near_integrator():
    """The gain is flat at (0.1)^2 / 0.02 between the weight's poles and its zeros."""
    weight = ((s / 2 + 0.1) / (s + 1e-11)) ** 2
    S = ct.feedback(1, (0.3 + 0.02 / s) * ct.exp(-s) / s)
    assert ct.hinfnorm(weight * S)[0] == approx(0.5, rel=1e-8)
    with pytest.warns(ct.AccuracyWarning, match="may be in error|could not be proven"):
        T = ct.feedback(ct.ss((0.3 + 0.02 / s) / s) * ct.delay(1))
        ct.hinfnorm(ct.ss(weight) * (1 - T))


def test_smith_predictor_with_a_small_mismatch():
    """Beside the roots the loop gain is 0.01 to within a few parts in a thousand."""
    inner = ct.feedback(10 * (s + 1) / s, (1 - ct.exp(-30 * s)) / (s + 1))
    result = ct.spectral_abscissa(
        ct.feedback(inner * ct.exp(-30.001 * s) / (s + 1)), full_output=True
    )
    assert result.certified and round(result.value, 4) == -0.1536


def test_platoon():
    """Each eigenvalue x of the Laplacian gives s^2 + x (1 + 2 s) exp(-s / 10)."""
    n = 40
    laplacian = 1.5 * np.eye(n) - np.eye(n, k=-1) - 0.5 * np.eye(n, k=1)
    sys = Model(
        np.kron(np.eye(n), [[0, 1], [0, 0]]),
        A_delayed=[(0.1, -np.kron(laplacian, [[0, 0], [1, 2]]))],
    )
    least = 1.5 - 2**0.5 * np.cos(np.pi / (n + 1))
    right = scalar.Quasi([[1, 0, 0], [2 * least, least]], [0, 0.1]).roots(3).real.max()
    assert holds(sys.spectral_abscissa(full_output=True), right, 1)


def test_two_close_neutral_delays():
    """Newton's method along the rightmost chain finds a root 3e-9 right of its limit."""
    sys = Model(-1, neutral=[(1, 0.49), (1.01, 0.49)])
    assert sys.spectral_abscissa() == approx(-0.0202237307961, abs=1e-11)


def test_scalar_equation_with_very_many_unstable_roots():
    sys = Model(0, A_delayed=[(1, -1e6)])
    assert holds(sys.spectral_abscissa(full_output=True), lambertw(-1e6).real)


@pytest.mark.parametrize("gain", [1e-5, -1e-9, 1e-30])
def test_faint_echo_without_states(gain):
    loop = ct.feedback(ct.delay(1), gain)
    assert ct.spectral_abscissa(loop) == approx(np.log(abs(gain)))
    assert ct.poles(loop).real == approx(np.log(abs(gain)))


def test_peak_at_infinity_is_bounded_from_below():
    C = (0.3 * s * s + 0.02 * s + 0.001) / (0.125 * s * s + s)
    assert holds(ct.norm(ct.feedback(C, ct.delay(1) / s**2), np.inf, full_output=True), 2.4)


@pytest.mark.parametrize("edge", [0.1, 0.9])
def test_digital_filter_with_poles_beside_either_end_of_the_axis(edge):
    result = ct.norm(ct.tf(*butter(8, edge), 1), np.inf, full_output=True)
    assert result.certified and result.value == approx(1, rel=1e-8)


def test_sum_of_multiples_of_two_delays_shares_their_phases():
    """The largest of |1 + a + b - a^3 b^2| on the torus, by a grid and SciPy's minimiser."""
    root = np.sqrt(2)
    sys = 1 + ct.delay(1) + ct.delay(root) - ct.delay(3 + 2 * root)
    assert ct.norm(sys, np.inf, print_warning=False) == approx(3.837284876, rel=1e-8)


@pytest.mark.parametrize(("n", "delays"), [(8, [1, 2**0.5]), (3, [0.6, 1, 2**0.5])])
def test_echoes_that_contract_only_in_norm_are_proven(n, delays):
    rng = np.random.default_rng(n)
    Q = np.linalg.qr(rng.normal(size=(1 + len(delays), n, n)))[0]
    neutral = [(tau, 0.8 / len(delays) * H) for tau, H in zip(delays, Q[1:])]
    sys = Model(0.3 * Q[0] - np.eye(n), np.ones((n, 1)), np.ones((1, n)), neutral=neutral)
    result = sys.norm(np.inf, full_output=True)
    gains = np.abs(sys(1j * np.linspace(0, 60, 6000)))
    assert result.certified and result.stable
    assert gains.max() <= result.upper <= 1.01 * gains.max()


def test_ill_conditioned_descriptor_widens_its_bracket_and_warns():
    """The equations of two decoupled showers, mixed by an E that is nearly singular."""
    E = np.array([[1, 1], [1, 1 + 2.0**-36]])
    sys = Model(0 * E, E, np.eye(2), A_delayed=[(0.9, -E @ np.diag([1.25, 0.5]))], E=E)
    with pytest.warns(ct.AccuracyWarning, match="ill-conditioned"):
        result = sys.spectral_abscissa(full_output=True)
    assert result.lower <= lambertw(-0.9 * 1.25).real / 0.9 <= result.upper
