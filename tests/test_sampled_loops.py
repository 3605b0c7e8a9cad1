"""Sampled delay models, against their difference equations and python-control's dense matrices."""

import copy
import pickle
import warnings
from typing import NamedTuple

import control
import numpy as np
import pytest
from numpy.polynomial import polynomial
from numpy.testing import assert_allclose
from scipy.linalg import solve_discrete_lyapunov
from scipy.optimize import brentq, linear_sum_assignment, minimize_scalar
from scipy.signal import butter, lfilter

import tdscontrol as ct
from tdscontrol import StabilityWarning, delay, matlab

s = ct.tf("s")
POINTS = np.exp(1j * np.array([0.013, 0.4, 2.9]))


class Equation(NamedTuple):
    """``den(1/z) y = num(1/z) u``, with rising powers."""

    num: np.ndarray
    den: np.ndarray

    def __call__(self, angle):
        def value(coefficients):
            used = np.flatnonzero(coefficients)
            return np.exp(-1j * np.multiply.outer(angle, used)) @ coefficients[used]

        return value(self.num) / value(self.den)

    def closed(self, gain=1):
        return Equation(gain * self.num, polynomial.polyadd(self.den, gain * self.num))

    def unstable_roots(self):
        return int(np.sum(np.abs(np.roots(self.den)) > 1 + 1e-7))


