"""Verify several ensembles in one call."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from skrain._core import Data, RandomState, replacing, xml_text
from skrain._draw import resolve_seed
from skrain._labels import TRACE, LocationDims, parse_unit
from skrain.metrics import (
    COST_LOSS_RATIOS,
    LogG,
    Ratios,
    Statistic,
    Thresholds,
    bias_tables,
    bounded_field_scores,
    check_ratios,
    check_statistics,
    check_thresholds,
    check_wet_threshold,
    choose_thresholds,
    compare,
    interval_tables,
    lead_time_table,
    name_ensembles,
    pit_tables,
    plan_bootstrap,
    quality_table,
    read_ensembles,
    reliability_table,
    times_of_cases,
    totals_table,
    value_table,
)
from skrain.plotting import DEFAULT_NAME, PlumeDisplay
from skrain.report._page import render_page
from skrain.report._result import Sample, Verification
from skrain.report._verdict import write_verdict

N_BINS = 10


def verify(
    observed: Data,
    ensembles: Mapping[str, Data] | Data,
    *,
    path: str | os.PathLike[str] | None = "verification.html",
    title: str = "Verification of ensembles",
    thresholds: Thresholds | None = None,
    areas: Data = None,
    cost_loss_ratios: Ratios = COST_LOSS_RATIOS,
    statistics: Sequence[Statistic] | Statistic | None = None,
    wet_threshold: float | str = TRACE,
    fair: bool = False,
    log_g: LogG | None = None,
    plumes: Sequence[PlumeDisplay] = (),
    totals: pd.DataFrame | None = None,
    unit: str | None = None,
    times: Data = None,
    block_length: int | None = None,
    n_resamples: int = 1000,
    confidence_level: float = 0.95,
    n_jobs: int | None = None,
    random_state: RandomState = 0,
    location_dims: LocationDims = None,
) -> Verification:
    """Score ensembles against observations, and write one self-contained HTML report.

    Parameters
    ----------
    observed : array-like of shape (n_cases, *locations)
    ensembles : mapping from names to array-like of shape (n_cases, *locations, n_members)
        The ensembles may come from any source, and differ in size. The first sets the cases, and
        the others are matched to it. A cell that is NaN in one of them is left out of all.
    path : path-like or None, default="verification.html"
        Where to write the report, replacing any file there. ``None`` gives the tables alone.
    title : str, default="Verification of ensembles"
    thresholds : float or sequence of float, default=None
        Area means, in the data's unit. By default up to four of the 50th, 75th, 90th, 95th and
        99th percentiles of the observed area means: the highest that were passed at five or more
        different times.
    areas : array-like of shape (n_cases,), default=None
        The name of the area, such as a basin, that each case belongs to, in the first ensemble's
        order. The water and the chances are then also given for each area.
    cost_loss_ratios : float or sequence of float, default=(0.01, 0.015, ..., 0.9)
        The ratios at which to compute the :func:`skrain.metrics.relative_economic_value`.
    statistics : str, callable or sequence of them, default=None
        The statistics that get PIT histograms. The default is all ten named statistics on a grid,
        and the area total otherwise.
    wet_threshold : float or str, default="0.1 mm"
        As in :func:`skrain.metrics.rank_histogram`.
    fair : bool, default=False
        Correct the CRPS, whole and weighted, and the Brier scores for the ensembles' sizes, as in
        :func:`skrain.metrics.brier_score`. By default members are judged as they would be used.
    log_g : callable, default=None
        A function such as ``pipeline[:-1].score_samples``. If it is given, the report includes the
        :func:`skrain.metrics.member_quality`.
    plumes : sequence of skrain.plotting.PlumeDisplay, default=()
        Plumes to show in the report.
    totals : DataFrame, default=None
        A table from :func:`skrain.metrics.totals_outside`, for the same ensembles over other areas
        or steps. By default it is computed from these cases, if their labels identify the runs.
    unit : str, default=None
        The unit to show in the report. Nothing is converted. The default is the data's ``units``,
        or mm if it states none.
    times, block_length, n_resamples, confidence_level
        As in :func:`skrain.metrics.score_difference`.
    n_jobs : int or None, default=None
        The number of threads that compute the statistics. Results do not depend on it.
    random_state : int, Generator, RandomState or None, default=0
        The seed for breaking ties, for the resamples, and for any pairs of members or locations.
    location_dims : sequence of str, default=None
        As in :class:`skrain.DiscreteMarginalTransformer`.

    Returns
    -------
    skrain.report.Verification

    Notes
    -----
    The energy and variogram scores take ``max_pairs=5000``. They are exact up to 100 members and
    100 locations respectively, and unbiased estimates beyond.

    Examples
    --------
    >>> import numpy as np
    >>> rain = np.random.default_rng(0).exponential(size=(200, 3, 21))
    >>> observed, members = rain[..., 0], rain[..., 1:]
    >>> result = verify(observed, {"Right": members, "Too wet": members + 1}, path=None)
    >>> result.scores.query("score == 'crps'")[["ensemble", "value"]].round(1).values.tolist()
    [['Right', 0.3], ['Too wet', 0.8]]
    """
    seed = resolve_seed(random_state)
    named = name_ensembles(ensembles, DEFAULT_NAME)
    data = read_ensembles(observed, named, location_dims)
    if thresholds is not None:
        thresholds = check_thresholds(thresholds, data.cases.units)
    if areas is not None and np.shape(areas) != (len(data.cases),):
        raise ValueError(
            f"areas has shape {np.shape(areas)}; expected {(len(data.cases),)}, one name a case."
        )
    ratios = check_ratios(cost_loss_ratios)
    data = data if unit is None else replace(data, unit=str(unit))
    chosen = check_statistics(statistics, data.cases)
    case_times = times_of_cases(times, data.cases)
    if path is not None:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=Path(path).parent).close()  # fail now, not after the work

    comparison = compare(
        data,
        chosen,
        field_scores=bounded_field_scores(data.cases, seed),
        wet_threshold=wet_threshold,
        n_jobs=n_jobs,
    )
    bootstrap = plan_bootstrap(
        case_times[comparison.labels.index],
        block_length=block_length,
        n_resamples=n_resamples,
        confidence_level=confidence_level,
        seed=seed,
    )
    wet_threshold = check_wet_threshold(wet_threshold, data.cases.units)
    means = comparison.observed_means
    is_rain = means.min() >= 0 and parse_unit(data.cases.units or "mm") is not None
    if thresholds is None:
        minimum = wet_threshold if is_rain else -np.inf
        thresholds = choose_thresholds(means, bootstrap.groups, minimum)
    if areas is not None:
        areas = pd.Index(np.asarray(areas))[comparison.labels.index]
    water, chances = bias_tables(comparison, thresholds, bootstrap, areas, is_rain)
    sample = Sample(data, comparison, bootstrap, thresholds, wet_threshold, fair, plumes)
    scores, differences = interval_tables(comparison, thresholds, fair, bootstrap)
    pit, pit_deviation = pit_tables(comparison, chosen, (False, True), N_BINS, seed)
    result = Verification(
        verdict=write_verdict(sample, scores, differences, pit_deviation, water, chances),
        scores=scores,
        scores_by_lead_time=lead_time_table(comparison, thresholds, fair),
        differences=differences,
        reliability=reliability_table(comparison, thresholds, N_BINS),
        pit=pit,
        pit_deviation=pit_deviation,
        member_quality=quality_table(
            {} if log_g is None else named, log_g=log_g, location_dims=location_dims
        ),
        totals_outside=totals_table(data, wet_threshold) if totals is None else totals,
        economic_value=value_table(comparison, thresholds, ratios),
        water=water,
        chances=chances,
    )
    if path is not None:
        with replacing(path) as temporary:
            temporary.write_text(
                xml_text(render_page(str(title), sample, result)), encoding="utf-8"
            )
    return result
