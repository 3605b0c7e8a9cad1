"""Bad input, input past a limit, and proofs that cannot end: each gets its own message."""

import control
import numpy as np
import pytest
import scipy.io
from scipy import sparse

import tdscontrol as ct
from tdscontrol import matlab as ml
from tdscontrol._numerics.norms import h2, pseudospectrum, tiles
from tdscontrol._numerics.proof import count, mesh
from tdscontrol._numerics.proof.quick import mesh as quick_mesh
from tdscontrol._numerics.roots import delay_loop, delay_windows, predictor, rightmost

s, Model, inf = ct.tf("s"), ct.DelayStateSpace, np.inf
LAG = ct.delay(1) / (s + 1)
SHOWER = Model(0, 2, 3, A_delayed=[(0.9, -1.2)])
WIDE = Model(-1, [[1, 2]], 1, A_delayed=[(1, -0.5)])
SQUARE = Model(-np.eye(2), A_delayed=[(1, -0.5 * np.eye(2)[::-1])])
ROD = sparse.diags_array([1.0, -3.0, 1.0], offsets=[-1, 0, 1], shape=(20, 20))
UNUSED = sparse.diags_array(np.arange(2000.0))  # no equation holds the first variable
RANK_ONE = Model(-1, [[1, 2]], [[1], [3]], A_delayed=[(1, -0.5)])


def echoes(factors):
    """Paths with every sum of `factors` unrelated delays."""
    return ct.series(
        *(Model(-1, 1, 1) * Model(1 + ct.ss(ct.delay(np.sqrt(k + 1.3)))) for k in range(factors))
    )


