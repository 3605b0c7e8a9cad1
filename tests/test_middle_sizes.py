"""Sparse models and networks of 70 to 300 states, which keep their proofs.

Each short cut is tested on its own against brute force, and whole answers against the modes that
the structure gives in closed form.
"""

import operator
from concurrent.futures import ThreadPoolExecutor
from functools import reduce

import numpy as np
import pytest
from cases import characteristic, gain, random_system
from pytest import approx
from scipy import sparse
from scipy.special import lambertw

import tdscontrol as ct
from benchmarks.growth import DESCRIPTOR_PEAK, descriptor
from tdscontrol._analysis.verdict import spectrum_of
from tdscontrol._numerics.base import (
    Solver,
    largest_singular_value,
    leading_directions,
    solver_for,
)
from tdscontrol._numerics.evaluation import Modes, Pencil, Response
from tdscontrol._numerics.proof import Terms
from tdscontrol._numerics.proof.cells import examine
from tdscontrol._numerics.proof.disc import simple_root_in
from tdscontrol._numerics.proof.inherited import Inheritance
from tdscontrol._numerics.proof.mesh import HIGH_ORDER, Budget
from tdscontrol._numerics.roots.nearby import nearby_roots

pytestmark = pytest.mark.filterwarnings("error")
s, Model = ct.tf("s"), ct.DelayStateSpace


def second_difference(n):
    return np.eye(n, k=1) - 2 * np.eye(n) + np.eye(n, k=-1)


def its_eigenvalues(n):
    return -4 * np.sin(np.pi * np.arange(1, n + 1) / (2 * n + 2)) ** 2


def ring_laplacian(n):
    return 2 * np.eye(n) - np.roll(np.eye(n), 1, 0) - np.roll(np.eye(n), -1, 0)


def uneven_line(n=80):
    """Transport and diffusion with uneven delayed cooling: sparse, and with no common modes."""
    A = 3 * second_difference(n) + np.eye(n, k=-1) - np.eye(n)
    cooling = np.diag(-np.linspace(0.2, 1, n)) + 0.1 * np.eye(n, k=2)
    ports = {
        "B": np.eye(n)[:, [0, 9]],
        "C": np.eye(n)[[12, 30]],
        "D_delayed": [(2, np.eye(2) / 50)],
    }
    return {"A": A - 0.3 * np.eye(n), "A_delayed": [(1.0, cooling)], **ports}


def scalar_roots(a, b, line):
    """Those of ``s = a + b exp(-s)`` for each pair, right of a line."""
    roots = np.ravel([a + lambertw(b * np.exp(-a), k) for k in range(-30, 31)])
    return roots[roots.real > line]


def same_set(found, expected):
    keys = np.sort(found.real), np.sort(found.imag)
    return keys[0] == approx(np.sort(expected.real), abs=1e-9) and keys[1] == approx(
        np.sort(expected.imag), abs=1e-9
    )


def test_sparse_solver_agrees_with_lapack():
    system = uneven_line()
    M = characteristic(system, np.array([0.3j, -2.5 + 1j, -4 + 7j, -3.0]))
    M = np.concatenate([M, np.roll(M, 1, axis=1), 0 * M[:1]])  # these need pivoting
    solver = solver_for(M)
    assert type(solver) is not Solver
    assert solver.solve(M)[:-1] @ M[:-1] == approx(np.tile(np.eye(80), (8, 1, 1)), abs=1e-6)
    assert np.exp(1j * solver.arguments(M)[:-1]) == approx(np.linalg.slogdet(M[:-1])[0])
    assert np.isnan(solver.solve(M)[-1]).all() and np.isnan(solver.arguments(M)[-1])


@pytest.mark.parametrize("values", [[9, 1, 1], [1.5, 1], [1, 1, 1], [1e-200, 5e-201], [0]])
@pytest.mark.parametrize("shape", [(40, 40), (33, 50), (50, 33)])
def test_leading_singular_value(values, shape):
    rng = np.random.default_rng(0)
    U, V = (np.linalg.qr(rng.normal(size=(k, len(values), 2)) @ [1, 1j])[0] for k in shape)
    G = (U * values @ V.conj().T)[None]
    value, direction = leading_directions(G)
    assert largest_singular_value(G) == approx(values[0], rel=1e-13, abs=0)
    assert value == approx(values[0], rel=1e-13, abs=0)
    assert np.vdot(direction, G) == approx(values[0], rel=1e-13, abs=0)


