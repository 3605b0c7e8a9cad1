"""The norms against invariances, brute force and closed forms."""

import warnings

import control
import numpy as np
import pytest
from cases import characteristic, gain, random_system, transfer
from pytest import approx
from scipy import signal

import tdscontrol as ct
from tdscontrol._numerics.base import resolve
from tdscontrol._numerics.evaluation import Pencil, Response
from tdscontrol._numerics.norms import h2
from tdscontrol._numerics.norms.far_energy import energy_with_series

s = ct.tf("s")
SHOWER = ct.DelayStateSpace(0, 2, 3, A_delayed=[(0.9, -1.2)])
SEEDS = range(6)


def close(value, rel=1e-8):
    return approx(value, rel=rel, abs=0)


def mapped(terms, function, rate=1.0):
    return [(tau / rate, function(M)) for tau, M in terms]


def norms(system):
    sys = ct.DelayStateSpace(**system)
    return np.array([sys.norm(np.inf), sys.norm(2)])


@pytest.mark.parametrize("seed", SEEDS)
def test_norms_do_not_depend_on_how_the_system_is_written(seed):
    system = random_system(seed, delays=1 + seed % 3)
    A, B, C, terms = system.values()
    units = 10 ** np.random.default_rng(seed).uniform(-6, 6, 3)
    rate, factor = 10.0 ** (3 * seed - 8), 10.0 ** (9 - 4 * seed)

    def in_units(M):
        return M * units / units[:, None]

    states = {"A": in_units(A), "B": B / units[:, None], "C": C * units}
    time = {"A": rate * A, "B": rate * B, "A_delayed": mapped(terms, lambda M: rate * M, rate)}
    transposed = {"A": A.T, "B": C.T, "C": B.T, "A_delayed": mapped(terms, np.transpose)}
    (tau, M), *others = terms
    right = norms(system)
    assert norms(states | {"A_delayed": mapped(terms, in_units)}) == close(right)
    assert norms(system | time) == close(right * [1, np.sqrt(rate)])
    assert norms(system | {"C": factor * C}) == close(right * factor)
    assert norms(transposed) == close(right)
    assert norms(system | {"A_delayed": [(tau, M + A), *others, (tau, -A)]}) == close(right)
    assert norms(system | {"input_delay": [0.3, 7], "output_delay": 2}) == close(right)


@pytest.mark.filterwarnings("ignore::tdscontrol.StabilityWarning")
@pytest.mark.parametrize("seed", range(24))
def test_peak_is_attained_and_no_sample_beats_it(seed):
    rng = np.random.default_rng(seed)
    system = random_system(seed, n=2 + seed % 4, margin=-1, neutral=0.5 * (seed % 4 == 3))
    if seed % 3 == 0:
        system |= {"B_delayed": [(5.3, rng.normal(size=system["B"].shape))], "D": np.eye(2) / 4}
    if seed % 5 == 0:
        system["A"] = system["A"] + 1j * rng.normal(size=system["A"].shape)
    peak, frequency = ct.linfnorm(ct.DelayStateSpace(**system))
    assert gain(system, frequency)[0] == close(peak)
    assert gain(system, np.linspace(-40, 40, 8001)).max() <= peak * (1 + 1e-10)


@pytest.mark.parametrize("seed", SEEDS)
def test_peak_within_a_band(seed):
    system = random_system(seed)
    low, high = np.sort(np.random.default_rng(seed).uniform(0, 12, 2))
    result = ct.norm(ct.DelayStateSpace(**system), np.inf, band=(low, high), full_output=True)
    assert low <= result.frequency <= high
    assert result.value == close(gain(system, result.frequency)[0])
    assert result.value == close(gain(system, np.linspace(low, high, 4001)).max(), 1e-5)