def random_loop(seed):
    """A digital controller, a sampled plant, and the difference equation of their product.

    The plant's is the modified z-transform of a lag or an integrator behind a hold.
    """
    rng = np.random.default_rng(seed)
    dt, samples = 10 ** rng.uniform(-3, 0), int(rng.choice([3, 25, 70, 150]))
    late = rng.choice([0, rng.uniform(0.1, 0.9)])
    dead = (samples + late) * dt
    rate = [1, 0, -0.2][seed % 3] * 10 ** rng.uniform(-0.5, 0.2) / dead
    held = [-np.expm1(-rate * t) / rate if rate else t for t in ((1 - late) * dt, dt)]
    num, den = np.r_[np.zeros(samples + 1), held[0], held[1] - held[0]], [1, -np.exp(-rate * dt)]
    kp, pole = rng.uniform(0.4, 2) / dead, rng.uniform(0.1, 0.7)
    ki = kp * dt / dead / rng.uniform(5, 20)
    top, bottom = [
        ([kp + ki, -kp], [1, -1]),
        (kp * np.array([1.2, -0.2 - pole]), [1, -pole]),
        (np.convolve([kp + ki, -kp], [1.5, -0.5 - pole]), np.convolve([1, -1], [1, -pole])),
    ][seed // 3 % 3]
    plant = ct.c2d(delay(dead) / (s + rate), dt)
    return ct.tf(top, bottom, dt), plant, Equation(np.convolve(top, num), np.convolve(bottom, den))


def refined_maximum(function, grid):
    k = np.argmax(function(grid))
    bounds = grid[max(k - 1, 0)], grid[min(k + 1, len(grid) - 1)]
    return -minimize_scalar(lambda x: -function(x), bounds=bounds, options={"xatol": 1e-12}).fun


def sign_changes(function, grid):
    changes = np.flatnonzero(np.diff(function(grid) > 0))
    return np.array([brentq(function, grid[k], grid[k + 1], xtol=1e-15) for k in changes])


def check_against_the_difference_equation(seed):
    C, P, L = random_loop(seed)
    dt, T, grid = P.dt, L.closed(), np.linspace(1e-5, np.pi - 1e-5, 20_000)
    unstable = T.unstable_roots()
    loops = [
        ct.feedback(C * P),
        (P * C).feedback(),
        ct.feedback(ct.series(C, P), 1),
        C * P / (1 + P * C),
        1 - ct.feedback(1, C * P),
        (np.ones((2, 1)) * (C * P) * np.array([[1, -1]])).lft(np.eye(1)),
    ]
    inputs = np.random.default_rng(seed).normal(size=1000)
    expected = lfilter(*T, inputs)
    for loop in loops:
        assert isinstance(loop, control.StateSpace)
        assert ct.is_stable(loop) == (unstable == 0)
        assert_allclose(loop(POINTS), T(np.angle(POINTS)), rtol=1e-8)
        outputs = ct.forced_response(loop, dt * np.arange(1000), inputs).outputs
        assert_allclose(outputs, expected, atol=1e-7 * np.abs(expected).max())

    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always", StabilityWarning)
        gm, pm, sm, wpc, wgc, _ = ct.stability_margins(C * P, returnall=True)
        peak = ct.linfnorm(loops[0])[0]
    assert bool(seen) == (unstable > 0)
    real = sign_changes(lambda x: L(x).imag, grid)
    real = real[L(real).real < 0]
    is_inside = (wpc > 0) & (wpc < np.pi / dt)
    assert_allclose([wpc[is_inside] * dt, gm[is_inside]], [real, 1 / abs(L(real))], rtol=1e-7)
    unit = sign_changes(lambda x: abs(L(x)) - 1, grid)
    assert_allclose([wgc * dt, pm], [unit, np.angle(-L(unit), deg=True)], rtol=1e-7)
    assert_allclose(1 / sm.min(), refined_maximum(lambda x: 1 / abs(1 + L(x)), grid), rtol=1e-5)
    assert_allclose(peak, refined_maximum(lambda x: abs(T(x)), np.append(1e-8, grid)), rtol=1e-5)
    assert ct.nyquist_response(C * P).count == unstable - L.unstable_roots()
    if not unstable:
        impulse = lfilter(*T, np.eye(1, 200_000)[0])
        assert np.abs(impulse[-1000:]).max() < 1e-6 * np.abs(impulse).max()
        assert_allclose(ct.norm(loops[0], 2), np.linalg.norm(impulse), rtol=1e-7)
        assert_allclose(loops[3].dcgain(), T(0.0).real, rtol=1e-8)
    windows = ct.stable_gain_intervals(C * P)
    for gain in [0.3, *(edge * ratio for edge in np.ravel(windows) for ratio in (0.999, 1.001))]:
        is_inside = any(low < gain < high for low, high in windows)
        assert gain == 0 or is_inside == (L.closed(gain).unstable_roots() == 0)


@pytest.mark.parametrize("seed", range(9))
def test_random_loops(seed):
    check_against_the_difference_equation(seed)


def test_digital_controller_times_sampled_plant():
    C, P = ct.c2d(0.5 + 0.5 / s, 0.01, "tustin"), ct.c2d(delay(1) / (s + 1), 0.01)
    pole = np.exp(-0.01)
    num = np.convolve([0.5025, -0.4975], np.r_[np.zeros(101), 1 - pole])
    expected = lfilter(*Equation(num, np.convolve([1, -1], [1, -pole])).closed(), np.ones(1501))
    for L in (C * P, P * C, control.series(C, P)):
        for respond in (ct.step_response, control.step_response):
            outputs = respond(control.feedback(L), np.arange(1501) * 0.01).outputs
            assert_allclose(outputs, expected, atol=1e-10)


@pytest.mark.parametrize(("dead", "dt"), [(3, 0.1), (2, 1e-3), (0.02, 1e-5), (0.2, 1e-5)])
def test_long_delays_and_fast_sampling(dead, dt):
    """The controller's zero cancels the plant's pole, which leaves ``k z**-n / (z - 1)``."""
    n, pole = round(dead / dt), np.exp(-dt)
    k = 0.6 / n
    L = ct.tf(k / (1 - pole) * np.array([1, -pole]), [1, -1], dt) * ct.c2d(
        delay(dead) / (s + 1), dt
    )
    wpc, wgc = np.pi / (2 * n + 1), 2 * np.arcsin(k / 2)
    gm, pm = 2 * np.sin(wpc / 2) / k, np.pi / 2 - (n + 0.5) * wgc
    assert_allclose(ct.margin(L), [gm, np.degrees(pm), wpc / dt, wgc / dt], rtol=1e-8)
    assert_allclose(ct.delay_margin(L), pm / wgc * dt, rtol=1e-8)
    assert_allclose(ct.stable_gain_intervals(L), [[0, gm]], rtol=1e-8)
    assert [ct.nyquist_response(ratio * gm * L).count for ratio in (0.999, 1.001)] == [0, 2]

    def sensitivity(angle):
        return 1 / abs(1 + k * np.exp(-1j * n * angle) / np.expm1(1j * angle))

    peak = refined_maximum(sensitivity, np.linspace(0.1, 3, 1000) * wpc)
    assert_allclose(ct.hinfnorm(1 / (1 + L))[0], peak, rtol=1e-8)
    assert_allclose(ct.disk_margins(L, skew=1)[0], 1 / peak, rtol=1e-8)
    T = ct.feedback(L)
    assert_allclose([T.dcgain(), abs(T(np.exp(1j * dt * T.bandwidth())))], [1, 10**-0.15])
    assert_allclose(L.frequency_response([np.pi / 2 / dt]).phase, -np.pi / 2 * (n + 1.5))
    # Until the loop acts, the output is a ramp.
    outputs = ct.step_response(T, dt * np.arange(2 * n)).outputs
    assert_allclose(outputs, k * np.maximum(np.arange(2 * n) - n, 0), atol=1e-9)


def test_step_info_and_default_times_with_a_long_delay():
    L = 0.3 / s * delay(2)
    sampled, exact = ct.step_info(ct.feedback(ct.c2d(L, 1e-3))), ct.step_info(ct.feedback(L))
    for name in ("RiseTime", "SettlingTime", "Overshoot", "PeakTime", "SteadyStateValue"):
        assert_allclose(sampled[name], exact[name], rtol=2e-3)
    assert abs(ct.feedback(ct.c2d(L, 1e-3)).step_response().outputs[-1] - 1) < 1e-3
    assert ct.step_response(ct.c2d(L, 1e-3)).time[-1] > 4
    with pytest.warns(StabilityWarning, match="no final value"):
        assert np.isnan(ct.step_info(ct.feedback(ct.c2d(4 * L, 0.01)))["SteadyStateValue"])


def test_margin_of_a_sampled_loop():
    # Brute force on the modified z-transform.
    L = ct.c2d((0.6 + 0.075 / s) * 2 * delay(3) / (8 * s + 1), 0.1)
    for form in (L, control.StateSpace(L), L.frequency_response()):
        assert_allclose(ct.margin(form)[:2], [3.43, 63.79], atol=0.005)


@pytest.mark.exact_entries
@pytest.mark.parametrize("dt", [1e-3, 1e-4])
def test_fast_sampling_of_a_plain_transfer_function(dt):
    mp = pytest.importorskip("mpmath").mp.clone()
    mp.dps = 50
    L = ct.c2d(ct.tf(2, [1, 3, 2, 0]), dt)

    def value(omega):
        num, den = (
            sum(c * mp.expj(k * omega * dt) for k, c in enumerate(p[0, 0][::-1]))
            for p in (L.num_array, L.den_array)
        )
        return num / den

    wgc = mp.findroot(lambda w: abs(value(w)) - 1, 0.75)
    assert_allclose(ct.delay_margin(L), float(mp.arg(-value(wgc)) / wgc), rtol=1e-9)
    gm = float(1 / abs(value(mp.findroot(lambda w: value(w).imag, 1.4))))
    assert_allclose(matlab.margin(L)[0], gm, rtol=1e-9)
    assert_allclose(ct.stable_gain_intervals(L), [[0, gm]], rtol=1e-3)
    assert not ct.is_stable(L) and ct.is_stable(ct.feedback(L))


def test_transfer_function_with_a_long_delay():
    z = ct.tf([1, 0], 1, 0.1)
    L = 2e-4 / (z - 1) * ct.tf(1, 1, 0.1, input_delay=2000)
    gm = 2 * np.sin(np.pi / 8002) / 2e-4
    assert_allclose(ct.margin(L)[0], gm, rtol=1e-9)
    assert [ct.is_stable(ct.feedback(ratio * gm * L)) for ratio in (0.999, 1.001)] == [True, False]
    outputs = ct.step_response(ct.feedback(L), 0.1 * np.arange(4000)).outputs
    assert_allclose(outputs, 2e-4 * np.maximum(np.arange(4000) - 2000, 0), atol=1e-12)


def square_plant():
    rng = np.random.default_rng(1)
    A, B, C, D = 0.3 * rng.normal(size=(4, 2, 2))
    delays = {"input_delay": [0.25, 1.2], "output_delay": [0, 0.3]}
    return ct.c2d(ct.DelayStateSpace(A - np.eye(2), B, C, D, **delays), 0.1)


K = control.ss(0.5, [[1, 2]], [[1], [-1]], np.eye(2), 0.1)


@pytest.mark.parametrize(
    "connect",
    [
        lambda P: P * K,
        lambda P: K * P,
        lambda P: K[0, 1] * P,
        lambda P: P * np.ones((2, 3)),
        lambda P: K + P,
        lambda P: P - K,
        lambda P: P**2,
        lambda P: P.feedback(K, 1),
        lambda P: K.feedback(P),
        lambda P: K.append(P),
        lambda P: K.lft(P, 1, 1),
        lambda P: P.lft(K[0, 0]),
        lambda P: P["y[1]", :],
    ],
)
def test_connections_give_the_matrices_of_python_control(connect):
    ours, theirs = connect(square_plant()), connect(control.StateSpace(square_plant()))
    assert type(ours) is type(square_plant()) and ours.dt == 0.1
    assert_allclose(ours(POINTS), theirs(POINTS), atol=1e-12)
    assert_allclose(ours.A, theirs.A, atol=1e-14)
    assert_allclose(ours(POINTS), theirs(POINTS), atol=1e-12)


def test_improper_factors_and_quotients():
    z, P = ct.tf([1, 0], 1, 0.1), ct.c2d(delay(1) / (s + 1), 0.1)
    lag = control.ss(1 / (z - 0.5))
    for formula in (
        lambda z, P, lag: (3 * z - 2) * P,
        lambda z, P, lag: P * z**11,
        lambda z, P, lag: P / (0.2 / (z - 0.3)),
        lambda z, P, lag: P / lag,
        lambda z, P, lag: P * P / P,
        lambda z, P, lag: z / (z - 1) / (1 + P) - (2 + P) ** -2,
    ):
        expected = formula(POINTS, P(POINTS), lag(POINTS))
        assert_allclose(formula(z, P, lag)(POINTS), expected, rtol=1e-10)
    for noncausal in (lambda: P * z**12, lambda: 1 / P, lambda: P + z):
        with pytest.raises(ValueError, match="not causal"):
            noncausal()


def test_transfer_matrix_as_controller_of_two_loops():
    z, P = ct.tf([1, 0], 1, 0.1), ct.c2d(delay([3, 4.05]) * (1 / (s + 1)), 0.1)
    C = ct.combine_tf([[0.01 / (z - 1), 0.002 / (z - 1)], [-0.001 / (z - 1), 0.01 * z / (z - 1)]])
    T = ct.feedback(P * C)
    assert ct.is_stable(T) and np.abs(T.poles()).max() < 1
    assert_allclose(T.dcgain(), np.eye(2), atol=1e-10)
    values = np.moveaxis(T(np.exp(1j * np.linspace(0, 0.1, 4000))), -1, 0)
    assert_allclose(ct.hinfnorm(T)[0], np.linalg.norm(values, 2, (1, 2)).max(), rtol=1e-6)
    gramian = solve_discrete_lyapunov(T.A, T.B @ T.B.T)
    assert_allclose(ct.norm(T, 2) ** 2, np.trace(T.C @ gramian @ T.C.T + T.D @ T.D.T), rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("step_response", {"T": 0.2 * np.arange(40), "X0": 0.5}),
        ("step_response", {"T": 3.0, "input": 1, "output": 0}),
        ("impulse_response", {"T": 0.1 * np.arange(40), "transpose": True}),
        ("initial_response", {"T": 0.1 * np.arange(40), "X0": np.arange(21.0)}),
        ("forced_response", {"U": np.arange(80.0).reshape(2, 40), "X0": np.arange(21.0)}),
        ("forced_response", {"T": [1, 1.5, 2], "U": [[1, 2, 0], [0, 1, 3]], "interpolate": True}),
    ],
)
def test_responses_are_those_of_python_control(name, options):
    P = square_plant().feedback(K)
    ours, theirs = getattr(ct, name)(P, **options), getattr(control, name)(P, **options)
    for part in ("time", "outputs", "states", "inputs"):
        if getattr(theirs, part) is not None:
            expected = getattr(theirs, part).astype(float)
            assert_allclose(getattr(ours, part), expected, atol=1e-12, strict=True)
    for part in ("title", "output_labels", "input_labels", "state_labels", "trace_labels"):
        assert getattr(ours, part) == getattr(theirs, part)


