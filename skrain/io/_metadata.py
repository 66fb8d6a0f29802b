"""What a file or its named layout states about its values, in the same terms for every format."""

from dataclasses import dataclass, replace
from typing import Literal

import pandas as pd

#: For a layout that comes in several units, and does not say which.
UNKNOWN_UNIT = "unknown"


@dataclass(frozen=True)
class Metadata:
    """A reader only collects these. :mod:`skrain.io._open` applies them, and an option wins."""

    #: The name of the format or of the provider's layout.
    layout: str = ""
    #: What the file calls the rain.
    variable: str = ""
    #: Of values that name no unit themselves. Once they are converted, the one that they had.
    units: str = ""
    #: The numbers that stand for no data, and for too little to measure.
    no_data: tuple[float, ...] = ()
    traces: tuple[float, ...] = ()
    #: What each value accumulates, where the steps do not state their starts.
    period: pd.Timedelta | None = None
    #: Which part of its period a time marks. A ``"day"`` is a date that seems to name its day.
    marks: Literal["end", "start", "middle", "day"] | None = None
    #: From that mark to the true one, as for a gauge that is read at 08:00 of its date.
    offset: pd.Timedelta | None = None
    #: Whether the file says that its values run on from a start, or only calls them accumulated.
    totals: Literal["stated", "likely"] | None = None
    #: Whether rates are those of an instant, and no means.
    instants: bool = False
    #: The defaults that were taken without a warning, for ``skrain inspect``.
    assumed: tuple[str, ...] = ()

    def assuming(self, *remarks: str) -> "Metadata":
        return replace(self, assumed=tuple(dict.fromkeys([*self.assumed, *remarks])))

    def times_like(self, other: "Metadata") -> bool:
        """Whether the steps of two files can be settled together."""
        ours, theirs = ((metadata.marks or "end", metadata.offset) for metadata in (self, other))
        return ours == theirs and len({self.period, other.period} - {None}) < 2
