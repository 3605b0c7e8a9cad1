"""Roots, zeros, stability and the windows of stable delays."""

import numpy as np
import pytest
from cases import characteristic, random_system
from pytest import approx
from scipy.optimize import linear_sum_assignment
from scipy.special import lambertw

import tdscontrol as ct
from tdscontrol._analysis.verdict import spectrum_of
from tdscontrol._numerics.roots import Spectrum

s = ct.tf("s")


def lambert_roots(a, b, tau):
    """Roots of s = a + b exp(-s tau), for each pair of coefficients."""
    a, b = np.c_[a], np.c_[b]
    return (a + lambertw(b * tau * np.exp(-a * tau), np.arange(-400, 401), 1e-15) / tau).ravel()


def assert_same(found, right, tolerance=1e-9):
    assert len(found) == len(right)
    distances = abs(np.subtract.outer(found, right))
    assert distances[linear_sum_assignment(distances)].max(initial=0) <= tolerance
    assert np.all(np.diff(np.real(found)) <= 0)


@pytest.mark.parametrize("seed", range(16))
def test_commuting_system_has_the_lambert_roots(seed):
    rng = np.random.default_rng(seed)
    n, tau = 1 + seed % 4, 10 ** rng.uniform(-1, 1)
    a, b = rng.normal(size=(2, n)) + (seed % 3 == 0) * 1j * rng.normal(size=(2, n))
    a, b = (a, b) if seed % 3 == 0 else (a.real, b.real)
    V = rng.normal(size=(n, n))
    A, M = (V * x @ np.linalg.inv(V) for x in (a, b))
    sys, right = ct.DelayStateSpace(A, A_delayed=[(tau, M)]), lambert_roots(a, b, tau)
    abscissa = right.real.max()
    assert sys.spectral_abscissa() == approx(abscissa, abs=1e-9)
    assert sys.is_stable() == (abscissa < 0)
    line = -2.5 / tau
    assert_same(sys.poles(right_of=line), right[right.real > line])
    box = np.array([-6, 1, 5, 60]) / tau
    inside = (
        (right.real > box[0])
        & (right.real < box[1])
        & (right.imag > box[2])
        & (right.imag < box[3])
    )
    assert_same(sys.poles(region=box), right[inside])
    default = sys.poles()
    assert_same(default, right[right.real > default.real.min() - 1e-9])


def test_newton_step_from_far_away_is_no_sign_of_convergence():
    """From these seeds the slope is nearly 0: one step leaps far out, and the next leaps back."""
    [loop] = spectrum_of(ct.DelayStateSpace(0, A_delayed=[(1, -1 / np.e)])).loops
    roots = loop.search.correct(-1 + 2j * np.pi * np.arange(1, 9))
    assert np.abs(roots + np.exp(-roots - 1)).max(initial=0) < 1e-12


def test_search_ends_where_close_roots_merge_and_part_in_turn():
    a = [1, -4.466142799932129, 0, 1]
    b = [-1.000000029363207, 0.36776807044299176, -1.5707963267475407, -0.9999999999999432]
    T = np.array([[1, 0, 1, -1], [0, 1, -1, -1], [1, 0, 2, -2], [-1, 0, -2, 3]])
    A, delayed = (T @ np.diag(d) @ np.linalg.inv(T).round() for d in (a, b))
    result = ct.DelayStateSpace(A, A_delayed=[(1, delayed)]).spectral_abscissa(full_output=True)
    # Rounding of the data moves this nearly double root by about as much as its distance from 0.
    assert result.lower < 3.37e-7 < result.upper < result.lower + 1e-4


def test_multiple_roots_are_repeated():
    double = ct.DelayStateSpace(0, A_delayed=[(1, -1 / np.e)])
    assert_same(double.poles(right_of=-2), [-1, -1], 1e-7)
    right = lambert_roots(-1, -2, 1)
    Q = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    for A in -np.eye(3), Q.T @ (np.eye(3, k=1) - np.eye(3)) @ Q:
        sys = ct.DelayStateSpace(A, A_delayed=[(1, -2 * np.eye(3))])
        assert_same(sys.poles(right_of=-2), np.repeat(right[right.real > -2], 3), 1e-7)