REFUSALS = {
    "cutoff must be a positive": lambda: ct.norm(SHOWER, inf, cutoff=-1),
    "neither band nor full_output": lambda: ct.norm(
        1 / (s + 1), 2, method="scipy", full_output=True
    ),
    "either a system sys or a delay": lambda: ct.pade(),
    "must be a list of rows": lambda: ct.combine_tf(LAG),
    "each a list of systems": lambda: ct.combine_tf([LAG, LAG]),
    "differ in number of outputs": lambda: ct.combine_tf([[LAG, SQUARE]]),
    "must be a linear system": lambda: ct.ss("lag", input_delay=1),
    "leave no input or no output": lambda: SQUARE.lft(SQUARE, 2, 2),
    "needs an input and an output; give": lambda: ct.interconnect([LAG], connections=False),
    "write a gain k as": lambda: ct.interconnect([LAG, 2]),
    "at least one of the weights": lambda: ct.augw(LAG),
    "must be SISO or have": lambda: ct.augw(LAG, SQUARE),
    "distinct names": lambda: ct.series(SQUARE, SQUARE, inputs=["u", "u"]),
    "one or two axes": lambda: ct.sweep_plot(np.zeros(2)),
    "real numbers or bools": lambda: ct.sweep_plot([1j, 2j], k=[1, 2]),
    "finite real numbers to be drawn": lambda: ct.sweep_plot([1, 2], k=["a", "b"]),
    "eps must be a real number": lambda: ct.pseudospectrum_plot(SHOWER, "small"),
    "no matrices to perturb": lambda: ct.pseudospectrum_plot(ct.delay(1), 0.1),
    "must be callable": lambda: ct.sweep(3, k=[1, 2]),
    "cannot add systems": lambda: WIDE + SQUARE,
    "it is not square": lambda: SQUARE / WIDE,
    "the feedback path must have shape": lambda: WIDE.feedback(WIDE),
    "need real ones": lambda: ct.c2d(Model(-1 + 1j, 1, 1, input_delay=1), 0.1),
    "1-D array of points": lambda: SHOWER(np.ones((2, 2))),
    "no value at infinity": lambda: SHOWER(inf),
    "must be a whole number": lambda: SHOWER**0.5,
    "only a square system has powers": lambda: WIDE**2,
    "divide a system by zero": lambda: SHOWER / 0,
    "unknown output name": lambda: SQUARE["level", 0],
    "has 3 dimensions": lambda: Model(np.ones((2, 2, 2))),
    "omit B or C": lambda: Model(-1, np.zeros((1, 0))),
    "rows of equal length": lambda: Model([[1, 2], [3]]),
    "an array of shape": lambda: Model(-np.eye(2), input_delay=[[1], [2, 3]]),
    "linear system|not NonlinearIOSystem": lambda: Model(
        control.nlsys(None, lambda *x: 0, inputs=1, outputs=1)
    ),
    "not str": lambda: SHOWER.feedback("unity"),
    "have no unique solution": lambda: ct.norm(
        Model(UNUSED, np.ones(2000), np.ones(2000), E=UNUSED), inf, method="subspace"
    ),
    "feedthrough needs at most 12": lambda: ct.norm(
        Model(ROD, D=sparse.eye_array(20)), inf, method="subspace"
    ),
    "H2 norm of a large model needs at most 12": lambda: ct.norm(Model(ROD), 2, method="subspace"),
    "algebraic and has none": lambda: ct.psa(Model(-1, E=0, A_delayed=[(1, 0)]), 0.1),
    "may hold more than 20000 roots": lambda: ct.poles(SHOWER, region=(-20, 0, 0, 1e7)),
    "region holds .* over the limit": lambda: ct.poles(SHOWER, region=(-20, 0, 0, 8e4)),
    "zeros are not isolated": lambda: ct.zeros(RANK_ONE),
    "distinct path delays": lambda: ct.c2d(echoes(9), 0.1),
    "too many roots on the right": lambda: ct.pidtune(Model(0, A_delayed=[(1, -1e8)])),
    "InternalDelay has 3": lambda: ml.setprops(ml.ss(SHOWER), "InternalDelay", [1, 2, 3]),
    "not 3 arguments": lambda: ml.setDelayModel(1, 2, 3),
    "apply to a system": lambda: ml.pade(1, 2, 2, 2),
    "at least one matrix": lambda: ml.tds_create_neutral([0.5], [1], [], []),
    "so many turns": lambda: ct.stability_margins(1e7 * LAG, returnall=True),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusal(message):
    with pytest.raises((TypeError, ValueError), match=message):
        REFUSALS[message]()


WARNINGS = {
    "singular matrix": lambda: (ct.delay(1) / s)(0),
    "peak gain is infinite": lambda: ct.norm(1 / s, inf),
    "strongly stable|small changes": lambda: ct.stability_radius(
        Model(0.25, A_delayed=[(1, -1 / 3)], neutral=[(1, -0.75), (2, 0.5)])
    ),
    "pseudospectral abscissa": lambda: ct.psa(Model(0, A_delayed=[(1, -1 / np.e)]), 1e-18),
    "may be missed": lambda: ct.stable_delay_intervals(
        ct.feedback(ct.delay(1) / (s + 1) ** 2), 1e5
    ),
}


@pytest.mark.parametrize("message", WARNINGS)
def test_warning(message):
    with pytest.warns(Warning, match=message):
        WARNINGS[message]()


@pytest.mark.parametrize(
    ("model", "change", "message"),
    [
        (SHOWER, {"tdscontrol_format": "one"}, "not a version number"),
        (SHOWER, {"kind": "neural"}, "no model of kind"),
        (SHOWER, {"hA": [0.5, 0.9]}, "hA does not fit"),
        (SHOWER, {"hA": np.ones((2, 2))}, "a row or a column of delays"),
        (ct.feedback(SHOWER, ct.delay(1)), {"degree": -1}, "do not fit each other"),
    ],
)
def test_saved_model_that_was_edited(tmp_path, model, change, message):
    path = tmp_path / "model.mat"
    ct.save_mat(path, model)
    variables = {k: v for k, v in scipy.io.loadmat(path).items() if not k.startswith("__")}
    scipy.io.savemat(path, variables | change)
    with pytest.raises(ValueError, match=message):
        ct.load_mat(path)


def test_empty_file(tmp_path):
    (path := tmp_path / "empty.mat").touch()
    with pytest.raises(ValueError, match="empty"):
        ct.load_mat(path)


def test_disk_margins_of_several_loops_without_slycot(monkeypatch):
    monkeypatch.setattr(control, "slycot_check", lambda: False)
    with pytest.raises(control.ControlMIMONotImplemented, match="need slycot"):
        ct.disk_margins(SQUARE, np.geomspace(0.1, 10))


# The real limits take many seconds to reach, so the tests below lower them.


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ct.norm(SHOWER, inf), "peak gain 14.259.* could not be proven"),
        (lambda: ct.psa(SHOWER, 0.05), "abscissa -0.2212.* could not be proven"),
    ],
)
def test_proof_that_runs_out_of_work_says_so(monkeypatch, call, message):
    allows = mesh.Budget.allows
    monkeypatch.setattr(quick_mesh, "_MOST_ROUNDS", 0)
    monkeypatch.setattr(
        mesh.Budget,
        "allows",
        lambda self, n: self.terms.shape[0] == self.terms.size and allows(self, n),
    )
    with pytest.warns(ct.AccuracyWarning, match=message):
        call()


