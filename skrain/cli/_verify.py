"""``skrain verify``."""

from pathlib import Path
from typing import Annotated

import typer

from skrain import report
from skrain._core.atomic import replacing
from skrain.cli._messages import hinting_at_quotes, one_line_messages
from skrain.cli._progress import bar
from skrain.cli._reading import Reading
from skrain.cli._shared import Deaccumulate, Jobs, Seed
from skrain.io._errors import FileError, blaming
from skrain.io._files import expand
from skrain.io._jobs.verifying import gather_cases
from skrain.io._read import open_ensembles, open_stack
from skrain.io._write import check_apart, check_output
from skrain.metrics._tables import PAPER_THRESHOLDS, check_thresholds

EXAMPLE = "Example: skrain verify members.nc raw.grib2 --observed radar.nc -o report.html"


def verify(
    members: Annotated[
        list[Path],
        typer.Argument(
            metavar="MEMBERS",
            help="The ensembles to compare. Each is a file, a folder or a pattern in quotes.",
        ),
    ],
    *,
    observed: Annotated[
        list[Path],
        typer.Option(
            metavar="FILE",
            help="What fell. A file, a folder or a pattern in quotes. May be repeated.",
        ),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="REPORT.html", help="The report to write.")
    ],
    threshold: Annotated[
        list[float] | None,
        typer.Option(
            metavar="MM",
            help="An area mean whose probabilities are scored. May be repeated. By default "
            f"{', '.join(map(str, PAPER_THRESHOLDS))}.",
        ),
    ] = None,
    area_size: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=0,
            help="Score squares of N × N cells, or with 0 whole fields. By default 9 on a grid of "
            "over 1,024 cells, and else 0.",
        ),
    ] = None,
    deaccumulate: Deaccumulate = False,
    seed: Seed = 0,
    jobs: Jobs = None,
    reading: Reading,
) -> None:
    """Score ensembles against observations, and write one HTML report."""
    with one_line_messages(output):
        thresholds = check_thresholds(threshold or PAPER_THRESHOLDS)
        check_apart([output], expand(members + observed))
        check_output(output, (".html", ".htm"))
        names = _names(members)
        with bar("Opening the files"), hinting_at_quotes(members, "observed", given=True):
            options = reading.options("forecast", deaccumulate=deaccumulate)
            ensembles = dict(zip(names, open_ensembles(members, options), strict=True))
            truth = open_stack(observed, "observed", reading.options("observed"))
        cases = gather_cases(truth, ensembles, side=area_size, seed=seed, progress=bar)
        with bar("Scoring"), blaming(members[0]), replacing(output) as temporary:
            result = report.verify(
                cases.observed,
                cases.ensembles,
                path=temporary,
                title=f"Verification against {Path(truth.source).name}",
                thresholds=thresholds,
                n_jobs=jobs or -1,
                random_state=seed,
            )
        typer.echo("\n".join([f"Scored {cases.summary}.", *result.verdict, f"Wrote {output}"]))


def _names(paths: list[Path]) -> list[str]:
    """As much of each path as tells them apart."""
    for names in ([p.stem for p in paths], [p.name for p in paths], [str(p) for p in paths]):
        if len(set(names)) == len(paths) and all(name.strip("*") for name in names):
            return names
    raise FileError(next(path for path in paths if paths.count(path) > 1), "is given twice.")
