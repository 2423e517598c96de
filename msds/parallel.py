"""Running independent pieces of work on all cores."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import TypeVar

from .progress import Progress

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count(jobs: int | None) -> int:
    if jobs:
        return jobs
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_threads(
    work: Callable[[Item], Result], items: Sequence[Item], jobs: int | None, progress: Progress, step: str
) -> list[Result]:
    """`work` on every item, in order. It gains only where `work` releases the GIL, as our numba code does."""
    progress.update(0, step)
    with ThreadPoolExecutor(thread_count(jobs), thread_name_prefix="msds") as pool:
        futures = [pool.submit(work, item) for item in items]
        try:
            for done, future in enumerate(as_completed(futures), 1):
                future.result()
                progress.update(done / len(futures), step)
        except KeyboardInterrupt:
            progress.cancel()  # or leaving the pool would wait for the running items
            raise
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
    return [future.result() for future in futures]