@pytest.mark.parametrize("root", [0, 1e-3, -0.01, 0.05, -0.1, 0.2, -2])
def test_quadruple_root_placed_by_design(root):
    A = [[0, 1], [-(6 + 4 * root + root**2), 4 + 2 * root]]
    sys = ct.DelayStateSpace(
        A, A_delayed=[(1, np.exp(root) * np.array([[0, 0], [6 - 2 * root, 2]]))]
    )
    assert sys.spectral_abscissa() == approx(root, abs=1e-8)
    assert_same(sys.poles(region=(root - 1, 1, -1, 1)), [root] * 4, 1e-8)
    assert sys.is_stable() == (root < 0)


def test_triple_root_at_zero():
    pendulum = ct.DelayStateSpace([[0, 1], [2, 0]], A_delayed=[(1, [[0, 0], [-2, -2]])])
    assert not pendulum.is_stable()
    assert_same(pendulum.poles(right_of=-1), [0] * 3, 1e-9)
    assert pendulum.psa(1e-3) > 0.1


@pytest.mark.parametrize("tau", [0.1, 1e-3, 0.3])
def test_consensus_keeps_its_root_at_zero(tau):
    sys = ct.DelayStateSpace(np.zeros((4, 4)), A_delayed=[(tau, np.ones((4, 4)) - 4 * np.eye(4))])
    assert not sys.is_stable()
    assert sys.spectral_abscissa() == approx(0, abs=1e-12)


def test_root_of_high_multiplicity():
    Q = np.linalg.qr(np.random.default_rng(0).normal(size=(25, 25)))[0]
    A = Q.T * np.r_[-3, -np.ones(24)] @ Q
    right = lambert_roots(-1, -2, 1)
    found = ct.DelayStateSpace(A, A_delayed=[(1, -2 * np.eye(25))]).poles(right_of=-0.2)
    assert_same(found, np.repeat(right[right.real > -0.2], 24), 1e-8)


def test_crowd_of_roots_side_by_side():
    rates = -(np.linspace(1, 1.2, 30) ** 2)
    Q = np.linalg.qr(np.random.default_rng(0).normal(size=(30, 30)))[0]
    A = Q.T * rates @ Q
    sys = ct.DelayStateSpace(101 * A, A_delayed=[(1, 99 * A)])
    right = lambert_roots(101 * rates, 99 * rates, 1)
    assert sys.spectral_abscissa() == approx(right.real.max(), abs=1e-10)
    assert_same(sys.poles(right_of=-0.0221), right[right.real > -0.0221])
    assert_same(sys.poles(region=(-1, 0, 0, 5)), right[(right.imag > 0) & (right.imag < 5)])


@pytest.mark.parametrize(("count", "spread"), [(3, 1e-6), (8, 1e-5), (12, 1e-3), (18, 1e-4)])
def test_tight_cluster_is_resolved(count, spread):
    rates = -1 - spread * np.linspace(0, 1, count) ** 2
    Q = np.linalg.qr(np.random.default_rng(0).normal(size=(count, count)))[0]
    sys = ct.DelayStateSpace(Q.T * rates @ Q, A_delayed=[(1, -2 * np.eye(count))])
    right = lambert_roots(rates, -2, 1)
    assert sys.spectral_abscissa() == approx(right.real.max(), abs=1e-8)
    assert_same(sys.poles(right_of=-1), right[right.real > -1], 1e-8)


def test_root_on_the_axis_is_not_stable():
    assert not ct.DelayStateSpace(0, A_delayed=[(1, -np.pi / 2)]).is_stable()
    assert ct.DelayStateSpace(0, A_delayed=[(1, 1e-9 - np.pi / 2)]).is_stable()


@pytest.mark.parametrize("rate", [1e-4, 0.37, 1, 3e3])
def test_root_where_the_loop_gain_only_touches_one(rate):
    laplacian = np.array([[1, -1, 0], [-1, 3, -2], [0, -2, 2]]) * rate
    degrees = np.diag(laplacian.diagonal())
    resonance = 0.2 * rate * s / (s**2 + 0.2 * rate * s + rate**2)
    for sys in (
        ct.DelayStateSpace(-rate, A_delayed=[(1, rate)]),
        ct.DelayStateSpace(-rate, A_delayed=[(1, 0.3 * rate), (np.pi, 0.7 * rate)]),
        ct.DelayStateSpace((2j - 1) * rate, A_delayed=[(np.pi / rate, rate)]),
        ct.DelayStateSpace(-rate, A_delayed=[(1, rate)], neutral=[(1, 0.5)]),
        ct.DelayStateSpace(-degrees, A_delayed=[(2, degrees - laplacian)]),
        ct.feedback(resonance * ct.delay(np.pi / rate)),
    ):
        assert not sys.is_stable()
        assert sys.norm(np.inf, print_warning=False) == sys.norm(2, print_warning=False) == np.inf
        assert sys.spectral_abscissa() == approx(0, abs=1e-10)
        assert sys.stability_radius() == 0