def test_states_of_a_long_register():
    P = ct.c2d(delay(4) / (s + 1), 0.1).feedback(0.5)
    start, times = np.arange(41.0), 0.1 * np.arange(100)
    ours = ct.initial_response([P, control.StateSpace(P)], times, start)[1]
    stepped = ct.input_output_response(P, times, 0, start)
    assert_allclose(ours.states, stepped.states, atol=1e-12)
    assert_allclose(ours.states, control.initial_response(P, times, start).states, atol=1e-12)


def test_roots_on_the_circle():
    z, P = ct.tf([1, 0], 1, 0.1), ct.c2d(delay(10) / (s + 1), 0.1)
    echo = ct.feedback(ct.c2d(delay(10), 0.1))
    assert not ct.is_stable(echo) and not ct.is_stable(P / (z - 1)) and ct.is_stable(0.99 * P)
    with pytest.warns(StabilityWarning, match="unit circle"):
        assert ct.norm(echo, "inf") == ct.norm(echo, 2) == np.inf
    assert (P / (z - 1)).dcgain() == np.inf
    with pytest.warns(RuntimeWarning, match="singular"):
        P(0)
    average = (1 - ct.c2d(delay(10), 0.1)) / (z - 1)
    assert_allclose(average.dcgain(), 100)
    assert_allclose(ct.norm(average, "inf", print_warning=False), 100)


