"""The verifier's first try: its bounds against brute force, and what it makes of bad hints."""

from importlib import import_module

import numpy as np
import pytest
from cases import SYSTEMS, characteristic, gain, random_system, transfer
from pytest import approx
from scipy.special import lambertw

import tdscontrol as ct
from tdscontrol._analysis.verdict import spectrum_of
from tdscontrol._numerics.norms import peak_gain, quick_peak
from tdscontrol._numerics.proof.quick import (
    Basis,
    count_inside,
    count_right_of,
    crest_of,
    quick_model,
)
from tdscontrol._numerics.proof.quick.resolvents import Resolvents

search = import_module("tdscontrol._numerics.norms.quick_peak")
s = ct.tf("s")
T = np.linspace(-1, 1, 41)
NONE = np.zeros(0, complex)


def pencil_of(system):
    return spectrum_of(ct.DelayStateSpace(**system) if isinstance(system, dict) else system).pencil


def chain(masses, damping):
    """Masses on springs; the force on each end, and three positions."""
    K, unit = 2 * np.eye(masses) - np.eye(masses, k=1) - np.eye(masses, k=-1), np.eye(2 * masses)
    A = np.block([[0 * K, np.eye(masses)], [-K, -damping * K]])
    return {"A": A, "B": unit[:, [masses, -1, -2]], "C": unit[:3]}


def with_ports_delayed(system):
    B, C = np.array(system["B"]), np.array(system["C"])
    return system | {"B_delayed": [(9.0, B / 5)], "D_delayed": [(0.7, C @ B / 3)]}


CELL_CASES = {
    **{name: SYSTEMS[name]["system"] for name in ("tw551", "stiff", "non_normal", "mixed_units")},
    **{f"dense {n}": with_ports_delayed(random_system(n, n=n, margin=-1)) for n in (2, 5, 18)},
    "springs": chain(4, 0.05),
    "lags": {"A": np.eye(4, k=1) - np.eye(4), "B": np.eye(4)[:, 3:], "C": np.eye(4)[:1]},
}


def some_cells(seed):
    rng = np.random.default_rng(seed)
    return 1j * 10 ** rng.uniform(-2, 1.3, 80), 1j * 10 ** rng.uniform(-3, 0.3, 80)


@pytest.mark.parametrize("name", CELL_CASES)
def test_no_point_of_a_cell_breaks_its_bounds(name):
    system, (centres, steps) = CELL_CASES[name], some_cells(1)
    model = quick_model(pencil_of(system))
    with np.errstate(all="ignore"):
        found = model.expand(centres, steps)
    sign, tightest = -1 if isinstance(model, Resolvents) else 1, 0
    assert found.is_proven.sum() > 30
    for k in np.flatnonzero(found.is_proven):
        exact = transfer(system, centres[k] + T * steps[k])
        parabola = sign * np.tensordot(T[:, None] ** np.arange(3), found.series[k], 1)
        errors = np.linalg.norm(exact - parabola, 2, axis=(1, 2))
        own_rounding = 1e-12 * np.abs(exact).max()
        assert errors.max() <= found.rest[k] + own_rounding
        assert np.all(errors <= found.constant[k] + found.rest[k] * abs(T) ** 3 + own_rounding)
        upper = crest_of(found.series[k], found.rest[k]).upper + found.constant[k]
        assert np.linalg.norm(exact, 2, axis=(1, 2)).max() <= upper + own_rounding
        tightest = max(tightest, errors.max() / found.rest[k])
    assert tightest > 0.1


@pytest.mark.parametrize("line", [-0.4, 0.3])
@pytest.mark.parametrize("name", CELL_CASES)
def test_no_cell_loses_a_quarter_turn(name, line):
    system, (centres, steps) = CELL_CASES[name], some_cells(2)
    with np.errstate(all="ignore"):
        found = Resolvents(Basis(pencil_of(system), ports=False), line).expand(
            line + centres, steps
        )
    assert found.is_proven.sum() > 30
    for k in np.flatnonzero(found.is_proven):
        matrices = characteristic(system, line + centres[k] + T * steps[k])
        exact = np.unwrap(np.angle(np.linalg.slogdet(matrices)[0]))[[0, -1]]
        exact -= 2 * np.pi * np.rint((exact[0] - found.arguments[k, 0]) / (2 * np.pi))
        assert np.abs(exact - found.arguments[k]).max() < 1.5


@pytest.mark.parametrize("shape", [(1, 1), (1, 3), (2, 2), (4, 3), (3, 6)])
def test_crest_bounds_a_parabola_of_matrices(shape):
    rng, bounded = np.random.default_rng(shape), 0
    for _ in range(200):
        series = rng.normal(size=(3, *shape)) + 1j * rng.normal(size=(3, *shape))
        series *= (10 ** rng.uniform(-3, -0.5) ** np.arange(3))[:, None, None]
        series[1:] *= 10 ** rng.uniform(-3, 0, (2, 1, 1))
        cubic = 10 ** rng.uniform(-6, -1)
        norms = np.linalg.norm(np.tensordot(T[:, None] ** np.arange(3), series, 1), 2, axis=(1, 2))
        upper = crest_of(series, cubic).upper
        assert np.max(norms + cubic * abs(T) ** 3) <= upper * (1 + 1e-14)
        bounded += upper < np.inf
    assert bounded > 50


def test_crest_claims_nothing_where_singular_values_tie():
    series = np.array([np.eye(2), np.diag([1e-15, 0]), -np.eye(2) * 1e-14], complex)
    assert crest_of(series).upper == np.inf


