"""What the zero pattern of a system shows: unused channels, loops and dead times."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from ..base import EPS, Array, TooLargeError, solve_each, strong_components
from .lft import Lft, merge_close

_MOST_PATHS = 200  # each needs a copy of the states that it passes
_CANCELLED = 50 * EPS  # of the sum of the sizes of the paths through feedthrough


def _links(g: Lft) -> Array:
    """``links[i, j]``: state or channel j feeds state or channel i."""
    return (g.matrix != 0)[g.inner_rows][:, g.inner_columns]


def _reached(links: Array, start: Array) -> Array:
    reached = frontier = start
    while frontier.any():
        frontier = links[:, frontier].any(axis=1) & ~reached
        reached = reached | frontier
    return reached


def _part(g: Lft, keep: Array) -> Lft:
    if keep.all():
        return g
    return g.select(states=np.flatnonzero(keep[: g.n]), channels=np.flatnonzero(keep[g.n :]))


def prune(g: Lft, *, states: bool = False) -> Lft:
    """Drop the channels that carry nothing or lead nowhere.

    With ``states=True``, drop everything that lies on no path from an input to an output.
    """
    if not (states or g.q):
        return g
    return _part(g, _on_paths(g, states))


def off_paths(g: Lft) -> Lft:
    """What ``prune(g, states=True)`` drops, without inputs and outputs."""
    return _part(g, ~_on_paths(g, True)).select(np.arange(0), np.arange(0))


def _on_paths(g: Lft, states: bool) -> Array:
    links = _links(g)
    driven: Any = g.matrix[g.inner_rows, g.n : g.n + g.m].any(axis=1)
    seen: Any = g.matrix[g.n : g.n + g.p, g.inner_columns].any(axis=0)
    if not states:
        driven[: g.n] = seen[: g.n] = True
        circulating = np.concatenate([np.zeros(g.n, bool), on_cycle(g.D22 != 0)])
        driven, seen = driven | circulating, seen | circulating
    return _reached(links, driven) & _reached(links.T, seen)


def unchained(g: Lft) -> Lft:
    """Let each channel that only continues an earlier one read that one's signal instead."""
    matrix, tau = g.matrix.copy(), g.tau.copy()
    reads = matrix[g.n + g.p :]
    for k, row in enumerate(reads):
        sources = np.flatnonzero(row) - g.n - g.m
        if len(sources) == 1 and 0 <= sources[0] < k:
            row[:] = row.sum() * reads[sources[0]]
            tau[k] += tau[sources[0]]
    return prune(Lft.from_matrix(matrix, g.n, merge_close(tau)))


def on_cycle(links: Array) -> Array:
    """The mask of the nodes that feed back on themselves."""
    if not links.any():
        return np.zeros(len(links), bool)
    labels = strong_components(links)
    return (np.bincount(labels)[labels] > 1) | links.diagonal()


def looped_channels(g: Lft) -> Array:
    """The mask of the channels that lie in a feedback loop."""
    return on_cycle(_links(g))[g.n :]


def characteristic_factors(g: Lft) -> tuple[Array, list[Lft]]:
    """Factor the characteristic equation: a matrix without delays, and the loops with them."""
    links = _links(g)
    labels = strong_components(links)
    looped = (np.bincount(labels)[labels] > 1) | links.diagonal()
    delayed = np.unique(labels[g.n :][looped[g.n :]])
    closed = g.select(outputs=np.arange(0), inputs=np.arange(0))
    plain = ~np.isin(labels[: g.n], delayed)
    same_block = labels[: g.n][plain, None] == labels[: g.n][plain]
    return g.A[plain][:, plain] * same_block, [_part(closed, labels == k) for k in delayed]


class Retimed(NamedTuple):
    """``G[i, j] = exp(-s * (output_delay[i] + input_delay[j])) * core[i, j]``."""

    core: Lft
    input_delay: Array
    output_delay: Array


def peel_io_delays(g: Lft) -> Retimed:
    """Take off the delays that sit directly on an input or an output. The states stay the same."""
    g, input_delay = _peel_input_delays(g)
    transposed, output_delay = _peel_input_delays(g.T)
    return Retimed(transposed.T, input_delay, output_delay)


def _peel_input_delays(g: Lft) -> tuple[Lft, Array]:
    delays = np.zeros(g.m)
    for j in range(g.m):
        while True:
            fed = np.flatnonzero(g.matrix[:, g.n + j])
            channels = fed - g.n - g.p
            only_channels = len(fed) > 0 and channels[0] >= 0
            if not only_channels or np.count_nonzero(g.matrix[fed]) > len(fed):
                break
            shortest = g.tau[channels].min()
            delays[j] += shortest
            tau = g.tau - shortest * np.isin(np.arange(g.q), channels)
            g = Lft(g.A, g.B, g.C, g.D, tau).without(tau == 0)
    return g, delays