@pytest.mark.filterwarnings("ignore::tdscontrol.StabilityWarning")
def test_narrow_peak_where_a_chain_of_roots_crosses_the_axis():
    def sensitivity(s, delay):
        loop = 0.12 * delay(1.3) * (1 / (1 - 0.9 * delay(1.7))) * (s / (s + 1.6)) * (s / (s + 0.1))
        return 1 / (1 + loop) - 0.5

    z = 1j * np.linspace(40.69, 40.70, 100_001)
    right = abs(sensitivity(z, lambda tau: np.exp(-tau * z))).max()
    assert ct.norm(sensitivity(s, ct.delay), np.inf) == close(right, 1e-6)


def test_band_can_leave_out_a_root_on_the_axis():
    sys = ct.delay(2) / s
    assert ct.norm(sys, np.inf, print_warning=False) == np.inf
    assert ct.norm(sys, np.inf, print_warning=False, band=(4, np.inf)) == close(0.25)


def test_full_output_is_frozen_and_describes_the_value():
    result = SHOWER.norm("inf", full_output=True)
    assert float(result) == result.value == close(abs(SHOWER(1j * result.frequency)))
    assert 0 < result.predicted <= result.value
    assert 0 < result.error < 1e-8 * result.value
    assert (result.stable, result.local, result.method) == (True, False, "level-set")
    with pytest.raises(AttributeError):
        result.value = 1


@pytest.mark.parametrize(
    ("a", "b", "tau"), [(-2, 1, 1), (-2, -1.9, 30), (0.5, -1, 1), (-1e4, 9e3, 1e-2), (-3, 1, 1e-7)]
)
def test_h2_norm_of_a_scalar_equation_has_a_closed_form(a, b, tau):
    # Küchler and Mensch, Stochastics 40 (1992), divided through by cosh.
    root = np.sqrt(complex(a * a - b * b))
    square = (b * np.tanh(root * tau) / root - 1 / np.cosh(root * tau)) / (
        2 * (a / np.cosh(root * tau) + b)
    )
    assert ct.norm(ct.DelayStateSpace(a, A_delayed=[(tau, b)])) == close(np.sqrt(square.real))


@pytest.mark.parametrize("seed", SEEDS)
def test_h2_norm_matches_a_fixed_quadrature(seed):
    system = random_system(seed, delays=3)
    # Leave out the 1/s term, so that the tail is negligible.
    B = system["B"][:, :1]
    system |= {"B": B, "C": system["C"] - system["C"] @ B @ B.T / np.sum(B * B)}
    nodes, weights = np.polynomial.legendre.leggauss(12)
    edges = np.r_[0:20:0.25, 20:500:2, np.geomspace(500, 5000, 1000)]
    halves = np.diff(edges)[:, None] / 2
    omega = edges[:-1, None] + halves * (nodes + 1)
    energy = np.sum(abs(transfer(system, 1j * omega.ravel())) ** 2, axis=(1, 2))
    square = (halves * weights).ravel() @ energy / np.pi
    assert ct.norm(ct.DelayStateSpace(**system), 2) == close(np.sqrt(square))


@pytest.mark.parametrize("tau", [1e-5, 0.7, 300])
def test_h2_norm_of_two_paths(tau):
    assert ct.norm((1 - ct.delay(tau)) / (s + 1), 2) == close(np.sqrt(-np.expm1(-tau)))


@pytest.mark.parametrize("rate", [1e-3, 1, 1e3])
def test_h2_norm_of_a_filter_with_huge_coefficients(rate):
    zeros, poles, k = signal.cheby1(10, 1, 1, analog=True, output="zpk")
    residues = k / np.prod(poles[:, None] - poles + np.eye(10), axis=1)
    square = np.sum(residues * k / np.prod(-poles[:, None] - poles, axis=1)).real
    sys = ct.zpk(zeros, rate * poles, k * rate**10)
    assert ct.norm(sys, 2) == close(np.sqrt(square * rate))