@pytest.mark.parametrize("turned", [False, True])
def test_counts_match_lambert(turned):
    """Three scalar equations side by side, mixed or not."""
    gains, Q = np.array([-3.0, -0.2, 1.0]), np.eye(3) - turned * 2 / 3
    roots = 0.1 * np.arange(3)[:, None] + lambertw(
        (gains * np.exp(-0.1 * np.arange(3)))[:, None], np.arange(-30, 31)
    )
    A, delayed = (Q @ np.diag(d) @ Q for d in (0.1 * np.arange(3), gains))
    basis = Basis(pencil_of({"A": A, "A_delayed": [(1, delayed)]}), ports=False)
    with np.errstate(all="ignore"):
        for line in -2, -1, -0.5, 0, 0.5, 1:
            assert count_right_of(basis, line, NONE)[0] == np.sum(roots.real > line)
        root = roots[0, 31]
        for shift, count in (-1e-9, 2), (1e-9, 0):
            found = count_right_of(basis, root.real + shift, np.array([root]))[0]
            assert found == np.sum(roots.real > root.real + 1e-6) + count
        box = np.array([root.real, root.real, root.imag, root.imag]) + 1e-9 * np.array([-1, 1] * 2)
        assert count_inside(basis, tuple(box)) == 1
        assert count_inside(basis, tuple(box + 3e-9)) == 0
        assert count_inside(basis, tuple(box + 1e-9)) is None


@pytest.mark.parametrize("delayed", [-np.pi / 2, 0.0])
def test_root_on_the_axis_gives_no_proof(delayed):
    pencil = pencil_of({"A": 0.0 if delayed else -1.0, "A_delayed": [(1, delayed or 1.0)]})
    with np.errstate(all="ignore"):
        assert count_right_of(Basis(pencil, ports=False), 0.0, NONE) is None
    assert quick_peak(pencil) is None


def pid_loop(lag):
    return (1 + 0.2 / s + s / (0.1 * s + 1)) * ct.exp(-s) / (lag * s + 1) / (0.5 * s + 1)


EVERYDAY = {
    **{
        name: SYSTEMS[name]["system"]
        for name in ("tw551", "far_peak", "twin_peaks", "double_singular_value", "stiff")
    },
    **{name: SYSTEMS[name]["system"] for name in ("dense_20_9", "peak_at_zero", "unstable")},
    "springs": chain(10, 0.01),
    "sensitivity": ct.feedback(1, pid_loop(4)),
    "unstable loop": ct.feedback(9 * pid_loop(2)),
    "double pole": 1 / (s * s + 0.2 * s + 1) ** 2,
    "unstable pole": (s + 3) / (s - 1) / (s * s + s + 9),
}


@pytest.mark.parametrize("name", EVERYDAY)
def test_everyday_model_gets_the_answer_of_the_general_verifier(name, monkeypatch):
    pencil = pencil_of(EVERYDAY[name])
    quick, general = quick_peak(pencil, 1e-10), peak_gain(pencil, tol=1e-10)
    assert quick.estimate.value == approx(general.value, rel=1e-10)
    assert quick.estimate.lower <= general.upper and general.lower <= quick.estimate.upper
    monkeypatch.setattr(Basis, "suits", lambda _: False)
    system = EVERYDAY[name]
    model = ct.DelayStateSpace(**system) if isinstance(system, dict) else system
    assert quick.unstable == spectrum_of(model).stability.unstable


@pytest.mark.parametrize("factor", [0.0, 0.9, 1 + 1e-6, 2.0])
@pytest.mark.parametrize("shift", [0.0, 1e-3])
def test_false_claim_of_the_search_gives_no_false_bracket(monkeypatch, factor, shift):
    climb, case = search._climb, SYSTEMS["twin_peaks"]

    def misled(*arguments):
        claim, peak = climb(*arguments)
        return factor * claim, peak and (peak[0] + shift, peak[1])

    monkeypatch.setattr(search, "_climb", misled)
    found = quick_peak(pencil_of(case["system"]))
    assert found or shift or factor > 1
    assert not found or found.estimate.value == approx(case["expect"]["linf"], rel=1e-9)


@pytest.mark.parametrize(("into", "out"), [(1e-170, 1e150), (1e-45, 1e-45), (1e45, 1e45)])
def test_gain_whose_powers_leave_the_range_of_floats(into, out):
    system = SYSTEMS["dense_4_2"]["system"]
    scaled = system | {"B": into * np.array(system["B"]), "C": out * np.array(system["C"])}
    value, omega = ct.linfnorm(ct.DelayStateSpace(**scaled))
    assert value / into / out == approx(gain(system, np.array([omega]))[0], rel=1e-10)
    assert value / into / out == approx(SYSTEMS["dense_4_2"]["expect"]["linf"], rel=1e-8)


def test_frequency_of_a_nearly_flat_peak_attains_the_bracket():
    A = [[-29700, 0, 0], [0, 0, 1], [0, -1, -0.1248]]
    sys = ct.ss(A, [[29700], [0], [1]], [1, 2.04e-9, -3.55e-9], 0)
    result = ct.norm(sys, np.inf, full_output=True)
    assert result.lower <= abs(sys(1j * result.frequency)) <= result.upper


@pytest.mark.parametrize("damping", [0.1, 0.3, 0.5, 0.6])
def test_frequency_of_a_peak_that_two_channels_share(damping):
    G = ct.tf(100, [1, 20 * damping, 100])
    assert ct.linfnorm(ct.append(G, G))[1] == approx(10 * (1 - 2 * damping**2) ** 0.5, rel=1e-8)