def split_dead_time(g: Lft, *, shorten: bool = False) -> Retimed:
    """Move to the inputs and outputs every delay that separates one part of `g` from the rest.

    Gains, norms, poles and zeros do not depend on those delays. Only the sum of an input's
    and an output's delay has meaning: either may be negative. To `shorten` is to take the
    shortest off unequal delays that lie side by side; what is left may lose an exact ratio.
    """
    n, m, p, q = g.n, g.m, g.p, g.q
    if q == 0:
        return Retimed(g, np.zeros(m), np.zeros(p))
    # Nodes are x, u, w, y, z. Parts are joined by signals without delay.
    size = n + m + 2 * q + p
    row_nodes = np.concatenate([np.arange(n), n + m + q + np.arange(p + q)])
    graph = np.zeros((size, size), bool)
    graph[row_nodes, : n + m + q] = g.matrix != 0
    part = strong_components(graph | graph.T)
    count = part.max() + 1
    source, target = part[size - q :], part[n + m : n + m + q]
    if np.array_equal(source, target):
        return Retimed(g, np.zeros(m), np.zeros(p))
    lag, tau = np.zeros(count), g.tau.copy()
    # Try whole groups of equal delays too: a vector signal crosses a cut on several channels.
    groups = [(source == a) & (target == b) for a, b in set(zip(source, target))]
    for cut in groups + [g.tau == delay for delay in g.distinct_delays[0]]:
        cut = cut & (tau > 0)
        if not cut.any() or (not shorten and np.ptp(tau[cut]) > 0):
            continue
        links = np.zeros((count, count), bool)
        links[source[~cut], target[~cut]] = True
        downstream = _reached(links | links.T, np.isin(np.arange(count), target[cut]))
        if not downstream[source[cut]].any():
            lag[downstream] += (shortest := tau[cut].min())
            tau[cut] -= shortest
    entry, leave = lag[part[n : n + m]], lag[part[n + m + q : size - q]]
    origin = leave.min() if p else 0.0
    core = Lft.from_matrix(g.matrix, n, tau).without(tau == 0) if lag.any() else g
    return Retimed(core, origin - entry, leave - origin)


def gain_core(g: Lft, *, shorten: bool = False) -> Lft:
    """The part of `g` that its gains and norms depend on."""
    return split_dead_time(prune(g, states=True), shorten=shorten).core


def split_paths(g: Lft) -> tuple[Array, Lft]:
    """Write `g` as ``sum_k exp(-s * delays[k]) * G_k``, with delays in `G_k` only inside loops.

    Returns the increasing `delays` and one system whose outputs are those of ``G_0, G_1, ...``
    in turn. Its states are copies of those of `g`.
    """
    g = prune(g, states=True)
    n, m, p = g.n, g.m, g.p
    is_open = np.concatenate([np.zeros(n, bool), ~looped_channels(g)])
    inner = g.matrix[g.inner_rows][:, g.inner_columns]
    drive = g.matrix[g.inner_rows, n : n + m]
    read = g.matrix[n : n + p, g.inner_columns]
    delay_of = np.concatenate([np.zeros(n), g.tau])

    # One copy of a node for each total delay with which the input reaches it.
    arrivals: dict[float, list[tuple[int, float]]] = defaultdict(list, {0.0: []})
    copies: dict[float, Array] = {}
    while len(copies) < len(arrivals):
        total = min(arrivals.keys() - copies.keys())
        if len(copies) == _MOST_PATHS:
            raise TooLargeError(f"the system has more than {_MOST_PATHS} distinct path delays")
        start: Any = inner[:, [node for node, _ in arrivals[total]]].any(axis=1)
        start |= drive.any(axis=1) & (total == 0)
        copies[total] = np.flatnonzero(_reached((inner != 0) & ~is_open, start))
        for node in copies[total][is_open[copies[total]]]:
            later = merge_close(np.array([*arrivals, total + delay_of[node]]))
            known = [d for d, merged in zip(arrivals, later) if merged == later[-1]]
            arrivals[known[0] if known else float(later[-1])].append((node, total))

    delays = np.array(list(copies))
    nodes = np.concatenate(list(copies.values()))
    fed_at = np.repeat(delays, [len(copy) for copy in copies.values()])
    acts_at = fed_at.copy()
    for total, sources in arrivals.items():
        for node, origin in sources:
            acts_at[(nodes == node) & (fed_at == origin)] = total
    order = np.argsort(nodes >= n, kind="stable")
    nodes, fed_at, acts_at = nodes[order], fed_at[order], acts_at[order]
    inner = inner[nodes][:, nodes] * (fed_at[:, None] == acts_at)
    drive = drive[nodes] * (fed_at == 0)[:, None]
    read = np.concatenate([read[:, nodes] * (acts_at == total) for total in delays])
    direct = np.concatenate([g.D11 * (total == 0) for total in delays])
    k = int(np.sum(nodes < n))
    matrix = np.block(
        [
            [inner[:k, :k], drive[:k], inner[:k, k:]],
            [read[:, :k], direct, read[:, k:]],
            [inner[k:, :k], drive[k:], inner[k:, k:]],
        ]
    )
    used: Any = np.hstack([read, direct]).reshape(len(delays), -1).any(axis=1)
    used[0] |= not used.any()
    stacked = Lft.from_matrix(matrix, k, delay_of[nodes[k:]]).without(is_open[nodes[k:]])
    return delays[used], stacked.select(outputs=np.flatnonzero(np.repeat(used, p)))


def has_feedthrough(g: Lft) -> bool:
    """Whether any input reaches an output at once or after a delay, through no state."""
    if not g.D[: g.p].any() or not g.D[:, : g.m].any():
        return False
    # Unrelated factors for unequal delays, small enough to sum the loop they may lie in.
    size = 0.5 / max(1.0, np.abs(np.linalg.eigvals(np.abs(g.D22))).max(initial=0.0))
    factors = size * np.exp(1j * np.sqrt(2 + 3.0 * g.distinct_delays[1]))

    def closed(D: Array, delay: Array) -> Array:
        loop = np.eye(g.q) - delay[:, None] * D[g.p :, g.m :]
        w = solve_each(loop[None], (delay[:, None] * D[g.p :, : g.m])[None])[0]
        return D[: g.p, : g.m] + D[: g.p, g.m :] @ w

    return bool(np.any(np.abs(closed(g.D, factors)) > _CANCELLED * closed(abs(g.D), abs(factors))))