def test_matrices_may_be_changed_as_in_any_state_space():
    P = ct.c2d(delay(2) / (s + 1), 0.1)
    before, twin = P(POINTS), copy.deepcopy(P)
    P.C = 2 * P.C
    P.A[10, 9] = 3
    assert_allclose([P(POINTS), (P * 1)(POINTS)], [6 * before] * 2)
    assert_allclose(pickle.loads(pickle.dumps(twin))(POINTS), before)


def test_poles_and_zeros():
    P = ct.c2d((s + 3) / (s + 1) * delay(2), 1e-3)
    assert_allclose(np.sort(P.poles().real), np.r_[np.zeros(2000), np.exp(-1e-3)])
    assert_allclose(P.zeros(), [3 * np.exp(-1e-3) - 2])


def assert_same_points(found, right, atol):
    distances = np.abs(found[:, None] - right)
    assert len(found) == len(right) and distances[linear_sum_assignment(distances)].max() <= atol


@pytest.mark.parametrize("gain", [0.5, -3.0])
def test_poles_of_a_loop_round_a_pure_delay(gain):
    T = ct.feedback(gain * ct.c2d(delay(1), 1e-3))
    right = complex(-gain) ** 1e-3 * np.exp(2j * np.pi * np.arange(1000) / 1000)
    assert_same_points(T.poles(), right, 1e-13)