def test_power_method_is_not_misled_by_the_longest_row():
    G = np.zeros((40, 40))
    G[0, 0], G[1:, 1:] = 1, 1.05 / 39
    assert largest_singular_value(G) == approx(1.05, rel=1e-13)


@pytest.mark.parametrize("order", [0, HIGH_ORDER])
@pytest.mark.parametrize("line", [0.0, -0.1])
def test_no_point_breaks_an_inherited_bound(line, order):
    system = uneven_line()
    terms = Terms.of(Pencil.of(Model(**system)._given))
    inheritance, edges = Inheritance(Budget(terms, order=order)), line + 1j * np.linspace(0, 6, 25)
    parts = line + 1j * np.linspace(0, 6, 49)
    with np.errstate(all="ignore"):
        examine(Budget(terms), edges[:-1], edges[1:], keep=inheritance.keep)
        found, is_left = inheritance.examine(parts[:-1], parts[1:], 0.0)
    assert is_left.sum() < 10
    for cells in found:
        for start, stop, (centre, bound, _) in zip(cells.starts, cells.stops, cells.gains):
            gains = gain(system, np.linspace(start, stop, 9) / 1j)
            assert gains.max() <= bound < 2 * gains.max() and centre == approx(gains[4])


@pytest.mark.parametrize("seed", range(3))
def test_no_point_breaks_the_bound_on_a_resolvent(seed):
    system = random_system(seed, n=26) | {"B": np.diag(np.geomspace(0.1, 3, 26)), "C": -np.eye(26)}
    system.pop("D", None)
    budget, rng = Budget(Terms.of(Pencil.of(Model(**system)._given))), np.random.default_rng(seed)
    centres, halves = rng.uniform(0, 9, 30), 10 ** rng.uniform(-3, -0.5, 30)
    starts, stops = 1j * (centres - halves), 1j * (centres + halves)
    with np.errstate(all="ignore"):
        cells = examine(budget, starts, stops)
    is_bounded = np.isfinite(cells.gains[:, 1])
    assert budget.taps and is_bounded.sum() > 20
    for start, stop, (centre, bound, _) in zip(
        *(x[is_bounded] for x in (starts, stops, cells.gains))
    ):
        gains = gain(system, np.linspace(start, stop, 9) / 1j)
        assert gains.max() <= bound and centre == approx(gains[4])


def test_disc_accepts_one_root_and_no_other_number():
    a = np.linspace(-3, -1, 40)
    a[1] = a[0]
    Q = np.linalg.qr(np.random.default_rng(0).normal(size=(40, 40)))[0]
    pencil = Pencil.of(Model(Q * a @ Q.T, A_delayed=[(1, -np.eye(40))])._given)
    terms, roots = Terms.of(pencil.without_ports()), a + lambertw(-np.exp(-a))
    with np.errstate(all="ignore"):
        assert simple_root_in(terms, roots[-1] + 2e-10, 1e-9) is True
        assert simple_root_in(terms, roots[-1], 1e-15) is False
        assert not simple_root_in(terms, roots[-1] + 1.1e-9, 1e-9)
        assert not simple_root_in(terms, roots[0], 1e-9)
        assert not simple_root_in(terms, roots[-2], 1.1 * abs(roots[-1] - roots[-2]))


@pytest.mark.parametrize("b", [-1.0, 0.2])
def test_nearby_roots_keep_their_multiplicity(b):
    a = np.append(np.linspace(-9, -2, 47), [-1, -1, -1 + 1e-4])
    response = Response(Pencil.of(Model(np.diag(a), A_delayed=[(1, b * np.eye(50))])._given))
    roots = (a + lambertw(b * np.exp(-a)))[-3:]
    found = nearby_roots(response, roots[0] if roots[0].imag else roots[0].real, 2e-3)
    assert np.sort(found[np.abs(found - roots[0]) < 2e-3]) == approx(np.sort(roots), abs=1e-13)


def test_discs_of_a_stiff_matrix_hold_its_eigenvalues():
    n, units = 200, 2.0 ** np.rint(3 * np.sin(np.arange(200)))
    modes = Modes(2.0**16 * second_difference(n) * units / units[:, None])
    order = np.argsort(-modes.values.real)
    assert np.all(np.abs(modes.values[order] - 2.0**16 * its_eigenvalues(n)) <= modes.errors[order])
    assert modes.errors[order[0]] < 1e-9 * abs(modes.values[order[0]])