@pytest.mark.parametrize(("order", "rate"), [(24, 1e-2), (24, 1e-3), (30, 0.1), (30, 1e4)])
def test_long_companion_form_on_any_time_scale(order, rate):
    num, den = signal.butter(order, rate, analog=True)
    for sys in ct.tf(num, den, input_delay=1), ct.tf(num, den), ct.ss(*signal.tf2ss(num, den)):
        assert ct.hinfnorm(sys)[0] == close(1)
        assert ct.norm(sys, 2) == close(np.sqrt(rate / (2 * order * np.sin(np.pi / (2 * order)))))


@pytest.mark.parametrize(
    ("h", "tau"), [(-0.99, 3e-3), (-0.95, 3e-4), (-0.999, 1e-3), (0.99, 0.1), (0.9, 1e-5)]
)
def test_h2_norm_of_a_sharp_comb(h, tau):
    q = h * np.exp(-tau)
    sys = ct.DelayStateSpace(-1, A_delayed=[(tau, -h)], neutral=[(tau, h)])
    assert sys.norm(2) == close(np.sqrt((1 - q) / (2 * (1 - h * h) * (1 + q))))


def test_any_feedthrough_makes_the_h2_norm_infinite():
    for sys in ct.DelayStateSpace(-1, D_delayed=[(1, 1e-9)]), ct.delay(1):
        with pytest.warns(UserWarning, match="feedthrough"):
            assert ct.norm(sys, 2) == np.inf


def test_unstable_system_has_a_peak_gain_but_no_norms():
    sys = ct.DelayStateSpace(2, A_delayed=[(1, -1)])
    with pytest.warns(ct.StabilityWarning, match="root at 1.84141"):
        assert ct.norm(sys, np.inf) == close(1)
    with pytest.warns(ct.StabilityWarning, match="root at 1.84141"):
        assert ct.hinfnorm(sys) == (np.inf, np.inf)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert ct.norm(sys, 2, print_warning=False) == np.inf


def test_loop_with_very_many_unstable_roots_is_called_unstable():
    loop = ct.feedback(1e6 * ct.delay(5) / (s + 1))
    with pytest.warns(ct.StabilityWarning, match="unstable"):
        assert ct.hinfnorm(loop) == (np.inf, np.inf)


def test_hidden_unstable_mode_counts():
    sys = ct.DelayStateSpace(np.diag([-1, 1]), [1, 0], [1, 0], input_delay=1)
    assert ct.norm(sys, np.inf, print_warning=False) == close(1)
    assert ct.norm(sys, 2, print_warning=False) == np.inf


def test_rounding_that_defeats_the_tolerance_is_reported():
    sys = ct.DelayStateSpace(0, A_delayed=[(1, -(1 - 1e-11) * np.pi / 2)])
    with pytest.warns(ct.AccuracyWarning, match="may be in error"):
        ct.norm(sys, np.inf)


def unrelated_echoes(count, total):
    """Delays in parallel, whose gains differ widely and add up to `total` in size."""
    rng = np.random.default_rng(count)
    gains = rng.normal(size=count) * 10 ** rng.uniform(-2, 0, count)
    gains *= total / np.abs(gains).sum()
    return sum(gain * ct.delay(tau) for gain, tau in zip(gains, rng.uniform(1, 3, count)))


@pytest.mark.parametrize("count", [2, 4, 8, 12])
def test_strong_norm_of_many_echoes_that_barely_decay(count):
    sys = ct.feedback(1, unrelated_echoes(count, 0.9999))
    assert ct.norm(sys, np.inf, strong=True) == close(1e4)


def test_strong_norm_of_many_taps():
    taps = unrelated_echoes(100, 3.0)
    assert ct.norm(taps, np.inf, strong=True) == close(3)
    few = unrelated_echoes(6, 3.0)
    assert ct.norm(np.array([[3], [4]]) * few, np.inf, strong=True) == close(15)


def test_strong_norm_warns_where_the_phases_are_too_many(monkeypatch):
    monkeypatch.setattr("tdscontrol._numerics.base.phases._MOST_PHASES", 8)
    with pytest.warns(ct.AccuracyWarning, match="may be underestimated"):
        ct.norm(ct.feedback(1, unrelated_echoes(12, 0.9999)), np.inf, strong=True)