@pytest.mark.parametrize("order", [1, 6])
def test_poles_of_a_long_loop_multiply_to_its_characteristic_polynomial(order):
    """Eigenvalues miss the poles beside the sampling zeros of the higher order by 0.2."""
    dt, lag = 5e-3, 1 / (s + 1) ** order
    poles = ct.feedback(ct.c2d(lag * delay(2), dt)).poles()
    plant, z = ct.c2d(ct.ss(lag), dt), np.array([0.1j, -0.5, 0.6 + 0.7j, 1.001, -2])
    right = (z - np.exp(-dt)) ** order * (z**400 + plant(z))
    assert_allclose(np.exp(np.log(z[:, None] - poles).sum(axis=1)), right, rtol=1e-8)
    assert np.array_equal(np.sort(poles), np.sort(poles.conj()))


@pytest.mark.parametrize("modelled", [2.0, 1.8])
def test_poles_of_a_sampled_smith_predictor(modelled):
    dt = 0.01
    P, model = (ct.c2d(delay(dead) / (5 * s + 1), dt) for dead in (2.0, modelled))
    C, lag = (ct.c2d(ct.ss(g), dt) for g in (0.5 + 0.2 / s, 1 / (5 * s + 1)))
    poles = ct.feedback(P * ct.feedback(C, lag - model)).poles()
    L = ct.tf(C) * ct.tf(lag)
    num, den = L.num_array[0, 0], L.den_array[0, 0]
    moved = np.polyadd(den, num)
    if modelled != 2:
        late = np.polysub(num, np.r_[num, np.zeros(20)])
        moved = np.polyadd(np.r_[moved, np.zeros(200)], late)
    assert_same_points(poles[poles != 0], np.r_[np.roots(moved), [np.exp(-dt / 5)] * 2], 1e-8)


