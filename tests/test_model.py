import pickle

import control
import numpy as np
import pytest
from cases import SYSTEMS, random_system, transfer
from numpy.testing import assert_allclose
from scipy import sparse

from tdscontrol import DelayStateSpace

POINTS = np.array([0.3j, 0.2 + 1.1j, 4.7j])


def values(sys, s=POINTS):
    return np.moveaxis(sys(s, squeeze=False), -1, 0)


@pytest.mark.parametrize("name", SYSTEMS)
def test_evaluation_matches_the_definition(name):
    system = SYSTEMS[name]["system"]
    s = POINTS / system["A_delayed"][0][0]
    expected = transfer(system, s)
    assert_allclose(
        values(DelayStateSpace(**system), s), expected, atol=1e-11 * abs(expected).max()
    )


def test_large_low_rank_model_matches_the_definition():
    rng = np.random.default_rng(0)
    system = random_system(0, n=80, delays=0)
    system["A_delayed"] = [(0.7, np.outer(rng.normal(size=80), rng.normal(size=80)))]
    s = 1j * np.linspace(0, 30, 50)
    assert_allclose(values(DelayStateSpace(**system), s), transfer(system, s), rtol=1e-8)


@pytest.mark.parametrize("rank", [4, 2])
def test_descriptor_and_complex_terms(rank):
    rng = np.random.default_rng(rank)
    system = random_system(1, n=4)
    system["E"] = rng.normal(size=(4, rank)) @ rng.normal(size=(rank, 4))
    system["neutral"] = [(0.4, system["E"] @ rng.normal(size=(4, 4)) / 9), (0, system["E"] / 2)]
    system["B_delayed"] = [(0.4, 1j * system["B"])]
    assert_allclose(values(DelayStateSpace(**system)), transfer(system, POINTS), rtol=1e-10)


def test_terms_of_an_interconnection_rebuild_it():
    plant = DelayStateSpace(**random_system(2), D=np.eye(2) / 3, input_delay=[0.3, 0.6])
    for sys in plant * plant, plant.feedback(np.eye(2)):
        terms = {name: getattr(sys, name) for name in ("E", "input_delay", "output_delay")}
        terms |= {f"{x}_delayed": getattr(sys, f"{x}_delayed") for x in "ABCD"}
        rebuilt = DelayStateSpace(sys.A0, sys.B0, sys.C0, sys.D0, **terms)
        assert_allclose(values(rebuilt), values(sys), rtol=1e-10)


def test_sparse_terms_stay_sparse():
    n = 500
    A = sparse.diags_array([1.0, -3.0, 1.0], offsets=[-1, 0, 1], shape=(n, n))
    sys = DelayStateSpace(A, np.ones(n), np.ones(n), A_delayed=[(1, A / 2)], input_delay=2)
    system = {"A": A.toarray(), "B": np.ones((n, 1)), "C": np.ones((1, n)), "input_delay": 2}
    system["A_delayed"] = [(1, A.toarray() / 2)]
    assert sparse.issparse((2 * sys[0, 0]).A_delayed[0][1])
    assert_allclose(values(sys), transfer(system, POINTS))


def test_cancelled_root_gives_the_limit_and_a_pole_infinity():
    hold = DelayStateSpace(0, 1, 1, B_delayed=[(0.1, -1)])
    assert hold.dcgain() == pytest.approx(0.1, rel=1e-12)
    assert DelayStateSpace(0, [[1, 0]], 1, [[0, 2]], input_delay=1).dcgain() == pytest.approx(
        np.array([[np.inf, 2]])
    )


def test_pole_that_is_left_after_a_cancellation_gives_infinity():
    s = control.tf("s")
    washout = DelayStateSpace(s * s / (s + 7.69) / (s + 4.02), input_delay=0.57)
    assert (washout * ((s + 8.96) ** 2 / s**3) * (0.1 / (s + 0.1))).dcgain() == np.inf
    finite = washout * ((s + 8.96) ** 2 / s**2) * (0.1 / (s + 0.1))
    assert finite.dcgain() == pytest.approx(8.96**2 / 7.69 / 4.02, rel=1e-8)


