"""Ordinary questions on which a plain method takes many seconds."""

import operator
from functools import partial, reduce

import numpy as np

import tdscontrol as ct

from .growth import descriptor, heated_rod, oscillators
from .harness import Call, heading, row, timed

s, Model = ct.tf("s"), ct.DelayStateSpace


def _ring(n: int) -> ct.DelayStateSpace:
    """Agents that each see both neighbours late, in rotated coordinates."""
    Q = np.linalg.qr(np.random.default_rng(0).normal(size=(n, n)))[0]
    laplacian = 2.2 * np.eye(n) - np.roll(np.eye(n), 1, 0) - 0.5 * np.roll(np.eye(n), -1, 0)
    return Model(np.zeros((n, n)), A_delayed=[(1, -Q @ laplacian @ Q.T)])


def _platoon(n: int) -> ct.DelayStateSpace:
    """Vehicles that heed the one ahead more than the one behind."""
    laplacian = 1.5 * np.eye(n) - np.eye(n, k=-1) - 0.5 * np.eye(n, k=1)
    laplacian[-1, -1] = 1
    A, unit = np.kron(np.eye(n), [[0, 1], [0, 0]]), np.eye(2 * n)
    return Model(A, unit[1], unit[-2], A_delayed=[(0.1, -np.kron(laplacian, [[0, 0], [1, 2]]))])


def _neutral(n: int) -> ct.DelayStateSpace:
    sys, echo = oscillators(n, 2, 1), np.random.default_rng(1).normal(size=(n, n)) / (5 * n**0.5)
    unit = np.eye(n)
    return Model(sys.A0, unit[:, :2], unit[:2], A_delayed=sys.A_delayed, neutral=[(0.7, echo)])


def _sampled_loop(samples: int) -> object:
    return ct.feedback(ct.c2d((0.5 + 0.125 / s) * ct.delay(2) / (5 * s + 1), 2 / samples))


def cliffs() -> None:
    echoes = sum(0.249975 * (-1) ** k * ct.delay(k**0.5) for k in (2, 3, 5, 7))
    combs = (1 - 0.5 * ct.delay(0.7)) * (1 + 0.4 * ct.delay(2**0.5))
    times = np.sort(np.append(0, np.random.default_rng(0).uniform(0, 50, 20_000)))
    lags = [ct.ss(-rate, rate, 1, 0, input_delay=1e-3) for rate in range(1000, 2000)]
    cases: dict[str, Call] = {
        "`step_info` near the ultimate gain": lambda: ct.step_info(
            ct.feedback(4.584 * ct.delay(2) / (5 * s + 1))
        ),
        "`psa`, echoes of 0.99999": lambda: ct.psa(Model(-1, neutral=[(1, 0.99999)]), 0.01),
        "abscissa, two close neutral delays": lambda: ct.spectral_abscissa(
            Model(-1, neutral=[(1, 0.49), (1.01, 0.49)])
        ),
        "strong norm, four unrelated echoes": lambda: ct.norm(
            ct.feedback(1, echoes), np.inf, strong=True
        ),
        "margins, two neutral factors": lambda: ct.stability_margins(
            0.5 * ct.delay(1) / (s + 1) / combs
        ),
        "stable gains, three neutral factors": lambda: ct.stable_gain_intervals(
            0.5 * ct.delay(1) / (s + 1) / combs / (1 - 0.3 * ct.delay(3**0.5))
        ),
        "peak gain, neutral with 40 states": lambda: ct.norm(_neutral(40), np.inf),
        "`zeros`, neutral with 40 states": lambda: ct.zeros(_neutral(40)),
        "abscissa, platoon of 100": lambda: ct.spectral_abscissa(_platoon(100)),
        "`zeros`, 40 dense states": lambda: ct.zeros(oscillators(40, 2, 1)),
        "`poles`, 2,000 samples of delay": lambda: ct.poles(_sampled_loop(2000)),
        "stable delays, ring of 60 agents": lambda: ct.stable_delay_intervals(_ring(60), 3),
        "`forced_response`, 20,000 uneven times": lambda: ct.forced_response(
            ct.feedback(ct.delay(2) / (5 * s + 1)), times, np.sin(times)
        ),
        "product of 1,000 blocks, at one point": lambda: reduce(operator.mul, lags)(1j),
        "sum of 1,000 blocks, at one point": lambda: reduce(operator.add, lags)(1j),
    }
    heading("Hard cases", "case", "s")
    for name, call in cases.items():
        row(name, timed(call)[0])


def switch() -> None:
    """The largest sparse models that keep their proofs; `psa` and `poles` switch at half."""
    quantities = {
        "`is_stable`": (299, ct.is_stable),
        "abscissa": (299, ct.spectral_abscissa),
        "peak gain": (299, ct.linfnorm),
        "H2": (299, ct.norm),
        "`poles`": (149, ct.poles),
        "`psa`": (149, partial(ct.psa, eps=0.01)),
    }
    models = {
        "heated rod": heated_rod,
        "platoon": lambda n: _platoon(n // 2),
        "descriptor model": descriptor,
    }
    heading("Just below the switch to projection, s", "model", *quantities)
    for name, make in models.items():
        row(
            name,
            *(timed(lambda n=n, f=f, make=make: f(make(n)))[0] for n, f in quantities.values()),
        )
