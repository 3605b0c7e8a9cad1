"""Ordinary questions on which a plain method takes many seconds."""

import operator
from functools import reduce

import numpy as np

import tdscontrol as ct

from .growth import heated_rod, oscillators
from .harness import Call, heading, row, timed

s, Model = ct.tf("s"), ct.DelayStateSpace


def _ring(n: int) -> ct.DelayStateSpace:
    """Agents that each see both neighbours late, in rotated coordinates."""
    Q = np.linalg.qr(np.random.default_rng(0).normal(size=(n, n)))[0]
    laplacian = 2.2 * np.eye(n) - np.roll(np.eye(n), 1, 0) - 0.5 * np.roll(np.eye(n), -1, 0)
    return Model(np.zeros((n, n)), A_delayed=[(1, -Q @ laplacian @ Q.T)])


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
        "`zeros`, 40 dense states": lambda: ct.zeros(oscillators(40, 2, 1)),
        "`poles`, 2,000 samples of delay": lambda: ct.poles(_sampled_loop(2000)),
        "stable delays, ring of 60 agents": lambda: ct.stable_delay_intervals(_ring(60), 3),
        "`forced_response`, 20,000 uneven times": lambda: ct.forced_response(
            ct.feedback(ct.delay(2) / (5 * s + 1)), times, np.sin(times)
        ),
        "abscissa, sparse rod of 299 states": lambda: ct.spectral_abscissa(heated_rod(299)),
        "product of 1,000 blocks, at one point": lambda: reduce(operator.mul, lags)(1j),
        "sum of 1,000 blocks, at one point": lambda: reduce(operator.add, lags)(1j),
    }
    heading("Hard cases", "case", "s")
    for name, call in cases.items():
        row(name, timed(call)[0])