def test_delays_outside_loops_add_no_roots():
    assert_same(ct.poles(ct.delay(3) / (s + 1) + ct.delay(1) / (s + 2), right_of=-1e3), [-1, -2])
    assert ct.spectral_abscissa(ct.delay(1)) == -np.inf


def test_chain_of_a_loop_without_states():
    sys = ct.feedback(0.5 * ct.delay(2))
    right = (np.log(0.5) + 1j * np.pi * np.arange(1, 7, 2)) / 2
    assert_same(sys.poles(region=(-1, 0, 0, 10)), right)
    assert sys.spectral_abscissa() == approx(np.log(0.5) / 2, abs=1e-12)
    with pytest.raises(ValueError, match=r"infinitely many.*region"):
        sys.poles(right_of=-1)


@pytest.mark.parametrize("seed", range(6))
def test_neutral_roots_are_roots_and_the_region_holds_the_rightmost(seed):
    system = random_system(seed, n=2, margin=-1, neutral=0.3)
    sys = ct.DelayStateSpace(**system)
    roots = sys.poles(region=(-4, 4, -60, 60))
    values = np.linalg.svd(characteristic(system, roots), compute_uv=False)
    assert np.all(values[:, -1] <= 1e-11 * values[:, 0])
    assert roots[0].real - 1e-9 <= sys.spectral_abscissa() <= roots[0].real + 0.05


def test_rightmost_root_far_along_a_chain():
    sys = ct.DelayStateSpace(-3, A_delayed=[(0.5**0.5, 0.02)], neutral=[(1, 0.7)])
    roots = sys.poles(region=(np.log(0.7) - 0.01, 0, 0, 3000))
    assert roots[0].imag > 100
    assert sys.spectral_abscissa() == approx(roots[0].real, abs=1e-11)


def test_zeros():
    sys = (s + 1 + 2 * ct.delay(1)) / (s + 3) ** 2 * ct.delay(5)
    right = lambert_roots(-1, -2, 1)
    assert_same(ct.zeros(sys, region=(-3, 1, -30, 30)), right[abs(right.imag) < 30])
    assert_same(ct.zeros(sys), right[abs(right.imag) < 30])
    assert_same(ct.zeros((s + 200) / (s + 1) * ct.delay(1)), [-200])
    mixed = np.array([[1, 2], [3, 4]]) * ct.append(sys, (s - 0.5) / (s + 4))
    assert_same(ct.zeros(mixed, region=(-1, 1, -5, 5)), [0.5, *right[abs(right.imag) < 5]])
    with pytest.raises(ValueError, match="square"):
        ct.zeros(mixed[0, :])


@pytest.mark.parametrize("region", [(-9, 2, -40, 40), (-30, 1, 7, 90), (-4, 300, -70, -2)])
@pytest.mark.parametrize("kind", ["real", "complex", "twins"])
def test_region_with_many_roots(kind, region):
    """Twins are double roots, which the rough models leave to the counts."""
    rng = np.random.default_rng(1)
    a, b = rng.normal(size=(2, 6)) + (1j * rng.normal(size=(2, 6)) if kind == "complex" else 0)
    if kind == "twins":
        a[0], b[0] = a[1], b[1]
    Q = np.linalg.qr(rng.normal(size=(6, 6)))[0]
    sys = ct.DelayStateSpace(Q * a @ Q.T, A_delayed=[(1, Q * b @ Q.T)])
    right, (left, last, bottom, top) = lambert_roots(a, b, 1), region
    right = right[(left < right.real) & (right.real < last)]
    assert_same(ct.poles(sys, region=region), right[(bottom < right.imag) & (right.imag < top)])


def test_zeros_far_to_the_right():
    """There the delay has faded, and they are beside the roots of the polynomial."""
    found = ct.zeros(((s - 15) * ((s - 90) ** 2 + 400**2) + ct.delay(1)) / (s + 1) ** 4)
    assert_same(found[found.real > 10], [90 + 400j, 90 - 400j, 15], 1e-8)


def ring_of_agents(n, own, skew=1.0):
    """Its Laplacian in other coordinates, and the eigenvalues of that."""
    T = np.random.default_rng(0).normal(size=(n, n)) + 4 * np.eye(n)
    laplacian = own * np.eye(n) - np.roll(np.eye(n), 1, 0) - skew * np.roll(np.eye(n), -1, 0)
    turns = np.exp(2j * np.pi * np.arange(n) / n)
    return T @ laplacian @ np.linalg.inv(T), own - turns - skew / turns


