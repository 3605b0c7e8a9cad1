"""The verifier alone: its bounds against brute force, and what it says to wrong answers."""

from pathlib import Path

import numpy as np
import pytest
from cases import SYSTEMS, characteristic, gain, random_system
from pytest import approx
from scipy.special import lambertw

import tdscontrol as ct
from stress.judge import draw
from tdscontrol._numerics import proof as verifier
from tdscontrol._numerics.evaluation import Pencil
from tdscontrol._numerics.norms import peak
from tdscontrol._numerics.proof import GainProof, RootCounter, Terms, patch
from tdscontrol._numerics.proof.cells import examine
from tdscontrol._numerics.proof.count import _HalfPlane
from tdscontrol._numerics.proof.mesh import HIGH_ORDER, Budget
from tdscontrol._numerics.roots import corrector
from tdscontrol._numerics.roots.delay_loop import DelayLoop

AXIS = [(0.0, np.inf)]


def pencil_of(**system):
    return Pencil.of(ct.DelayStateSpace(**system)._given)


def ring(agents):
    """Of 3 / ((s + 1)(s + 2)). The in-phase mode solves (s + 1)(s + 2) = 3 exp(-s / 2)."""
    links = np.kron(np.roll(np.eye(agents), 1, 0), 3 * np.outer([1, 1], [1, -1]))
    return {"A": np.kron(np.eye(agents), np.diag([-1.0, -2])), "A_delayed": [(0.5, links)]}


@pytest.mark.parametrize("order", [0, HIGH_ORDER])
@pytest.mark.parametrize("seed", range(8))
def test_no_point_of_a_cell_breaks_its_bounds(seed, order):
    rng = np.random.default_rng(seed)
    system = random_system(seed, n=2 + seed % 3, margin=-1)
    system |= {"B_delayed": [(9.0, system["B"] / 5)], "D_delayed": [(0.7, rng.normal(size=(2, 2)))]}
    system["A"] = system["A"] + 1j * (seed % 2) * np.triu(system["A"])
    line, centres = rng.uniform(-0.3, 0.3), rng.uniform(-15, 15, 60)
    halves = 10 ** rng.uniform(-3, 0.5, 60)
    starts, stops = line + 1j * (centres - halves), line + 1j * (centres + halves)
    with np.errstate(all="ignore"):
        budget = Budget(Terms.of(pencil_of(**system)), order=order)
        cells = examine(budget, starts, stops, turns=True)
    assert np.isfinite(cells.gains[:, 1]).sum() > 30 < np.isfinite(cells.arguments[:, 0]).sum()
    for start, stop, (_, bound, _), ends in zip(starts, stops, cells.gains, cells.arguments):
        points = np.linspace(start, stop, 101)
        assert gain(system, points / 1j).max() <= bound
        if np.isfinite(ends).all():
            exact = np.unwrap(np.angle(np.linalg.det(-characteristic(system, points))))[[0, -1]]
            exact -= 2 * np.pi * np.rint((exact[0] - ends[0]) / (2 * np.pi))
            assert np.abs(exact - ends).max() < 1.5


def test_lower_local_peak_is_rejected():
    system, expect = (SYSTEMS["twin_peaks"][key] for key in ("system", "expect"))
    omega = np.linspace(0.01, 20, 20001)
    gains = gain(system, omega)
    tops = np.flatnonzero((gains[1:-1] > gains[:-2]) & (gains[1:-1] > gains[2:])) + 1
    lesser = max(
        (k for k in tops if abs(omega[k] - expect["peak_frequency"]) > 0.1), key=gains.item
    )
    proof = GainProof(Terms.of(pencil_of(**system)), AXIS)
    lead = proof.challenge(gains[lesser] * (1 + 1e-6), claim=omega[lesser])
    assert lead.is_attained and gains[lesser] < proof.lower <= expect["linf"]
    assert not proof.is_complete


def test_claim_just_short_of_the_peak_is_rejected_and_one_too_high_is_not_attained():
    system, expect = (SYSTEMS["dense_4_2"][key] for key in ("system", "expect"))
    short, high = (GainProof(Terms.of(pencil_of(**system)), AXIS) for _ in range(2))
    assert short.challenge(expect["linf"] * (1 - 1e-9)).is_attained
    assert high.challenge(2 * expect["linf"], claim=1.0) is None
    assert high.is_complete and high.lower <= expect["linf"] <= high.upper <= 2 * expect["linf"]


def test_search_that_never_climbs_still_ends_in_the_bracket(monkeypatch):
    monkeypatch.setattr(peak.Summit, "improve", lambda *_: False)
    monkeypatch.setattr(peak.Summit, "climb_from", lambda *_: None)
    case = SYSTEMS["far_peak"]
    result = ct.norm(ct.DelayStateSpace(**case["system"]), np.inf, full_output=True)
    assert result.certified and result.value == approx(case["expect"]["linf"], rel=1e-8)


def test_missed_root_is_counted():
    roots = lambertw(-3.0, np.arange(3))
    counter = RootCounter(pencil_of(A=0, A_delayed=[(1, -3)]))
    assert [counter.right_of(root.real + 1e-9).roots for root in roots] == [0, 2, 4]
    assert counter.inside((-9, 1, 5, 10)).roots == 1
    assert counter.inside((-9, 1, 3, 5)).roots == 0


