"""Scores of ensembles, and scorers for cross-validation.

Every score is called as ``f(observed, members, *, ...)``. ``observed`` has the shape (n_cases,
*locations) and ``members`` the shape (n_cases, *locations, n_members). Both may be plain or
labelled arrays.

A cell that is NaN in either of them is left out of both, and a :class:`MissingDataWarning` gives
the count. If the two state different ``units``, both are converted to mm. An area mean weights each
cell by its size.
"""

from skrain.metrics._area_mean import (
    ReliabilityCurve,
    bias,
    brier_score,
    brier_skill_score,
    crps,
    reliability,
    reliability_curve,
    resolution,
    threshold_weighted_crps,
)
from skrain.metrics._bias import bias_tables, choose_thresholds
from skrain.metrics._bootstrap import Bootstrap, plan_bootstrap, times_of_cases
from skrain.metrics._comparison import (
    STATISTIC_TITLES,
    Comparison,
    Statistic,
    check_statistics,
    compare,
)
from skrain.metrics._difference import ScoreDifference, score_difference
from skrain.metrics._ensemble import EnsembleEstimator
from skrain.metrics._grid import read_geometry
from skrain.metrics._multivariate import (
    MAX_PAIRS,
    bounded_field_scores,
    energy_score,
    variogram_score,
)
from skrain.metrics._objects import ObjectStatistics, check_wet_threshold, object_statistics
from skrain.metrics._pairing import Ensembles, MissingDataWarning, name_ensembles, read_ensembles
from skrain.metrics._quality import LogG, member_quality
from skrain.metrics._ranks import pit_deviation, pit_histogram, rank_histogram
from skrain.metrics._scorers import (
    make_brier_skill_scorer,
    make_crps_scorer,
    make_energy_scorer,
    make_pit_scorer,
    make_reliability_scorer,
    make_variogram_scorer,
)
from skrain.metrics._tables import (
    PAPER_THRESHOLDS,
    Thresholds,
    check_thresholds,
    interval_tables,
    lead_time_table,
    pit_tables,
    quality_table,
    reliability_table,
    score_table,
    value_table,
)
from skrain.metrics._totals import (
    count_outside,
    square_means,
    totals_outside,
    totals_table,
    windows_of_runs,
)
from skrain.metrics._value import COST_LOSS_RATIOS, Ratios, check_ratios, relative_economic_value
from skrain.metrics._variogram import (
    EmpiricalVariogram,
    VariogramStatistics,
    empirical_variogram,
    variogram_statistics,
)

__all__ = [
    "EmpiricalVariogram",
    "MissingDataWarning",
    "ObjectStatistics",
    "ReliabilityCurve",
    "ScoreDifference",
    "VariogramStatistics",
    "bias",
    "brier_score",
    "brier_skill_score",
    "crps",
    "empirical_variogram",
    "energy_score",
    "make_brier_skill_scorer",
    "make_crps_scorer",
    "make_energy_scorer",
    "make_pit_scorer",
    "make_reliability_scorer",
    "make_variogram_scorer",
    "member_quality",
    "object_statistics",
    "pit_deviation",
    "pit_histogram",
    "rank_histogram",
    "relative_economic_value",
    "reliability",
    "reliability_curve",
    "resolution",
    "score_difference",
    "threshold_weighted_crps",
    "totals_outside",
    "variogram_score",
    "variogram_statistics",
]