@pytest.mark.parametrize("skew", [1.0, 0.5, 0.5j])
def test_delay_margin_of_a_ring_of_agents(skew):
    laplacian, modes = ring_of_agents(40, 2.2, skew)
    sys = ct.DelayStateSpace(0 * laplacian, A_delayed=[(1, -laplacian)])
    right = np.min((np.pi / 2 - np.abs(np.angle(modes))) / np.abs(modes))
    assert ct.stable_delay_intervals(sys, 3) == [(0, approx(right, rel=1e-9))]


def test_consensus_has_no_stable_delay_in_any_coordinates():
    laplacian = ring_of_agents(12, 2.0)[0]
    sys = ct.DelayStateSpace(0 * laplacian, A_delayed=[(1, -laplacian)])
    assert ct.stable_delay_intervals(sys, 3) == []


@pytest.mark.parametrize("unlike", [0, 1e-10, 1e-5])
def test_windows_of_a_network_whose_agents_are_nearly_alike(unlike):
    stiffness = np.diag(2 + unlike * np.arange(5))
    A = np.block([[np.zeros((5, 5)), np.eye(5)], [-stiffness, 0.02 * np.eye(5)]])
    gains = np.kron([[0, 0], [0.02, 0]], ring_of_agents(5, 20.0)[0])
    system = {"A": A, "A_delayed": [(1, gains)]}
    windows = ct.stable_delay_intervals(ct.DelayStateSpace(**system), 7)
    assert len(windows) == 2
    for end in np.ravel(windows):
        assert scaled(system, end).spectral_abscissa() == approx(0, abs=1e-10)


@pytest.mark.parametrize(
    "loop", [ct.DelayStateSpace(-1, A_delayed=[(1, -1)]), ct.feedback(ct.delay(1) / (s + 1))]
)
def test_roots_that_reach_the_axis_only_at_infinite_delay(loop):
    assert ct.stable_delay_intervals(loop, 1e4) == [(0, 1e4)]


def scaled(system, factor):
    terms = {
        key: [(factor * t, M) for t, M in system.get(key, ())] for key in ("A_delayed", "neutral")
    }
    return ct.DelayStateSpace(**(system | terms))


@pytest.mark.parametrize("seed", range(10))
def test_abscissa_changes_sign_at_the_ends_of_stable_intervals(seed):
    rng = np.random.default_rng(seed)
    system = {
        "A": np.array([[0, 1], [-2, rng.uniform(-0.1, 0.05)]]),
        "A_delayed": [(1, np.array([[0, 0], [rng.uniform(0.2, 0.6), 0]]))],
    }
    if seed % 2:
        system["A_delayed"].append((rng.uniform(0.2, 2), rng.normal(size=(2, 2)) / 50))
    if seed % 3 == 0:
        system["neutral"] = [(1, np.diag([0.02, 0.05]))]
    windows = ct.stable_delay_intervals(ct.DelayStateSpace(**system), 12)
    assert len(windows) > 1
    for low, high in windows:
        for end, outward in (low, -1), (high, 1):
            if 0 < end < 12:
                inner, outer = (scaled(system, end + k * outward) for k in (-1e-6, 1e-6))
                assert inner.spectral_abscissa() < 0 < outer.spectral_abscissa()
    for factor in rng.uniform(0, 12, 10):
        assert scaled(system, factor).is_stable() == any(a < factor < b for a, b in windows)


@pytest.mark.parametrize("stiffness", [0.5, 1, 2, 9])
@pytest.mark.parametrize("gain", [0.05, -0.05, 0.2, -0.3])
def test_windows_of_an_undamped_oscillator(stiffness, gain):
    # Roots cross where the delay is worth 1 or -1, and the faster ones cross to the right.
    turns = np.pi * np.arange(40)
    at_one, at_minus_one = (
        turns[::2] / (stiffness + gain) ** 0.5,
        turns[1::2] / (stiffness - gain) ** 0.5,
    )
    pairs = zip(at_minus_one, at_one[1:]) if gain > 0 else zip(at_one, at_minus_one)
    right = [(low, min(high, 12)) for low, high in pairs if low < min(high, 12)]
    loop = ct.feedback(gain * ct.delay(1) / (s**2 + stiffness))
    assert np.ravel(loop.stable_delay_intervals(12)) == approx(np.ravel(right), rel=1e-10)