@pytest.mark.parametrize(
    ("module", "limit", "value", "call", "message"),
    [
        (
            rightmost,
            "_PHASES",
            (),
            lambda: Model(-9, neutral=[(1, 0.5)]).spectral_abscissa(),
            "side by side",
        ),
        (pseudospectrum, "_MOST_RIDGES", 0, lambda: ct.psa(SHOWER, 0.05), "did not settle"),
        (
            h2,
            "_MOST_WORK",
            0,
            lambda: ct.norm(Model(-1, neutral=[(1e-3, -0.999)]), 2, method="quadrature"),
            "may be in error",
        ),
    ],
)
def test_search_that_runs_out_says_so(monkeypatch, module, limit, value, call, message):
    monkeypatch.setattr(module, limit, value)
    with pytest.warns(ct.AccuracyWarning) as seen:
        call()
    assert any(message in str(warning.message) for warning in seen)


def test_tiles_that_run_out_say_so(monkeypatch):
    monkeypatch.setattr(mesh.Budget, "allows", lambda self, n: False)
    monkeypatch.setattr(tiles, "_MOST_TILES", 0)
    with pytest.warns(ct.AccuracyWarning, match="stopped short|could not be proven") as seen:
        ct.norm(ct.feedback(1, 0.9 * ct.delay(10) / (0.01 * s + 1)), inf)
    assert any("stopped short" in str(warning.message) for warning in seen)


@pytest.mark.parametrize(
    ("module", "name", "value", "call", "message"),
    [
        (predictor, "_MOST_STATES", 1, lambda: ct.poles(SHOWER), "need an eigenproblem"),
        (delay_loop, "MOST_ROOTS", 2, lambda: ct.poles(SHOWER, right_of=-4), "there are .* roots"),
        (
            delay_windows,
            "crossing_boxes",
            lambda *_: None,
            lambda: ct.stable_delay_intervals(SHOWER, 3),
            "no bound was found",
        ),
    ],
)
def test_past_a_limit_of_the_roots(monkeypatch, module, name, value, call, message):
    monkeypatch.setattr(module, name, value)
    with pytest.raises(ValueError, match=message):
        call()


UNSTABLE = Model([[1]], [[1, 1]], [[1], [1]], [[0, 1], [0, 0]], input_delay=[0, 0.1])


@pytest.mark.parametrize(
    ("target", "value", "call", "message"),
    [
        (
            "_numerics.margins.crossings.MOST_POINTS",
            -1,
            lambda: ct.stability_margins(
                ct.feedback(3 * LAG / (s + 1), 0.3 * ct.delay(7)), returnall=True
            ),
            "so many turns",
        ),
        (
            "_numerics.margins.loop.MOST_POINTS",
            1,
            lambda: ct.stability_margins(2 * LAG),
            "so many turns",
        ),
        (
            "_numerics.margins.loci.MOST_POINTS",
            -1,
            lambda: ct.stable_gain_intervals(SQUARE * ct.delay([1, 2])),
            "so many turns",
        ),
        (
            "_frequency.grid._MOST_SEARCHED",
            1,
            lambda: ct.stable_gain_intervals(SQUARE * ct.delay([1, 2])),
            "so many turns",
        ),
        (
            "_numerics.design.gains._MOST_NEWTON_STEPS",
            0,
            lambda: ct.tune(UNSTABLE, 1, 1, objective="h2"),
            "infinite for every controller",
        ),
        (
            "_numerics.large.subspace.has_feedthrough",
            lambda g: True,
            lambda: ct.norm(Model(ROD, np.ones(20), np.ones(20)), 2, method="subspace"),
            "projection gives this model a feedthrough",
        ),
        (
            "_design.pid._peak",
            lambda sys: ct.norm(1 / (s - 1), inf, full_output=True),
            lambda: ct.pidtune(LAG),
            "stabilises P; try tune",
        ),
    ],
)
def test_step_that_fails_is_reported(monkeypatch, target, value, call, message):
    monkeypatch.setattr(f"tdscontrol.{target}", value)
    with pytest.raises(ValueError, match=message):
        call()


def test_count_without_a_proof_says_so(monkeypatch):
    monkeypatch.setattr(count.RootCounter, "right_of", lambda *args, **options: count.Count(None))
    with pytest.warns(ct.AccuracyWarning, match="number of roots could not be proven"):
        assert len(ct.poles(SHOWER, right_of=-1)) == 2


def test_roots_of_a_projection_that_are_not_confirmed_are_left_out(monkeypatch):
    n = 2000
    sys = Model(-sparse.diags_array(1.0 + np.arange(n)), A_delayed=[(1, -sparse.eye_array(n) / 2)])
    monkeypatch.setattr("tdscontrol._numerics.large.projection._MOST_DIMENSION", 1)
    with pytest.warns(Warning) as seen:
        ct.poles(sys, right_of=-2.5)
    assert any("could not be confirmed" in str(warning.message) for warning in seen)
