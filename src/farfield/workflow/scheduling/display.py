"""A run's progress for the user: a live display on a terminal, and a line for each finished job in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from farfield.workflow.scheduling.progress import Progress

MOST_RUNNING_SHOWN = 10
SECONDS_BETWEEN_DRAWINGS = 0.5


def in_words(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 90 * 60 else f"{seconds / 3600:.1f} h"


def _count(progress: Progress) -> str:
    left = f", about {in_words(progress.seconds_left)} left" if progress.done < progress.total else ""
    return f"{progress.done} of {progress.total} jobs{left}"


class Lines:
    def __init__(self, progress: Progress) -> None:
        self.progress = progress

    def say(self, message: str) -> None:
        print(message, flush=True)

    def update(self) -> None:
        for job in self.progress.newly_finished():
            self.say(f"{job.output}: done in {job.seconds:.1f} s ({_count(self.progress)})")


class LiveDisplay(Lines):
    """A bar for the whole run, and below it a line for each running job."""

    def __init__(self, progress: Progress, live: Any) -> None:
        super().__init__(progress)
        self._live, self._drawn = live, 0.0

    def say(self, message: str) -> None:
        self._live.console.print(message, markup=False, highlight=False, emoji=False, soft_wrap=True)

    def update(self) -> None:
        from rich.console import Group
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        if not list(self.progress.newly_finished()) and time.monotonic() - self._drawn < SECONDS_BETWEEN_DRAWINGS:
            return
        bar, running = Table.grid(padding=(0, 2)), self.progress.running()
        bar.add_row(ProgressBar(total=1, completed=self.progress.share, width=30), Text(_count(self.progress)))
        lines = [f"  {job.output}  {in_words(job.seconds)}  {job.message}" for job in running[:MOST_RUNNING_SHOWN]]
        if len(running) > MOST_RUNNING_SHOWN:
            lines.append(f"  and {len(running) - MOST_RUNNING_SHOWN} more")
        self._live.update(Group(bar, *(Text(line, no_wrap=True, overflow="ellipsis") for line in lines)), refresh=True)
        self._drawn = time.monotonic()


@contextmanager
def display_of(progress: Progress, verbose: bool) -> Iterator[Lines]:
    if sys.stdout.isatty() and not verbose:
        from rich.console import Console
        from rich.live import Live

        if (console := Console()).is_interactive:
            with Live(console=console, auto_refresh=False, transient=True) as live:
                yield LiveDisplay(progress, live)
            return
    yield Lines(progress)
