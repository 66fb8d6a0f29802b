"""The C³ (combined, calibrated, consistent) model as an estimator."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skrain._core import (
    Data,
    Floats,
    RandomState,
    check_count,
    check_number,
    count_threads,
)
from skrain._draw import resolve_seed
from skrain._labels import (
    TRACE,
    Forecaster,
    Grid,
    Support,
    case_dims,
    check_resolution,
    check_variation,
    is_lazy,
    map_chunks,
    quantile_labels,
    read_cases,
    stand_in,
    wanted_levels,
)
from skrain.calibration._features import Scale
from skrain.calibration._layout import InputLayout, without_values
from skrain.calibration._model import Model
from skrain.calibration._neural_net import Weights
from skrain.calibration._sample import (
    NO_PAIRS,
    Sample,
    check_sample,
    draw_sample,
    observed_rows,
    read_observed,
    station_climates,
)
from skrain.calibration._tails import fit_tails, keep_tails
from skrain.calibration._training import (
    N_STEPS,
    WITHOUT_SEARCH,
    Regularisation,
    Trainer,
    load_descent,
)

#: The rounds of training in one call of ``partial_fit``.
UPDATE_ROUNDS = 2


class C3QuantileRegressor(Forecaster):
    """Combine and calibrate raw ensembles into each cell's quantiles, with a neural net.

    C³ stands for combined, calibrated and consistent. It is the first step of the published method.
    The paper specifies only the last layer (the linear head) and the pinball loss, so the layers
    below the head are skrain's own. Their inputs are each source's sorted members and the lead
    time. At stations they also see each station's climate, and on a grid each cell's surroundings,
    through convolutions. With two years of history they see the season too. Fitting needs the
    ``c3`` extra; forecasting does not.

    Parameters
    ----------
    source_sizes : sequence of int, default=None
        How many members along the last axis of ``X`` belong to each ensemble, such as ``(30, 20)``.
        By default all belong to one, and their number may change after the fit.
    lead_time_column : int, default=None
        The position on the last axis of ``X`` that holds the lead time in hours, and no member.
        By default the lead time comes from the labels of ``X``, if they have one.
    quantile_levels : array-like, default=None
        Between 0 and 1. By default the paper's 100, evenly spaced from 0.0001 to 0.9999.
    resolution : float, str or None, default="0.1 mm"
        Less than half of this is no rain, in the unit of ``y``. The default stands for 0.1 mm.
        ``None`` is for a variable without an atom at zero, such as temperature.
    n_hidden : int, default=48
        The width of the two hidden layers.
    learning_rate : float, default=0.003
    batch_size : int, default=512
        The cells in a mini-batch.
    max_iter : int, default=100
        The maximum number of rounds of training. A round is 100 mini-batches.
    validation_fraction : float or None, default=0.2
        The latest times that hold this share of the wet cells decide when to stop, and how much
        the neural net is regularised. Some more rounds then follow on all times. Cases without a
        ``time`` label must be in order of time. With ``None``, or with rain at one time only, all
        ``max_iter`` rounds are run.
    n_iter_no_change : int, default=5
        The rounds without progress after which less regularisation is tried, or training stops.
    max_samples : int or None, default=500_000
        The neural net learns from at most this many cells, drawn at random. That bounds the memory,
        at about 170 bytes for each cell and source on a grid.
    n_jobs : int, default=None
        The threads of ``predict``. -1 means one for each core. In ``fit``, JAX uses all cores.
    verbose : bool or None, default=None
        Whether to show progress bars. By default, on a terminal and in a notebook.
    random_state : int, Generator, RandomState or None, default=None

    Attributes
    ----------
    n_features_in_ : int
        The number of locations in the fit.
    units_ : str or None
        The unit of the history. Later data that states another unit is converted.
    accumulation_period_ : pandas.Timedelta or None
        The period that the history states, or else the time between its steps.
    quantile_levels_ : ndarray of shape (n_quantiles,)
    n_iter_ : int
        The rounds of training so far.
    validation_losses_ : ndarray
        The loss on the latest times after each round of ``fit``, on the neural net's own scale.
    noise_ : float
        The noise on the inputs that was chosen, in their standard deviations.
    learns_context_ : bool
        Whether the fit found that it helps to learn convolution filters (on a grid) or free
        parameters for each station (at stations).
    n_cells_ : int
        The number of cells so far that had both an observation and a member.

    Notes
    -----
    The neural net's quantiles q at the levels τ minimise the mean pinball loss::

        L = (y − q) τ          if y ≥ q
        L = (q − y) (1 − τ)    if y < q

    Rain enters as its square root. At stations each term is weighted by its quantile, which brings
    the loss closer to that of the amounts.

    Quantiles above the level 0.996 are passed too seldom for that loss to teach them. They are set
    after the training, from a generalised Pareto tail that is fitted to the amounts by which the
    history passed a lower quantile. That needs a level between 0.89 and 0.996 whose quantile was
    passed in at least 10 cells. With ``resolution=None``, the lowest quantiles are set likewise.

    References
    ----------
    - Schaumann, P., Rempel, M., Blahak, U., & Schmidt, V. (2024). Generating synthetic rainfall
      fields by R-vine copulas applied to seamless probabilistic predictions. Quarterly Journal of
      the Royal Meteorological Society. https://doi.org/10.1002/qj.4751
    - Koenker, R., & Bassett, G. (1978). Regression quantiles. Econometrica, 46, 33-50.
      https://doi.org/10.2307/1913643
    - Pickands, J. (1975). Statistical inference using extreme order statistics. The Annals of
      Statistics, 3, 119-131.
    - Taylor, J. W. (2000). A quantile regression neural network approach to estimating the
      conditional density of multiperiod returns. Journal of Forecasting, 19, 299-311.
      https://doi.org/10.1002/1099-131X(200007)19:4<299::AID-FOR775>3.0.CO;2-V

    Examples
    --------
    These members are twice too wet:

    >>> rng = np.random.default_rng(0)
    >>> signal = rng.gamma(2.0, size=(2000, 3))
    >>> members = 2 * signal[..., None] * rng.lognormal(0, 0.1, (2000, 3, 10))
    >>> observed = signal * rng.lognormal(0, 0.3, (2000, 3))
    >>> model = C3QuantileRegressor(quantile_levels=[0.1, 0.5, 0.9], max_iter=20, random_state=0)
    >>> model.fit(members, observed).predict(np.full((1, 3, 10), 4.0))[0, 0].round().tolist()
    [1.0, 2.0, 3.0]
    """

    # What a fit learns, and so what a saved model holds. It is all NumPy, so loading needs no JAX.
    _model: Model
    _support: Support
    quantile_levels_: Floats
    validation_losses_: Floats
    n_iter_: int
    n_cells_: int
    noise_: float
    learns_context_: bool

    def __init__(
        self,
        source_sizes: Sequence[int] | None = None,
        *,
        lead_time_column: int | None = None,
        quantile_levels: ArrayLike | None = None,
        resolution: float | str | None = TRACE,
        n_hidden: int = 48,
        learning_rate: float = 0.003,
        batch_size: int = 512,
        max_iter: int = 100,
        validation_fraction: float | None = 0.2,
        n_iter_no_change: int = 5,
        max_samples: int | None = 500_000,
        n_jobs: int | None = None,
        verbose: bool | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.source_sizes = source_sizes
        self.lead_time_column = lead_time_column
        self.quantile_levels = quantile_levels
        self.resolution = resolution
        self.n_hidden = n_hidden
        self.learning_rate = learning_rate
        self.batch_size = batch_size
        self.max_iter = max_iter
        self.validation_fraction = validation_fraction
        self.n_iter_no_change = n_iter_no_change
        self.max_samples = max_samples
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def fit(self, X: Data, y: Data = None) -> Self:
        """Learn from past ensembles and what was observed.

        Parameters
        ----------
        X : array-like of shape (n_cases, *locations, n_inputs)
            Raw members, with NaN for a missing one. A DataArray needs a ``member`` dim, and a
            DataFrame the columns ``(location, member)``. A lazy DataArray is read part by part.
        y : array-like of shape (n_cases, *locations)
            It is required. Cells that are NaN are left out, as are times that a record lacks.

        Returns
        -------
        self
        """
        levels, rng = self._check_parameters(), self._generator(0)
        given, record = read_cases(without_values(X), "X", "member"), read_observed(y)
        on_grid = len(given.locations.shape) == 2
        support = replace(
            Support.of(record, given),
            places=Grid.of(given.locations) if on_grid else given.locations,
        )
        layout = InputLayout.of(support, self.source_sizes, self.lead_time_column)
        resolution = check_resolution(self.resolution, support.units)
        cases = layout.read(without_values(X)).cases
        observed = observed_rows(cases, record, resolution)
        check_variation(observed if len(observed) > 1 else observed.T, resolution)
        scale = Scale.fit(observed, resolution)
        sample = draw_sample(X, cases, observed, layout, scale, self.max_samples, rng, self.verbose)
        check_sample(sample, scale)
        model = Model.untrained(cases, sample, layout, scale, levels, self.n_hidden, rng)

        regularisation, n_rounds, losses = WITHOUT_SEARCH, self.max_iter, list[float]()
        fraction = self.validation_fraction
        if fraction is not None and (held_out := sample.latest(fraction, scale)).any():
            # Held-out observations must not reach the neural net through the stations' climates.
            earlier = station_climates(sample, scale, layout.n_stations, held_out)
            blind = replace(model, standardisation=model.standardisation._replace(climates=earlier))
            trainer = self._trainer(blind, sample, rng)
            best, losses = trainer.search(held_out, self.max_iter, self.n_iter_no_change)
            model, regularisation = replace(model, weights=best.weights), best.regularisation
            one_pass = round(len(sample) / (N_STEPS * self.batch_size))
            n_rounds = min(max(best.n_rounds // 2, one_pass), self.max_iter)
        trainer = self._trainer(model, sample, rng)
        weights = trainer.train(regularisation, n_rounds, "Rounds on all times")
        self._model = fit_tails(replace(model, weights=weights), sample)
        self._set_support(support)
        self.quantile_levels_, self.validation_losses_ = levels.copy(), np.array(losses)
        self.n_iter_, self.n_cells_ = len(losses) + n_rounds, sample.n_cells
        self.noise_, self.learns_context_ = regularisation
        return self

    def partial_fit(self, X: Data, y: Data = None) -> Self:
        """Learn from further cases, without the earlier ones. The first call is :meth:`fit`.

        The neural net is trained briefly on the new cells. Its weights then move towards the result
        by the new cells' share of all cells so far, so that one dry day does not undo a season. The
        rarest quantiles keep their distance from the others, since a few cells say little about a
        tail.

        Parameters
        ----------
        X, y : array-like
            As in :meth:`fit`.

        Returns
        -------
        self
        """
        if not hasattr(self, "_model"):
            return self.fit(X, y)
        self._check_parameters()
        model, rng = self._model, self._generator(self.n_iter_)
        raw = model.read(without_values(X))
        observed = observed_rows(raw.cases, read_observed(y), model.scale.resolution)
        sample = draw_sample(
            X, raw.cases, observed, model.layout, model.scale, self.max_samples, rng, self.verbose
        )
        if len(sample) == 0:
            return self
        model, sample = model.with_lead_times_of(raw, sample)
        regularisation = Regularisation(self.noise_, self.learns_context_)
        trainer = self._trainer(model, sample, rng)
        trained = keep_tails(
            model, trainer.train(regularisation, UPDATE_ROUNDS, "Rounds on new times")
        )
        share = sample.n_cells / (self.n_cells_ + sample.n_cells)
        mixed = (old + share * (new - old) for old, new in zip(model.weights, trained, strict=True))
        self._model = replace(model, weights=Weights(*mixed))
        self.n_iter_, self.n_cells_ = self.n_iter_ + UPDATE_ROUNDS, self.n_cells_ + sample.n_cells
        return self

    def predict(self, X: Data) -> Data:
        """Forecast the quantiles.

        Parameters
        ----------
        X : array-like of shape (n_cases, *locations, n_inputs)
            On a grid of any extent with the spacing of the fit, or on stations. Those are matched
            by label: any may be absent, and new ones get the pooled calibration, with a warning.

        Returns
        -------
        array-like of shape (n_cases, *locations, n_quantiles)
            With the labels and precision of ``X``, and NaN in a cell without any member. Lazy if
            ``X`` is backed by Dask.
        """
        check_is_fitted(self)
        model = self._model
        if not is_lazy(X):
            return model.labelled_quantiles(model.read(X), self.n_jobs)
        model.read(stand_in(X, None))  # so that wrong labels are refused before computing
        predict = partial(model.predict, n_jobs=self.n_jobs)
        return map_chunks(predict, X, last=quantile_labels(model.levels), split=case_dims(X))

    def score(self, X: Data, y: Data) -> float:
        """Return minus twice the mean pinball loss: for evenly spaced levels, minus the CRPS.

        Parameters
        ----------
        X, y : array-like
            As in :meth:`fit`. Cells without an observation or a member are left out.

        Returns
        -------
        float
            In the data's unit. Greater is better.
        """
        check_is_fitted(self)
        model, total, count = self._model, 0.0, 0
        cases = model.read(without_values(X)).cases
        observed = cases.in_own_order(
            observed_rows(cases, read_observed(y), model.scale.resolution)
        )
        for part, raw in model.layout.read_in_parts(X):
            for truth, quantiles in zip(
                observed[part], model.quantiles(raw, self.n_jobs), strict=True
            ):
                error = truth[:, None] - quantiles
                losses = (error * (model.levels - (error < 0))).mean(axis=1)
                total, count = total + np.nansum(losses), count + np.isfinite(losses).sum()
        if count == 0:
            raise ValueError(NO_PAIRS)
        return float(-2 * total / count)

    def _check_parameters(self) -> Floats:
        """Check the parameters and that JAX is installed, and return the quantile levels."""
        for name in ("n_hidden", "batch_size", "max_iter", "n_iter_no_change"):
            check_count(getattr(self, name), name)
        check_number(self.learning_rate, "learning_rate", positive=True)
        count_threads(self.n_jobs)
        check_resolution(self.resolution, None)
        if self.max_samples is not None:
            check_count(self.max_samples, "max_samples")
        fraction = self.validation_fraction
        if fraction is not None and not 0 < check_number(fraction, "validation_fraction") < 1:
            raise ValueError(f"validation_fraction must lie between 0 and 1; got {fraction!r}.")
        levels = wanted_levels(self.quantile_levels)
        if levels.min() == 0 or levels.max() == 1:
            raise ValueError("quantile_levels must lie between 0 and 1, where a loss defines them.")
        load_descent()
        return levels

    def _generator(self, key: int) -> np.random.Generator:
        return np.random.default_rng([resolve_seed(self.random_state), key])

    def _trainer(self, model: Model, sample: Sample, rng: np.random.Generator) -> Trainer:
        return Trainer(sample, model, self.learning_rate, self.batch_size, rng, self.verbose)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
