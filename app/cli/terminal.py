"""Progress and warnings, on standard error."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterable, Iterator

from msds.progress import Progress


@contextlib.contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on a terminal; elsewhere, a line for each step."""
    from msds.compiling import telling_of_compilation

    with _display() as display, telling_of_compilation(display) as progress:
        yield progress


@contextlib.contextmanager
def _display() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        seen: set[str] = set()

        def announce(_: float, step: str) -> None:
            if step not in seen:
                seen.add(step)
                print(f"{step}...", file=sys.stderr, flush=True)

        yield Progress(announce)
        return

    from tqdm import tqdm

    with tqdm(total=1.0, leave=False, bar_format="{percentage:3.0f}% |{bar:25}| {elapsed} {desc}") as bar:

        def advance(fraction: float, step: str) -> None:
            if step != bar.desc:
                bar.set_description_str(step)
            bar.update(max(fraction - bar.n, 0.0))

        yield Progress(advance)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
