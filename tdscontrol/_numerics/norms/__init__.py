"""The searches for the peak gain, the H2 norm and the pseudospectral abscissa."""

from .h2 import h2_norm
from .peak import peak_gain, pole_on_axis
from .pseudospectrum import Perturbation, pseudospectral_abscissa
from .quick_peak import quick_peak

__all__ = [
    "Perturbation",
    "h2_norm",
    "peak_gain",
    "pole_on_axis",
    "pseudospectral_abscissa",
    "quick_peak",
]
