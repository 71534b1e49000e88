# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables and progress on a terminal. Users' text is never read as markup."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import rich.box
import rich.console
import rich.progress
import rich.table
from rich.text import Text

from .tables import Table

_MAX_ROWS = 40


def print_tables(
    tables: Iterable[Table], *, whole: bool = False, rest: str = "summary.json"
) -> None:
    """Print tables; unless `whole`, only the first rows of long ones."""
    console = rich.console.Console(width=None if sys.stdout.isatty() else 200)
    for table in tables:
        shown = table.rows if whole else table.rows[:_MAX_ROWS]
        drawn = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False)
        for position, heading in enumerate(table.header):
            drawn.add_column(
                Text(heading), justify="right" if position else "left", overflow="fold"
            )
        for row in shown:
            drawn.add_row(*map(Text, row))
        console.print(Text(table.title, style="bold"))
        console.print(drawn)
        if len(shown) < len(table.rows):
            console.print(Text(f" and {len(table.rows) - len(shown)} more, in {rest}"))
        if table.note:
            console.print(Text(table.note, style="dim"), width=min(console.width, 100))
        console.print()


@contextmanager
def progress(total: int, unit: str = "frames") -> Iterator[Callable[[int], None]]:
    """A bar on standard error, if that is a terminal. Yields the function that moves it."""
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    with rich.progress.Progress(
        rich.progress.BarColumn(),
        rich.progress.MofNCompleteColumn(),
        unit,
        rich.progress.TimeRemainingColumn(),
        console=rich.console.Console(stderr=True),
        transient=True,
    ) as bar:
        task = bar.add_task("", total=total)
        yield lambda done: bar.update(task, completed=done)
