"""The Gaussian engine: covariance models, censored data, kriging, and tuning by score."""

from skrain._gaussian.censored import N_SWEEPS, impute_censored
from skrain._gaussian.correlation import NUGGET, matrix_power, nearest_valid, to_correlation
from skrain._gaussian.covariance import GridCovariance, StationCovariance
from skrain._gaussian.covariates import FORECAST_COVARIATES, ForecastCovariates, Moments
from skrain._gaussian.description import DESCRIBED_LAGS, describe_correlation, description_columns
from skrain._gaussian.hindcasts import Hindcasts, stretches_of_time
from skrain._gaussian.kriging import (
    kriging_coefficients,
    kriging_sum,
    kriging_weights,
    select_neighbours,
)
from skrain._gaussian.link_search import FIRM, LinkSearch, Surface
from skrain._gaussian.links import Basis, Link, Term
from skrain._gaussian.normal import normal_probability, normal_score
from skrain._gaussian.pairwise import CensoredScores, shrink_to_prior, weighted_mean
from skrain._gaussian.spectral_filter import SpectralFilter, has_directions
from skrain._gaussian.summaries import (
    AXES,
    DIAGONALS,
    Summaries,
    Texture,
    area_mean,
    pairs_at,
    streakiness,
    totals_and_peaks,
)
from skrain._gaussian.tuning import Candidate, CandidateScorer, tune_by_score
from skrain._gaussian.weather import N_LINKED, SCALE, SHARE, SHEAR, STRETCH, STRETCHES, WeatherLinks