@pytest.mark.parametrize("h", [0.999, 0.9995, 0.99999, -0.9999])
def test_window_of_a_barely_stable_difference_equation(h):
    root = 1j * np.sqrt(0.99 / (1 - h * h))
    end = np.angle(-(h * root + 1) / (root + 0.1)) % (2 * np.pi) / root.imag
    sys = ct.DelayStateSpace(-0.1, A_delayed=[(1, -1)], neutral=[(1, h)])
    assert sys.stable_delay_intervals(5) == [(0, approx(end, rel=1e-8))]


def test_tangent_root_splits_a_window_and_a_defective_one_does_not():
    tangent = ct.DelayStateSpace([[0, 1], [-1, -1]], A_delayed=[(1, [[0, 0], [0, -1]])])
    ends = np.ravel(tangent.stable_delay_intervals(10))
    assert ends == approx([0, np.pi, np.pi, 3 * np.pi, 3 * np.pi, 10], rel=1e-8)
    Q = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]
    defective = ct.DelayStateSpace(0 * Q, A_delayed=[(1, Q @ (np.eye(3, k=-1) - np.eye(3)) @ Q.T)])
    assert defective.stable_delay_intervals(10) == [(0, approx(np.pi / 2, rel=1e-4))]


def test_stable_intervals_in_closed_form():
    def windows(a, b, **more):
        return ct.DelayStateSpace(a, A_delayed=[(2, b)], **more).stable_delay_intervals(5)

    assert windows(0, -1) == [(0, approx(np.pi / 4, rel=1e-10))]
    assert windows(-2, 1) == [(0, 5)]
    assert windows(2, -1) == []
    assert windows(-2, 1, neutral=[(1, 1.1)]) == []


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda sys: sys.poles(right_of=0, region=(0, 1, 0, 1)), "not both"),
        (lambda sys: sys.poles(region=(1, 0, 0, 1)), "re_min <= re_max"),
        (lambda sys: sys.poles(region=(0, 1)), "four numbers"),
        (lambda sys: sys.poles(right_of=-50), "region"),
        (lambda sys: sys.poles(region=(-1e4, 0, 0, 1)), "overflows"),
        (lambda sys: sys.stable_delay_intervals(-1), "up_to"),
        (lambda sys: sys.stable_delay_intervals(1e12), "lower up_to"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call(ct.DelayStateSpace(0, A_delayed=[(1, -1)]))


@pytest.mark.parametrize("order", [3, 5, 8])
@pytest.mark.parametrize("zeros", [[], [-2.5]])
def test_no_zeros_come_in_from_infinity(order, zeros):
    Q = np.linalg.qr(np.random.default_rng(order).normal(size=(order, order)))[0]
    A, B, C = np.eye(order, k=1) - np.eye(order), np.eye(order)[-1], np.eye(order)[0]
    C = C @ (A + 2.5 * np.eye(order)) if zeros else C
    assert_same(ct.DelayStateSpace(Q.T @ A @ Q, Q.T @ B, C @ Q, input_delay=1).zeros(), zeros)


def test_default_zeros_include_the_rightmost():
    loop = ct.feedback(0.1 * ct.delay(20) * (1 - 2 * ct.delay(1)) / (s + 1))
    assert min(abs(ct.zeros(loop) - np.log(2))) < 1e-9
    assert ct.zeros(ct.delay(20) + 0.5 * ct.delay(21)).real.max() == approx(-np.log(2))
    assert ct.zeros(1 + 1e-5 * ct.delay(1)).real.max() == approx(np.log(1e-5))
    assert ct.zeros((1 + 1e6 * ct.delay(1)) * (s + 1) / (s + 2))[0].real == approx(np.log(1e6))


def test_predictor_is_accurate_on_a_long_platoon():
    """Unbalanced, its eigenvectors differ by 3^50, and the seeds are off in the third digit."""
    laplacian = 1.5 * np.eye(100) - np.eye(100, k=-1) - 0.5 * np.eye(100, k=1)
    laplacian[-1, -1] = 1
    A, coupling = np.kron(np.eye(100), [[0, 1], [0, 0]]), np.kron(laplacian, [[0, 0], [1, 2]])
    pencil = spectrum_of(ct.DelayStateSpace(A, A_delayed=[(0.1, -coupling)])).pencil
    [loop] = Spectrum(pencil, in_modes=False).loops
    assert loop.search.predict(0.0, 0.0).real.max() == approx(-0.08349864468, abs=1e-8)