def test_strong_norm_lets_the_delays_move():
    sys = 1 + ct.delay(1) - ct.delay(2)
    with pytest.warns(ct.StabilityWarning, match="strong norm is larger"):
        assert ct.norm(sys, np.inf) == close(np.sqrt(5))
    assert ct.norm(sys, np.inf, strong=True) == close(3)
    assert ct.norm(1 + ct.delay(1) - ct.delay(np.pi), np.inf) == close(3)


@pytest.mark.parametrize("seed", range(3))
def test_neutral_system_equals_its_descriptor_form(seed):
    system = random_system(seed, n=2, delays=1, margin=3, neutral=0.3)
    A, B, C, ((tau, M),), ((_, H),) = system.values()
    one, zero = np.eye(2), np.zeros((2, 2))
    descriptor = {
        "E": np.block([[zero, one], [zero, zero]]),
        "A": np.block([[A, zero], [one, -one]]),
        "A_delayed": [(tau, np.block([[M, zero], [H, zero]]))],
        "B": np.vstack([B, zero]),
        "C": np.hstack([C, zero]),
    }
    assert norms(descriptor) == close(norms(system))


def test_delay_free_results_match_slycot():
    slycot_regression = pytest.importorskip("compat.slycot_regression")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", slycot_regression.slycot.exceptions.SlycotWarning)
        tallies = slycot_regression.compare(1001)
    assert tallies[0].verdicts.total() == 1001
    for tally in tallies:
        assert tally.verdicts["tdscontrol wrong"] == 0
        assert tally.verdicts["agree"] > 0.75 * tally.verdicts.total()


