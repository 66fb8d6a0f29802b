"""The Gaussian engine: covariance models, censored data, kriging, and links to the weather."""

from skrain._gaussian.censored import N_SWEEPS, impute_censored
from skrain._gaussian.correlation import NUGGET, matrix_power, nearest_valid, to_correlation
from skrain._gaussian.covariance import GridCovariance, StationCovariance
from skrain._gaussian.covariates import (
    BANDS,
    FORECAST_COVARIATES,
    SCALAR_COVARIATES,
    ForecastCovariates,
    Moments,
)
from skrain._gaussian.description import DESCRIBED_LAGS, describe_correlation, description_columns
from skrain._gaussian.kriging import kriging_coefficients, kriging_sum, select_neighbours
from skrain._gaussian.links import (
    N_LINKED,
    SCALE,
    SHARE,
    SHEAR,
    STRETCH,
    Basis,
    Link,
    Term,
    Variables,
    WeatherLinks,
)
from skrain._gaussian.normal import normal_probability, normal_score
from skrain._gaussian.pairwise import CensoredScores, shrink_to_prior, weighted_mean
from skrain._gaussian.spectral_filter import (
    AXES,
    DIAGONALS,
    SpectralFilter,
    has_directions,
    pairs_at,
)