@pytest.mark.parametrize("is_rotated", [False, True])
def test_ring_of_like_agents(is_rotated):
    n, rates = 70, 4 * np.sin(np.pi * np.arange(70) / 70) ** 2
    Q = np.linalg.qr(np.random.default_rng(0).normal(size=(n, n)))[0] if is_rotated else np.eye(n)
    ring = Model(
        -0.5 * np.eye(n), Q[:, 0], Q[:, 3], A_delayed=[(1, -0.3 * Q @ ring_laplacian(n) @ Q.T)]
    )
    roots = np.append(scalar_roots(-0.5, -0.3 * rates[1:], -9), -0.5)
    best = ct.spectral_abscissa(ring, full_output=True)
    assert spectrum_of(ring).is_network and ring.is_stable()
    assert best.certified and best.lower <= roots.real.max() <= best.upper < best.lower + 2e-8
    assert same_set(ring.poles(right_of=-1.5), roots[roots.real > -1.5])
    strip = ring.poles()
    assert len(strip) > 30 and same_set(strip, roots[roots.real > strip.real.min() - 1e-9])

    def response(omega):
        weights, points = np.cos(6 * np.pi * np.arange(n) / n) / n, 1j * omega[:, None]
        return np.abs(np.sum(weights / (points + 0.5 + 0.3 * rates * np.exp(-points)), axis=1))

    peak, omega = ct.norm(ring, np.inf, full_output=True), np.linspace(0, 200, 40_001)
    assert peak.certified and response(omega).max() <= peak.upper
    assert peak.value == approx(response(np.array([peak.frequency]))[0], rel=1e-9)
    assert ring.norm(2) ** 2 == approx(np.trapezoid(response(omega) ** 2, omega) / np.pi, rel=1e-8)


@pytest.mark.parametrize("shift", [-1e-7, 1e-7])
def test_verdict_on_a_network_beside_its_limit(shift):
    laplacian = ring_laplacian(64) + np.eye(64)  # its largest eigenvalue is 5
    network = Model(np.zeros((64, 64)), A_delayed=[(np.pi / 10 * (1 + shift), -laplacian)])
    assert spectrum_of(network).is_network and network.is_stable() == (shift < 0)


def test_weak_link_between_modes_is_not_lost():
    """Rounding could hide the link in a basis of modes; it moves a double root by its own root."""
    a, links = np.append([-1.0, -1.0], np.linspace(-3, -2, 68)), np.zeros((70, 70))
    links[range(1, 70), range(69)], links[0, 69], links[0, 1], links[1, 0] = 1e-13, 1e-13, 1, 1e-13
    found = ct.spectral_abscissa(Model(np.diag(a) + links, A_delayed=[(1, -np.eye(70))]))
    split = -1 + np.array([-1, 1]) * 1e-13**0.5
    assert found == approx(scalar_roots(split, -1.0, -9).real.max(), abs=1e-9)


def test_descriptor_model_below_the_switch():
    sys, t = descriptor(100), -2 * np.cos(np.pi * np.arange(1, 101) / 100)
    rates = (t - 5) / (t + 5)
    best, peak = ct.spectral_abscissa(sys, full_output=True), sys.norm(np.inf, full_output=True)
    assert best.certified and peak.certified and peak.stable
    assert best.value == approx(scalar_roots(101 * rates, 99 * rates, -1).real.max(), abs=1e-10)
    assert peak.value == approx(DESCRIPTOR_PEAK, rel=1e-9)


def test_stiff_rod_with_uniform_cooling():
    n = 160
    A, rates = (0.1 * n**2 * x for x in (second_difference(n), its_eigenvalues(n)))
    mode = np.sin(np.pi * np.arange(1, n + 1) / (n + 1)) * np.sqrt(2 / (n + 1))
    rod = Model(A, mode, mode, A_delayed=[(1, -1.5 * np.eye(n))])
    first = Model(rates[0], A_delayed=[(1, -1.5)])
    assert same_set(rod.poles(right_of=-2), scalar_roots(rates[:12], -1.5, -2))
    assert rod.norm(np.inf) == approx(first.norm(np.inf), rel=1e-9)
    assert rod.psa(0.05) == approx(first.psa(0.05), abs=1e-9)


def test_plate_with_double_roots():
    rates = 4 * its_eigenvalues(9)
    A = 4 * sparse.kronsum(second_difference(9), second_difference(9))
    plate = spectrum_of(Model(A, A_delayed=[(1, -sparse.eye_array(81))]))
    whole = type(plate)(plate.pencil, in_modes=False)
    expected = scalar_roots(np.add.outer(rates, rates).ravel(), -1.0, -1.5)
    assert same_set(whole.right_of(-1.5), expected) and not whole.doubts