def test_poles_of_two_coupled_long_loops():
    P = ct.c2d(ct.append(delay(0.7) / (s + 1), delay(1.005) / (s**2 + 0.1 * s + 4)), 0.01)
    T = ct.feedback(P * np.array([[1, 0.2], [0.3, 1]]), np.eye(2))
    assert_same_points(T.poles(), np.linalg.eigvals(T.A), 1e-7)


def test_saved_model_comes_back(tmp_path):
    ct.save_mat(tmp_path / "loop.mat", T := ct.feedback(ct.c2d(0.25 * delay(2) / s, 1 / 64)))
    loaded = ct.load_mat(tmp_path / "loop.mat")
    assert_allclose(loaded.A, T.A, rtol=0)
    assert ct.hinfnorm(loaded) == pytest.approx(ct.hinfnorm(T))


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda P: P + s, "incompatible timebases"),
        (lambda P: P * ct.tf(1, [1, 0], 0.2), "incompatible timebases"),
        (lambda P: P.feedback(delay(1)), "mixed time bases"),
        (lambda P: P * 1j, "real matrices"),
        (lambda P: P / 0, "by zero"),
        (lambda P: P**0.5, "integer"),
        (lambda P: P[0, :] ** 2, "square"),
        (lambda P: P * np.ones((3, 3)), "cannot multiply"),
        (lambda P: P + np.ones((3, 3)), "cannot add"),
        (lambda P: P.feedback(np.ones((3, 3))), "feedback path"),
        (lambda P: P.lft(K, 3, 1), "at most"),
        (lambda P: P(np.ones((2, 2))), "1-D"),
        (lambda P: P.dynamics(0, [1]), "entries"),
        (lambda P: ct.c2d(delay(1), 0.1, states=["a"]), "distinct names"),
        (lambda P: ct.c2d(delay(1), 1e-5).A, "GB"),
        (lambda P: ct.step_response(ct.c2d(delay(1), 1e-5), 2).states, "GB"),
        (lambda P: ct.step_response(P, 1e9), "limit"),
        (lambda P: ct.step_response(P, [0, 0.1, 0.3]), "equally spaced"),
        (lambda P: ct.step_response(P, [0, 0.15, 0.3]), "multiple"),
        (lambda P: ct.step_response(P, 1, [1, 2]), "initial_state"),
        (lambda P: ct.step_info(P, 0.1), "does not rise"),
        (lambda P: ct.forced_response(P), "give timepts"),
        (lambda P: ct.forced_response(P, [0, 0.1], [1, 2, 3]), "shape"),
        (lambda P: ct.norm(P, "inf", band=(40, 50)), "Nyquist"),
        (lambda P: ct.norm(P, method="subspace"), "continuous"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(ValueError, match=message):
        action(square_plant())


def test_warnings(monkeypatch):
    with pytest.warns(UserWarning, match="Nyquist"):
        ct.frequency_response(square_plant(), np.array([40.0]))
    monkeypatch.setattr("tdscontrol._time.sampled._MOST_DEFAULT_STEPS", 1000)
    with pytest.warns(ct.AccuracyWarning, match="not settled"):
        ct.step_response(ct.c2d(delay(1) / (s + 1e-7), 1))


@pytest.mark.parametrize("form", [control.tf, control.ss])
def test_methods_of_a_plain_controller(form):
    C, G, x = form(0.6 + 0.075 / s), 2 * delay(3) / (8 * s + 1), 0.3j
    assert_allclose(C.feedback(G).dcgain(), 0.5)
    assert_allclose(C.feedback(other=G, sign=1)(x), C(x) / (1 - C(x) * G(x)))
    assert_allclose(control.feedback(C, G)(x), C(x) / (1 + C(x) * G(x)))
    assert_allclose(C.append(G)(x), np.diag([C(x), G(x)]))
    assert_allclose((np.ones((2, 2)) * C).lft(G)(x), C(x) / (1 - C(x) * G(x)))
    assert type(C.feedback(C)) is type(C.append(C)) is type(C)


HOLD = (1 - delay(0.5)) / (0.5 * s)


@pytest.mark.parametrize(
    "L",
    [
        HOLD * (0.4 + 0.3 / s) / (s + 1),
        0.2 * HOLD * HOLD / s,
        control.ss(0.1 / s) * (1 + 0.5 * delay(1.05)) * control.ss(1 / (s + 1)),
        control.ss(0.4 / (s - 0.1)) * (1 + 0.5 * delay(0.3)) * control.ss(2 / (s + 2)),
    ],
)
@pytest.mark.parametrize("dt", [0.1, 0.002])
def test_sampling_adds_no_mode(L, dt):
    T = ct.feedback(ct.c2d(L, dt))
    assert ct.is_stable(T) and not ct.is_stable(ct.feedback(ct.c2d(-L, dt)))
    exact = ct.feedback(L)(1j * np.linspace(1e-3, 3, 3000))
    assert_allclose(ct.hinfnorm(T)[0], np.abs(exact).max(), rtol=dt)
    outputs = ct.impulse_response(T, 60).outputs
    assert_allclose(ct.norm(T, 2), dt * np.linalg.norm(outputs), rtol=1e-4)


def test_plain_copies_and_diagrams_stay_right():
    C, P, L = random_loop(6)
    junction = ct.summing_junction(["r", "-y"], "e")
    blocks = ct.ss(P, inputs="u", outputs="y"), ct.tf(C, inputs="e", outputs="u"), junction
    diagram = ct.interconnect(blocks, inputs="r", outputs="y")
    for T in (diagram, ct.feedback(C * control.StateSpace(P)), ct.feedback(C * P).to_tf()):
        response = ct.frequency_response(T, np.angle(POINTS) / P.dt)
        assert_allclose(response.complex, L.closed()(np.angle(POINTS)), rtol=1e-8)
    polynomials = P.to_tf()
    assert np.count_nonzero(polynomials.den_array[0, 0]) == 2
    assert_allclose(polynomials(POINTS), P(POINTS))


@pytest.mark.parametrize("dt", [0.5, 1e-3])
def test_control_effort_has_the_norm_of_its_formula(dt):
    C, P = ct.c2d(0.3 + 0.25 / s, dt), ct.c2d(delay(2) / (s + 1), dt)
    product, loop = C * ct.feedback(1, C * P), C.feedback(P)
    assert not ct.is_stable(product) and ct.is_stable(loop)
    assert_allclose(ct.hinfnorm(product)[0], ct.hinfnorm(loop)[0], rtol=1e-9)
    assert_allclose(ct.norm(product, 2), ct.norm(loop, 2), rtol=1e-9)


def test_plain_plant_over_a_delay_model_keeps_one_copy():
    P = control.ss(1 / s)
    assert ct.is_stable(P / (1 + P * 0.5 * delay(1)))


def test_gain_margin_at_the_nyquist_frequency():
    L = ct.c2d(delay(0.01) / s, 0.1)  # (0.09 z + 0.01) / (z (z - 1))
    assert_allclose(ct.margin(L)[::2], [25, 10 * np.pi])
    assert_allclose(matlab.margin(ct.tf(0.5, [1, -1], 0.1))[::2], [4, 10 * np.pi])


def test_coefficients_that_cannot_hold_the_crossover_warn():
    L = (s + 0.1) / s**2 / (s + 3)
    with pytest.warns(ct.AccuracyWarning, match="rounding hides it"):
        ct.delay_margin(ct.c2d(L, 3e-5))
    sampled = ct.delay_margin(ct.c2d(ct.ss(L), 1e-5))
    assert_allclose(sampled, ct.delay_margin(L) - 0.5e-5, rtol=1e-8)  # a hold lags half a sample


@pytest.mark.parametrize(("edge", "kind"), [(0.1, "low"), (0.5, "low"), (0.8, "high")])
def test_filter_keeps_its_accuracy_wherever_its_poles_crowd(edge, kind):
    P = ct.c2d(delay(1), 1) * ct.tf(*butter(8, edge, kind), 1)
    assert_allclose(abs(P(np.exp(1j * np.pi * edge))), 0.5**0.5, rtol=1e-9)


def test_zeros_at_the_nyquist_frequency_set_no_margin():
    L = ct.c2d(3 / s / (s + 2), 1e-5, "tustin")
    assert matlab.margin(L)[0] == np.inf
    assert ct.stable_gain_intervals(L) == [(0, np.inf)]