@pytest.mark.parametrize("seed", range(4))
def test_large_delay_free_peak_matches_slycot(seed):
    pytest.importorskip("slycot")
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(70, 70))
    A = [A - 12 * np.eye(70), A - A.T - 1e-3 * np.eye(70), np.triu(A, 1) - 3 * np.eye(70), A][seed]
    sys = control.ss(A, rng.normal(size=(70, 2)), rng.normal(size=(3, 70)), np.eye(3, 2) * seed)
    assert ct.linfnorm(sys)[0] == close(control.linfnorm(sys, 1e-12)[0])


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"p": 1}, TypeError, "p must be"),
        ({"tol": 0}, ValueError, "tol"),
        ({"tol": "tight"}, TypeError, "tol"),
        ({"method": "newton"}, ValueError, "method must be"),
        ({"p": 2, "method": "criss-cross"}, ValueError, "method must be"),
        ({"method": "slycot"}, ValueError, "pade"),
        ({"band": (2, 1)}, ValueError, "band"),
        ({"band": (-1, 1)}, ValueError, "band"),
        ({"band": (0, np.nan)}, ValueError, "band"),
        ({"band": 3}, ValueError, "band"),
        ({"p": 2, "band": (0, 1)}, ValueError, "band"),
        ({"N": 0}, ValueError, "N"),
        ({"sys": "plant"}, TypeError, "sys"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        ct.norm(**({"sys": SHOWER, "p": np.inf} | arguments))


@pytest.mark.parametrize("factor", [1e-170, 1e170])
def test_extreme_gains(factor):
    for sys in 1 / (s + 1), SHOWER:
        for p in 2, np.inf:
            assert ct.norm(factor * sys, p) == close(factor * ct.norm(sys, p))


@pytest.mark.parametrize("gap", [1e-2, 1e-5, 1e-8])
@pytest.mark.parametrize("form", ["formula", "inputs", "outputs", "blocks"])
def test_mismatch_of_a_dead_time(form, gap):
    """The gain of (exp(-s) - exp(-(1 + gap) s)) / (s + 1) is flat over many turns of the delay."""
    late, lag = 1 + gap, ct.tf(1, [1, 1])
    sys = {
        "formula": lambda: (ct.delay(1) - ct.delay(late)) * lag,
        "inputs": lambda: ct.DelayStateSpace(-1, 0, 1, B_delayed=[(1, 1), (late, -1)]),
        "outputs": lambda: ct.DelayStateSpace(-1, 1, 0, C_delayed=[(1, 1), (late, -1)]),
        "blocks": lambda: ct.ss(lag) * ct.delay(1) - ct.ss(lag) * ct.delay(late),
    }[form]()
    omega = np.geomspace(1, 3 / gap, 200_001)
    peak = np.max(2 * np.sin(omega * (late - 1) / 2) / np.hypot(1, omega))
    assert ct.norm(sys, np.inf) == approx(peak, rel=1e-8)
    assert ct.norm(sys, 2) == approx(np.sqrt(-np.expm1(1 - late)), rel=1e-8)


def delayed_lag_energy(a, b, tau):
    """The squared H2 norm of x' = a x + b x(t - tau) + u, from its delay Lyapunov equation."""
    rate = np.sqrt(complex(a * a - b * b))
    top = b * np.sinh(rate * tau) / rate - 1
    return (top / (2 * (a + b * np.cosh(rate * tau)))).real


@pytest.mark.parametrize("tol", [1e-8, 1e-11])
@pytest.mark.parametrize(
    "modes",
    [
        [(0, -1, 1)],
        [(0, -1.5, 1), (-3, 1, 0.2), (-1, -0.5, 2.5)],
        [(-1, -2, 1e-3), (-1, 0.5, 1.001e-3)],
        [(-2, 1, 1), (-2, -1, 1.0001), (-30, 5, 0.37), (-0.02, -0.01, 3)],
    ],
)
def test_series_for_the_tail_of_the_h2_norm(modes, tol):
    """Scalar equations, each with a delay of its own, mixed by a reflection."""
    Q = np.eye(len(modes)) - 2 / len(modes)
    terms = [(tau, b * np.outer(row, row)) for row, (_, b, tau) in zip(Q, modes)]
    system = {"A": Q @ np.diag([a for a, _, _ in modes]) @ Q, "A_delayed": terms}
    right = np.pi * sum(delayed_lag_energy(*mode) for mode in modes)

    def energy(omega):
        return np.sum(np.abs(np.linalg.inv(characteristic(system, 1j * omega))) ** 2, axis=(1, 2))

    pencil = Pencil.of(ct.DelayStateSpace(**system)._given)
    found, error = energy_with_series(Response(pencil), energy, pencil.open_poles, tol)
    assert abs(found - right) <= error + 1e-13 * right < 1.1 * tol * right


def test_series_does_not_skip_a_faint_resonance_far_out():
    A = [[-1, 0, 0], [0, -1e-3, 90], [0, -90, -1e-3]]
    B, C, delayed = np.diag([1, 1e-4, 1e-4]), np.eye(3), np.diag([-0.5, 0, 0])
    sys = ct.DelayStateSpace(A, B, C, A_delayed=[(1, delayed)])
    assert ct.norm(sys, 2) ** 2 == approx(delayed_lag_energy(-1, -0.5, 1) + 1e-5, rel=1e-8)


def test_quadrature_gives_up_on_noise_but_not_on_a_faint_ripple():
    rng, calls = np.random.default_rng(0), []

    def noisy(x):
        calls.append(len(x))
        return 1 + 1e-6 * rng.normal(size=len(x))

    found = resolve(noisy, np.array([1.0, 2.0]), rtol=1e-9)
    assert abs(found.integral() - 1) < found.error < 1e-5 and sum(calls) < 10_000
    found = resolve(lambda x: 1 + 1e-6 * np.cos(2e4 * x), np.array([0.0, 1.0]), rtol=1e-12)
    assert found.integral() == approx(1 + 1e-6 * np.sin(2e4) / 2e4, abs=1e-12) and not found.error


@pytest.mark.parametrize(
    ("taps", "spacing", "weight"), [([1, -3, 3, -1], 0.01, 1e6), ([1, -2, 1], 1e-3, 1e9)]
)
def test_energy_that_close_delays_hide_until_high_frequency(taps, spacing, weight):
    """A chain of four lags, with a difference of close delays between each two."""
    A, delays = -np.eye(4), 0.125 + spacing * np.arange(len(taps))
    A[0, 3] = 1e-20  # so that the delays lie in a loop
    terms = [(tau, tap * np.eye(4, k=-1)) for tau, tap in zip(delays, taps)]
    sys = ct.DelayStateSpace(
        A, np.eye(4)[:, :1], [[1, 0, 0, 0], [0, 0, 0, weight]], A_delayed=terms
    )
    omega = np.linspace(0, 400 / spacing, 400_001)
    last = weight * (2 * np.sin(omega * spacing / 2)) ** (3 * len(taps) - 3) / (1 + omega**2) ** 2
    right = 0.5 + np.trapezoid(last**2, omega) / np.pi
    assert ct.norm(sys, 2) ** 2 == approx(right, rel=2e-8)


@pytest.mark.parametrize("rate", [1e-7, 1e-12, 1e-14])
def test_energy_of_a_very_slow_pole(rate):
    B, delayed = np.diag([1, (2e-2 * rate) ** 0.5]), np.diag([-0.5, 0])
    sys = ct.DelayStateSpace(np.diag([-1, -rate]), B, A_delayed=[(1, delayed)])
    assert ct.norm(sys, 2) ** 2 == approx(delayed_lag_energy(-1, -0.5, 1) + 1e-2, rel=2e-8)


@pytest.mark.parametrize("dead_time", [20, 100])
def test_input_shaper_behind_a_dead_time_still_cancels_its_mode(dead_time):
    shaper = ct.delay(dead_time) + ct.delay(dead_time + np.pi / 100)
    assert ct.hinfnorm(shaper * 1e4 / (s * s + 1e4))[0] == approx(2, rel=1e-8)
    assert ct.norm(shaper * 1e4 / (s * s + 1e4), 2) == approx(np.sqrt(50 * np.pi), rel=1e-8)


@pytest.mark.parametrize("link", [1e-30, 1e-120, 1e-300])
@pytest.mark.parametrize("tau", [0, 0.125])
def test_faint_link_that_closes_a_chain_changes_no_norm(link, tau):
    A = link * np.eye(4, k=3) - np.eye(4)
    sys = ct.DelayStateSpace(
        A, np.eye(4)[:, :1], np.eye(4)[[0, 3]], A_delayed=[(tau, np.eye(4, k=-1))]
    )
    assert ct.norm(sys, 2) ** 2 == approx(1 / 2 + 5 / 32, rel=1e-8)
    assert ct.norm(sys, np.inf) == approx(2**0.5, rel=1e-8)


def test_mean_that_matches_a_shell_by_chance_does_not_stand_in(monkeypatch):
    """As a short delay grows, its slow ripple takes every phase in the shells."""
    monkeypatch.setattr(h2, "energy_with_series", lambda *_: None)
    for tau in np.linspace(0.02, 0.1, 300)[70:81]:
        terms = [(tau, np.diag([0.03, 0])), (3, np.diag([0, 0.3]))]
        right = delayed_lag_energy(-1, 0.03, tau) + delayed_lag_energy(-1, 0.3, 3)
        assert ct.norm(ct.DelayStateSpace(-np.eye(2), A_delayed=terms)) == approx(right**0.5, 5e-9)


def test_h2_norm_with_poles_far_apart_and_far_to_the_left():
    sys = ct.DelayStateSpace(-np.diag([1, 1e3, 1e10]), A_delayed=[(1, np.diag([-0.5, 0, 0]))])
    assert ct.norm(sys, 2) ** 2 == approx(delayed_lag_energy(-1, -0.5, 1) + 5e-4, rel=1e-8)
