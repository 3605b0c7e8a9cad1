import argparse
import platform
import warnings

import numpy as np
import scipy
from threadpoolctl import threadpool_limits

import tdscontrol

from . import cliffs, dense, design, everyday, growth, others

TABLES = {
    "scripts": everyday.scripts,
    "peak": dense.peak_gain,
    "small": dense.small_peak_gain,
    "rational": dense.rational_peak_gain,
    "h2": dense.h2_norm,
    "abscissa": others.spectral_abscissa,
    "time": others.time_responses,
    "bezoutian": others.bezoutian_method,
    "pid": design.pid,
    "sparse": growth.sparse_model,
    "growth": growth.growth,
    "cliffs": cliffs.cliffs,
}
SLOW_TABLES = {
    "switch": cliffs.switch,
    "criss-cross": dense.criss_cross,
    "psa": dense.pseudospectral_abscissa,
    "design": design.values,
    "simplex": design.simplex,
}

parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument("tables", nargs="*", help=f"any of {[*TABLES, *SLOW_TABLES]}, or 'quick'")
names = parser.parse_args().tables
tables = TABLES | SLOW_TABLES
names = list(TABLES) if names == ["quick"] else names or list(tables)
if unknown := set(names) - set(tables):
    parser.error(f"unknown tables: {sorted(unknown)}")
print(f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}")
warnings.simplefilter("ignore", tdscontrol.LargeScaleWarning)
with threadpool_limits(1):
    for name in names:
        tables[name]()
