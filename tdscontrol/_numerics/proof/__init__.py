"""The verifier: it accepts the answers of the searches, or shows where they must go on.

It sees the model as given, and takes nothing from a search but hints on where to cut. All its
claims follow from the inequality in `enclosure`, applied to the cells of `scalars`, or to those of
`quick`, which is tried first.
"""

from .count import Count, Region, RootCounter, Survey, count_with_gains, square
from .crossings import crossing_boxes
from .gain import GainProof, Lead
from .given import widened
from .mesh import MOST_WORK, QUICK_WORK
from .quick import GainCover, Hill, Model, crest_of, quick_model
from .removable import patch
from .terms import Terms, forms_of

__all__ = [
    "MOST_WORK",
    "QUICK_WORK",
    "Count",
    "GainCover",
    "GainProof",
    "Hill",
    "Lead",
    "Model",
    "Region",
    "RootCounter",
    "Survey",
    "Terms",
    "count_with_gains",
    "crest_of",
    "crossing_boxes",
    "forms_of",
    "patch",
    "quick_model",
    "square",
    "widened",
]
