"""A regular package, as cloudmetrics installs its own `tests`, which would otherwise win."""