def test_model_is_immutable_and_pickles():
    A = -np.eye(2)
    sys = DelayStateSpace(A, A_delayed=[(1, A / 2)], inputs=["a", "b"], name="plant")
    before = values(sys)
    A[0, 0] = 5
    for model in sys, pickle.loads(pickle.dumps(sys)):
        assert_allclose(values(model), before)
        assert (model.name, model.input_labels) == ("plant", ["a", "b"])
        with pytest.raises(ValueError, match="read-only"):
            model.A_delayed[0][1][0, 0] = 1
        with pytest.raises(AttributeError):
            model.input_delay = 3


def test_plain_matrices_are_hidden_only_by_delays():
    assert DelayStateSpace(-1, A_delayed=[(0, -2)]).A == -3
    for letter in "ABCD":
        with pytest.raises(AttributeError, match=f"pade.*{letter}_delayed"):
            getattr(DelayStateSpace(-1, output_delay=1), letter)


def test_indexing_by_number_and_name():
    given = DelayStateSpace(**random_system(3), inputs=["a", "b"], input_delay=[1, 2])
    for sys in given, DelayStateSpace(given * np.eye(2), inputs=["a", "b"]):
        assert sys[-1, "b"].input_labels == ["b"]
        assert_allclose(values(sys[::-1, ["b"]]), values(given)[:, ::-1, 1:])


def test_print_shows_the_equations():
    sys = DelayStateSpace(-1, 2, 3, A_delayed=[(0.5, -4)], input_delay=2)
    for text in str(sys), sys._repr_html_():
        assert "x'(t) = A x(t) + A1 x(t - 0.5) + B v(t)" in text
        assert "[[-4.]]" in text


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"A": np.ones((2, 3))}, ValueError, "A must be square"),
        ({"B": np.ones((3, 1))}, ValueError, "B must have shape"),
        ({"D": 1}, ValueError, "D must have shape"),
        ({"C": [[1, np.nan]]}, ValueError, "C has NaN"),
        ({"C": "ab"}, TypeError, "C must hold numbers"),
        ({"A_delayed": [(-1, np.eye(2))]}, ValueError, r"A_delayed\[0\].*negative"),
        ({"A_delayed": [(1, 1)]}, ValueError, r"A_delayed\[0\] must have shape"),
        ({"A_delayed": (1, np.eye(2))}, TypeError, "pairs"),
        ({"neutral": [(np.eye(2), 1)]}, TypeError, "delay comes first"),
        ({"input_delay": [1, 2, 3]}, ValueError, "input_delay"),
        ({"output_delay": np.inf}, ValueError, "output_delay"),
        ({"inputs": ["a"]}, ValueError, "inputs"),
        ({"E": [[0, 1], [0, 0]]}, ValueError, "index one"),
        ({"A": control.tf(1, [1, 1], 0.1)}, ValueError, "discrete"),
        ({"A": control.tf(1, [1, 1]), "B": 2}, TypeError, "input_delay"),
    ],
)
def test_bad_input_names_the_argument(arguments, error, message):
    with pytest.raises(error, match=message):
        DelayStateSpace(**({"A": -np.eye(2)} | arguments))


@pytest.mark.parametrize(("leak", "right"), [(0.0, np.inf), (1e-3, 1e3)])
def test_dc_gain_of_a_large_product(leak, right):
    """Consensus on a ring has a root at 0 that no factorisation meets exactly."""
    n = 210
    A = 0.3 * np.roll(np.eye(n), 1, 0) + 0.7 * np.roll(np.eye(n), -1, 0) - (1 + leak) * np.eye(n)
    sys = control.ss(A, np.ones((n, 1)), np.ones((1, n)) / n, 0) * DelayStateSpace(
        control.tf(1, 1), input_delay=1
    )
    assert abs(sys.dcgain()) == pytest.approx(right, rel=1e-9)
