"""Compute blocks on a Dask cluster, and bring them back in order."""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from skrain._core import require
from skrain.workflows._blocks import Block, BlockJob, Task

#: The seconds to wait for the scheduler to answer, and for a first worker to join it.
TIMEOUT = 20


@dataclass(frozen=True)
class Cluster:
    """The client of a Dask scheduler that has workers."""

    client: Any

    @property
    def n_threads(self) -> int:
        return max(sum(self.client.nthreads().values()), 1)

    def map(self, job: BlockJob, tasks: Iterable[Task]) -> Iterator[Block]:
        """Yield each task's block in order. Only a few are made ahead, so memory stays bounded."""
        shared_job, pending, n_ahead = self._share(job), deque[Any](), self.n_threads + 1
        shared_tiles = shared_case = case = None
        for task in tasks:
            # The tiles are sent once, as a worker keeps a vine's tables only with the vine.
            shared_tiles = shared_tiles or self._share(task.tiles)
            if task.case is not case:
                case, shared_case = task.case, self._share(task.case)
            fields = task._replace(tiles=shared_tiles, case=shared_case)
            pending.append(self.client.submit(_make_block, shared_job, *fields, pure=False))
            if len(pending) > n_ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    def _share(self, value: Any) -> Any:
        """Send a value to the cluster as a task, which unlike scattered data outlives a worker."""
        return self.client.submit(partial(_identity, value), pure=False)


def _identity(value: Any) -> Any:
    return value


def _make_block(job: BlockJob, *fields: Any) -> Block:
    """Make a block from a task's fields, which come apart so that Dask fills in the shared ones."""
    return job.make_block(Task(*fields))


@contextmanager
def connect(address: str | None) -> Iterator[Cluster | None]:
    """Connect to the cluster at an address. Without an address, give None."""
    if address is None:
        yield None
        return
    distributed = require("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=TIMEOUT, set_as_default=False)
    except (OSError, RuntimeError, ValueError) as error:
        raise ValueError(f"{address}: no Dask scheduler answers there ({error}).") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=TIMEOUT)
        except TimeoutError as error:
            raise ValueError(f"{address}: the scheduler has no workers.") from error
        try:
            yield Cluster(client)
        except (distributed.KilledWorker, distributed.CancelledError) as error:
            raise ValueError(f"{address}: the cluster lost the work ({error}).") from error
