"""Linear algebra, intervals, quadrature and diagnostics: what every method builds on."""

from . import intervals
from .diagnostics import (
    AccuracyWarning,
    LargeScaleWarning,
    StabilityWarning,
    TooLargeError,
    warn,
)
from .estimate import PROMISED, Estimate
from .graphs import strong_components, transitive_closure
from .intervals import Band
from .linalg import (
    EPS,
    LARGEST_EXPONENT,
    ROUNDING,
    ROUNDING_MARGIN,
    TINY,
    Array,
    adjoint,
    equilibration,
    graded_eigenvalues,
    in_batches,
    inverses_and_arguments,
    is_clearly_regular,
    is_identity,
    is_singular,
    low_rank_factors,
    solve_each,
)
from .phases import independent_phases, lattice, phase_basis, torus_maximum
from .quadrature import Panels, graded_edges, resolve
from .scaling import balancing, chain_balancing
from .singular import ITERATE_FROM, grams, largest_singular_value, leading_directions
from .solvers import Multiplier, Solver, SparseSolver, solver_for

__all__ = [
    "EPS",
    "ITERATE_FROM",
    "LARGEST_EXPONENT",
    "PROMISED",
    "ROUNDING",
    "ROUNDING_MARGIN",
    "TINY",
    "AccuracyWarning",
    "Array",
    "Band",
    "Estimate",
    "LargeScaleWarning",
    "Multiplier",
    "Panels",
    "Solver",
    "SparseSolver",
    "StabilityWarning",
    "TooLargeError",
    "adjoint",
    "balancing",
    "chain_balancing",
    "equilibration",
    "graded_edges",
    "graded_eigenvalues",
    "grams",
    "in_batches",
    "independent_phases",
    "intervals",
    "inverses_and_arguments",
    "is_clearly_regular",
    "is_identity",
    "is_singular",
    "largest_singular_value",
    "lattice",
    "leading_directions",
    "low_rank_factors",
    "phase_basis",
    "resolve",
    "solve_each",
    "solver_for",
    "strong_components",
    "torus_maximum",
    "transitive_closure",
    "warn",
]
