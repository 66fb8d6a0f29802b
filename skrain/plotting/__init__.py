"""Figures of members and of their scores, in the manner of scikit-learn's Displays.

``from_predictions`` takes one ensemble, or a mapping from names to several. ``from_estimator``
takes one fitted estimator, or such a mapping. Both compute the numbers, draw them and return the
display. The display keeps its numbers, and ``plot`` draws them again.

``ax`` is either one Axes, which is divided if there are several panels, or an array with one Axes
for each panel. By default a new figure is made.
"""

from skrain.plotting._dependence import DependenceDisplay
from skrain.plotting._display import DEFAULT_NAME, by_ensemble, line_style
from skrain.plotting._gallery import GalleryDisplay, choose_case, gallery_arguments
from skrain.plotting._map import ProbabilityMapDisplay
from skrain.plotting._overview import Overview, draw_overviews
from skrain.plotting._pit import PITDisplay
from skrain.plotting._plume import PlumeDisplay, choose_plumes
from skrain.plotting._quality import MemberQualityDisplay
from skrain.plotting._reliability import ReliabilityDisplay
from skrain.plotting._scores import ScoreDisplay
from skrain.plotting._search import GridSearchDisplay
from skrain.plotting._value import EconomicValueDisplay

__all__ = [
    "DependenceDisplay",
    "EconomicValueDisplay",
    "GalleryDisplay",
    "GridSearchDisplay",
    "MemberQualityDisplay",
    "PITDisplay",
    "PlumeDisplay",
    "ProbabilityMapDisplay",
    "ReliabilityDisplay",
    "ScoreDisplay",
]