def test_search_that_misses_the_rightmost_root_is_sent_on(monkeypatch):
    second = lambertw(-3.0, 1)
    monkeypatch.setattr(DelayLoop, "guesses", lambda *_: np.array([second, second.conj()]))
    result = ct.DelayStateSpace(0, A_delayed=[(1, -3)]).spectral_abscissa(full_output=True)
    assert result.certified and result.point == approx(lambertw(-3.0), abs=1e-12)


def test_dropped_loop_is_rejected(monkeypatch):
    monkeypatch.setattr(DelayLoop, "delays_cancel", True)
    sys = ct.DelayStateSpace(**ring(6))
    assert not sys.is_stable()
    with pytest.warns(ct.AccuracyWarning, match="abscissa"):
        result = sys.spectral_abscissa(full_output=True)
    assert not result.certified and result.upper > 0.2156288953


def test_root_on_the_line_is_an_obstacle_and_no_count():
    for pencil in pencil_of(A=0, A_delayed=[(1, -np.pi / 2)]), pencil_of(A=0, B_delayed=[(1, 1)]):
        count = RootCounter(pencil).right_of(0.0)
        assert count.roots is None and len(count.obstacles)


def test_no_proof_is_claimed_when_the_work_runs_out():
    pencil = pencil_of(A=-1, A_delayed=[(1000, -50)])
    assert not RootCounter(pencil).right_of(0.0, work=1e3).is_settled
    proof = GainProof(Terms.of(pencil), AXIS, work=1e3)
    while proof.challenge(proof.lower * 1.01):
        pass
    assert not proof.is_complete and proof.unproven


def test_patch_takes_a_root_that_cancels_and_refuses_a_faint_pole():
    cancelled, faint = (
        Terms.of(pencil_of(A=0, B=1, B_delayed=[(1, gain)])) for gain in (-1, -1 + 1e-11)
    )
    assert patch(cancelled, 0, 0.1).error < 1e-12
    assert patch(faint, 0, 0.1) is None


@pytest.mark.parametrize("angle", [0.7, 2.0])
def test_difference_equation_that_contracts_only_in_the_2_norm(angle):
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    flip = np.array([[1, 1], [1, -1]]) / 2**0.5
    for neutral in [(1, 0.9 * turn)], [(1, 0.45 * turn), (2**0.5, 0.45 * flip)]:
        system = {"A": -np.eye(2), "B": np.eye(2), "C": np.eye(2), "neutral": neutral}
        result = ct.norm(ct.DelayStateSpace(**system), np.inf, full_output=True)
        assert result.certified and result.stable
        assert gain(system, np.linspace(0, 60, 12001)).max() <= result.upper


def test_verifier_imports_no_search():
    for path in Path(verifier.__file__).parent.glob("*.py"):
        for package in "bounds", "roots", "norms", "approximation":
            assert f"from ..{package}" not in path.read_text()


@pytest.mark.parametrize("angle", [2.9, 2.7, 1.0])
@pytest.mark.parametrize("order", [4, 5, 6])
def test_count_of_a_cluster_far_from_normal_is_right_or_withheld(order, angle):
    """A digital filter with all its poles at -0.99, turned and mapped to continuous time."""
    A = np.exp(-1j * angle) * ct.ss(ct.tf([1], np.poly([-0.99] * order), 1)).A
    A = np.linalg.solve(A + np.eye(order), A - np.eye(order))
    assert RootCounter(Pencil.of(ct.DelayStateSpace(A)._lft)).right_of(0.0).roots in (0, None)


@pytest.mark.parametrize("gain", [-1.2, -3.0, -9.0 + 2j])
def test_count_for_diffusion_stops_far_short_of_its_fastest_mode(gain):
    """The modes of the Laplacian each obey a scalar equation, solved by Lambert's function."""
    n, step = 40, np.pi / 41
    A = (np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n)) / step**2 + np.eye(n)
    rates = (1 - (2 * np.sin(np.arange(1, 7) * step / 2) / step) ** 2)[:, None]
    roots = rates + lambertw(gain * np.exp(-rates), np.arange(-20, 21))
    delayed = [(1, gain * np.eye(n))]
    terms = Terms.of(pencil := pencil_of(A=A, A_delayed=delayed))
    for line in 0.0, 0.3:
        half_plane = _HalfPlane(terms, line, np.zeros(0))
        with np.errstate(all="ignore"):
            count = half_plane.count(1e7)
        assert count.roots == np.sum(roots.real > line) and half_plane._reach < 20
        assert RootCounter(pencil).right_of(line).roots == count.roots
    omega = np.linspace(-20, 20, 40001)
    sampled = np.max(1 / np.abs(1j * omega - rates - gain * np.exp(-1j * omega)))
    found = ct.norm(ct.DelayStateSpace(A, A_delayed=delayed), np.inf, print_warning=False)
    assert sampled <= found == approx(sampled, rel=1e-3)


def test_bracket_that_is_wide_beside_a_lesser_root_warns(monkeypatch):
    monkeypatch.setattr(corrector, "_ROUGHLY", 0.0)  # so that the rightmost cluster is lost
    with pytest.warns(ct.AccuracyWarning, match="abscissa"):
        ct.spectral_abscissa(draw("second_order_network", 30334).model)
