"""The connection to a Dask scheduler, with our progress, cancelling and errors."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from ... import __version__
from ...errors import InputError, MsdsError
from ...progress import Progress

try:
    import dask.config
    import distributed
    from distributed import Future
except ImportError as error:
    raise MsdsError("a cluster needs Dask. Install it with: pip install 'dask[distributed]'") from error

CONNECT_SECONDS = 3
WORKER_WAIT_SECONDS = 60.0
_LONGEST_PAUSE = 0.25


class Cluster:
    """Every task is a plain function of files or of other tasks, so Dask can redo what a lost worker held."""

    def __init__(self, client: distributed.Client, address: str, progress: Progress) -> None:
        self._client, self._address, self._progress = client, address, progress.silent()

    @property
    def threads(self) -> int:
        return sum(self._client.nthreads().values())

    def submit(self, work: Callable[..., Any], *arguments: Any, priority: int = 0) -> Future:
        return self._client.submit(work, *arguments, pure=False, priority=priority)

    def share(self, value: Any) -> Future:
        """Sent once, for many tasks. Unlike scattered data, it outlives the workers that hold it."""
        return self.submit(_itself, value)

    def gather(
        self, futures: Sequence[Future], progress: Progress | None = None, step: str = ""
    ) -> list[Any]:
        results = dict(self.as_completed(futures, progress or self._progress, step))
        return [results[index] for index in range(len(futures))]

    def as_completed(
        self, futures: Sequence[Future], progress: Progress, step: str
    ) -> Iterator[tuple[int, Any]]:
        """Each future's index and result."""
        pending = dict(enumerate(futures))
        while pending:
            done = self._wait(pending, progress, 1 - len(pending) / len(futures), step)
            yield from zip(done, self._client.gather([pending.pop(index) for index in done]), strict=True)

    def _wait(self, pending: dict[int, Future], progress: Progress, fraction: float, step: str) -> list[int]:
        """Until some are done. Dask's own wait cannot be cancelled, and would outlast the last worker."""
        progress.update(fraction, step)
        pause, had_workers = 0.002, time.monotonic()
        while not (done := [index for index, future in pending.items() if future.done()]):
            time.sleep(pause)
            pause = min(1.5 * pause, _LONGEST_PAUSE)
            if pause < _LONGEST_PAUSE or self.threads:
                had_workers = time.monotonic()
                progress.update(fraction, step)
            elif time.monotonic() - had_workers < WORKER_WAIT_SECONDS:
                progress.update(fraction, "Waiting for a worker")
            else:
                cause = f"the cluster has had no workers for {WORKER_WAIT_SECONDS:g} s"
                raise InputError(f"{cause}. Start one with: dask worker ADDRESS", self._address)
        return done


def _itself(value: Any) -> Any:
    return value


@contextlib.contextmanager
def connect(address: str, progress: Progress) -> Iterator[Cluster]:
    """Leaving the block withdraws our tasks and their data. The cluster itself goes on."""
    progress.update(0, "Connecting to the cluster")
    if not isinstance(address, str) or not address.strip():
        # Given nothing, Dask would start a cluster of its own.
        raise InputError("a scheduler is given by its address, such as tcp://10.0.0.5:8786")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False, name="msds")
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"no Dask scheduler answers there ({str(error).splitlines()[0]}). Check that `dask scheduler` is "
            "running, and give the address that it prints, such as tcp://10.0.0.5:8786.",
            address,
        ) from error
    try:
        _check_versions(client, address)
        # A city's graph is tens of megabytes, and is sent through the scheduler on purpose.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "100 GB"}):
            yield Cluster(client, address, progress)
    except distributed.KilledWorker as error:
        raise MsdsError(
            f"{address}: several workers died on the same task, most likely for lack of memory. "
            "Give them more, or use larger cells."
        ) from error
    except (CancelledError, OSError, RuntimeError) as error:
        if client.status == "running" and not isinstance(error, CancelledError):
            raise
        raise MsdsError(f"{address}: the scheduler was lost before the fit ended.") from error
    finally:
        with contextlib.suppress(TimeoutError, OSError):
            client.close(timeout=CONNECT_SECONDS)


def _check_versions(client: distributed.Client, address: str) -> None:
    # Local, so that it is sent as code: a worker without msds could not import it.
    def version() -> str:
        try:
            return __import__("msds").__version__
        except ImportError:
            return "none"

    for worker, found in client.run(version, on_error="ignore").items():
        if found != __version__:
            raise InputError(f"every worker needs msds {__version__}, but {worker} has {found}", address)
