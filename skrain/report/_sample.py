"""What was verified, and how."""

from collections.abc import Sequence
from dataclasses import dataclass

from skrain._draw import exceeds
from skrain.metrics import Bootstrap, Comparison, Ensembles
from skrain.plotting import PlumeDisplay


@dataclass(frozen=True, eq=False)
class Sample:
    """The data and the settings behind the tables, which the words of the report refer to."""

    ensembles: Ensembles
    comparison: Comparison
    bootstrap: Bootstrap
    thresholds: list[float]
    wet_threshold: float
    fair: bool
    plumes: Sequence[PlumeDisplay] = ()

    @property
    def unit(self) -> str:
        return self.ensembles.unit

    @property
    def sizes(self) -> dict[str, int]:
        """Each ensemble's number of members."""
        return {name: part.stop - part.start for name, part in self.ensembles.columns.items()}

    @property
    def confidence(self) -> str:
        return f"{100 * self.bootstrap.confidence_level:g}\N{NO-BREAK SPACE}%"

    def count_events(self, threshold: float) -> int:
        return int(exceeds(self.comparison.values["total"][:, 0], threshold).sum())

    def is_tested(self, threshold: float) -> bool:
        """Whether the event both happened and failed to."""
        return 0 < self.count_events(threshold) < len(self.comparison)

    def count_missing_cells(self) -> int:
        batches = self.ensembles.cases.batches()
        return sum(int((~self.ensembles.known(batch)).sum()) for batch in batches)
