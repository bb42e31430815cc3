"""A progress bar, on a terminal only."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from hybridasm.runtime.workers import Reporter

REFRESHES_PER_SECOND = 4
"""Drawing holds the GIL, so no more than looks alive."""


@contextmanager
def progress_bar() -> Iterator[Reporter | None]:
    """A reporter that shows the latest job and leaves nothing behind, or None if nobody is watching."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    progress = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=REFRESHES_PER_SECOND,
    )

    def report(label: str, done: int, total: int | None) -> None:
        for task in progress.tasks:
            if task.description == label and (total is None or done < total):
                progress.update(task.id, completed=done, total=total)
                return
            progress.remove_task(task.id)
        if total is None or done < total:
            progress.add_task(label, completed=done, total=total)

    with progress:
        yield report