def test_rod_with_feedback_at_its_end():
    """The modes bound most of the axis, and the sparse pencil the stretch that they blur."""
    n = 400
    A, unit = n**2 * second_difference(n), np.eye(n)
    system = {"A": A, "B": n**2 * unit[:, :1], "C": np.ones((1, n)) / n}
    system["A_delayed"] = [(0.5, -(n**2) / 2 * np.outer(unit[0], unit[n // 2]))]
    peak = ct.norm(Model(**system), np.inf, full_output=True)
    gains = gain(system, peak.frequency + np.array([0, -1e-3, 1e-3]))
    assert peak.certified and peak.upper - peak.lower < 2e-8 * peak.value
    assert peak.lower <= gains[0] <= peak.upper and gains.argmax() == 0


def test_abscissa_of_a_long_rod_without_delays():
    best = ct.spectral_abscissa(Model(500**2 * second_difference(500)), full_output=True)
    assert best.lower <= 500**2 * its_eigenvalues(500)[0] <= best.upper < best.lower + 2e-7


def test_neutral_matrices_share_one_variable_for_each_signal():
    Q = np.linalg.qr(np.random.default_rng(0).normal(size=(12, 12)))[0] * np.geomspace(1, 99, 12)
    a, b, c = np.linspace(-3, -1, 12), np.linspace(-0.5, 0.4, 12), np.linspace(-0.2, 0.3, 12)
    A, B, C = (Q.T * x @ np.linalg.inv(Q.T) for x in (a, b, c))
    sys = Model(A, A_delayed=[(1, B), (0.4, B / 3)], neutral=[(0.7, C)])
    modes = (
        Model(x, A_delayed=[(1, y), (0.4, y / 3)], neutral=[(0.7, z)]) for x, y, z in zip(a, b, c)
    )
    assert spectrum_of(sys).pencil.size == 24
    assert same_set(
        sys.poles(right_of=-1.5), np.concatenate([m.poles(right_of=-1.5) for m in modes])
    )


@pytest.mark.parametrize("connect", [operator.mul, operator.add])
def test_roots_of_a_long_chain_are_those_of_its_blocks(connect):
    rates = np.linspace(1, 2, 320)
    lags = [ct.ss(-rate, rate, 1, 0, input_delay=rate / 100) for rate in rates]
    chain, loop = reduce(connect, lags), ct.feedback(ct.ss(1.6 / s) * ct.delay(1))
    assert chain.poles() == approx(-rates) and chain.is_stable()
    assert ct.spectral_abscissa(connect(chain, loop)) == approx(lambertw(-1.6).real)


def test_loop_with_three_neutral_factors_keeps_them_apart():
    echoes = (0.5, 0.7), (-0.4, 2**0.5), (0.3, 3**0.5)
    L = reduce(operator.truediv, [1 - a * ct.delay(t) for a, t in echoes], ct.delay(1) / (s + 1))
    [(_, limit)] = ct.stable_gain_intervals(L)
    closed = ct.feedback(0.99 * limit * L)
    assert closed._block.stack.q == 4
    assert closed.is_stable() and not ct.feedback(1.01 * limit * L).is_stable()
    assert L(closed.poles()[0]) * 0.99 * limit == approx(-1)


def test_resolvent_of_a_long_sparse_model_is_projected():
    rod = Model(sparse.csc_array(400**2 * second_difference(400)))
    found = ct.psa(rod, 0.1, full_output=True)
    assert found.local and found.value == approx(400**2 * its_eigenvalues(400)[0] + 0.1, abs=1e-8)


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("ratio", [1.12, 1.18])
def test_slowest_pole_of_diffusion_on_a_graded_mesh(ratio, step):
    """The inverse of the stiffness matrix is known, and its largest eigenvalue is accurate."""
    h = ratio ** np.arange(100) / np.sum(ratio ** np.arange(100))
    stiffness = (
        np.diag(1 / h + np.append(1 / h[1:], 0)) - np.diag(1 / h[1:], 1) - np.diag(1 / h[1:], -1)
    )
    green = np.minimum.outer(h.cumsum(), h.cumsum()) * np.sqrt(np.outer(h, h))
    rod = Model((-stiffness / h[:, None])[::step, ::step])
    assert rod.poles()[0] == approx(-1 / np.linalg.eigvalsh(green)[-1], rel=1e-8)


def test_threads_can_share_a_sparse_model():
    sys, points = Model(**uneven_line(200)), [1j * np.linspace(k, k + 1, 100) for k in range(8)]
    alone = [sys(part) for part in points]
    with ThreadPoolExecutor(2) as pool:
        assert np.array(list(pool.map(sys, points))) == approx(np.array(alone), rel=1e-9, abs=0)


def test_all_to_all_consensus_has_a_repeated_singular_value():
    sys = Model(-np.eye(32), A_delayed=[(1, -0.8 * (np.eye(32) - 1 / 32))])
    assert sys.norm(np.inf) == approx(1, rel=1e-9) and sys.stability_radius() == approx(0.5)


def test_faint_gain_between_distant_nodes_of_a_dense_network():
    band = sum(np.roll(np.eye(130), k, 0) for k in range(-5, 6))
    system = {"A": -np.eye(130), "B": np.eye(130)[:, :1], "C": np.eye(130)[[60]]}
    system["A_delayed"] = [(0.4, 0.01 * band)]
    peak = ct.norm(Model(**system), np.inf, full_output=True)
    assert peak.certified and peak.value == approx(gain(system, 0.0)[0], rel=1e-9, abs=0)


@pytest.mark.parametrize("order", [80, 144])
def test_flat_gain_of_a_long_sparse_filter(order):
    angles = np.pi * (np.arange(order // 2) + 0.5) / order
    sections = [ct.ss(1 / (s**2 + 2 * np.sin(angle) * s + 1)) for angle in angles]
    peak = ct.norm(reduce(operator.mul, sections), np.inf, full_output=True)
    assert peak.certified and peak.value == approx(1, rel=1e-9)


def test_commensurate_neutral_factors_stay_apart_in_a_file(tmp_path):
    """Multiplied out, their delays would merge, and the loop would not be strongly stable."""
    combs = 1 + 0.6 * ct.delay(1), 1 + 0.6 * ct.delay(2), 1 - 0.5 * ct.delay(3)
    closed = ct.feedback(reduce(operator.truediv, combs, 0.1 / (s + 1)))
    ct.save_mat(tmp_path / "loop.mat", closed)
    assert closed.is_stable() and ct.load_mat(tmp_path / "loop.mat").is_stable()


def test_resolvent_of_a_descriptor_model_is_that_of_its_worst_mode():
    t = -2 * np.cos(np.pi * np.arange(1, 73) / 72)
    modes = [Model(101 * (x - 5), E=x + 5, A_delayed=[(1, 99 * (x - 5))]) for x in t]
    found = ct.psa(descriptor(72), 0.01, full_output=True)
    assert found.certified and found.lower <= max(m.psa(0.01) for m in modes[::71]) <= found.upper


@pytest.mark.parametrize("skew", [0, 1e-6])
def test_resolvent_falls_apart_only_at_right_angles(skew):
    laplacian = ring_laplacian(35) + np.eye(35)
    laplacian[0, 1] += skew
    system = {"A": np.kron(np.eye(35), [[0, 1], [-1, -0.5]]), "B": np.eye(70), "C": np.eye(70)}
    system["A_delayed"] = [(0.1, -np.kron(laplacian, [[0, 0], [1, 2]]))]
    parts = Pencil.of(Model(**system)._given).summands
    assert bool(parts) == (skew == 0)
    omega = np.linspace(0, 3, 31)
    gains = [largest_singular_value(Response(part)(1j * omega)) for part in parts]
    assert skew or np.max(gains, axis=0) == approx(gain(system, omega), rel=1e-11)
    peak = ct.norm(Model(**system), np.inf, full_output=True)
    assert peak.certified and gain(system, omega).max() <= peak.upper
    assert peak.value == approx(gain(system, peak.frequency)[0], rel=1e-10)


@pytest.mark.parametrize(
    "masses, springs, dampers, pole",
    [
        ([5e3, 4e3, 4e-3, 0.3], [3, 4e5, 1e5], [20, 0.03, 1e3], -0.00449981 + 0.03646498j),
        ([3e3, 1, 0.03, 3e3], [4, 3e6, 2e6], [0.03, 50, 5e3], -9.998224e-6 + 0.05163526j),
    ],
)
def test_rigid_body_mode_does_not_spoil_a_slow_pole(masses, springs, dampers, pole):
    """The poles are from mpmath with 50 digits. The inverse of such an A is all rounding."""
    D = np.diff(np.eye(4), axis=0)
    K, C = (D.T * links @ D / np.c_[masses] for links in (springs, dampers))
    poles = Model(np.block([[np.zeros((4, 4)), np.eye(4)], [-K, -C]])).poles()
    assert np.abs(poles - pole).min() < 1e-7
