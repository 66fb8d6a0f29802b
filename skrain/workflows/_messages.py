"""The logger to which the workflows report, and phrases that their messages share."""

import logging

import pandas as pd

log = logging.getLogger("skrain")


def describe_span(times: pd.Series) -> str:
    """Return the first and the last of some times as text, or the one time if they are equal."""
    ends = (f"{time:%Y-%m-%d %H:%M}" for time in (times.min(), times.max()))
    return " to ".join(dict.fromkeys(ends))
