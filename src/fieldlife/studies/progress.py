"""A progress bar for terminals and notebooks."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

from fieldlife.compatibility import is_interactive

_SECONDS_BETWEEN_FRAMES = 0.2


@contextmanager
def progress_bar(label: str, total: int, show: bool | None) -> Iterator[Callable[[], None]]:
    """Yield a function that counts one job done. With ``show=None``, logs and pipes get no bar."""
    console = Console(stderr=True)
    if not (is_interactive() if show is None else show):
        yield lambda: None
        return

    columns = label, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TimeRemainingColumn()
    bar = Progress(*columns, console=console, auto_refresh=False, redirect_stdout=sys.stdout.isatty())
    task = bar.add_task(label, total=total)
    with ExitStack() as stack:
        redraw = _notebook_display(bar) if console.is_jupyter else stack.enter_context(bar).refresh
        stack.callback(redraw)
        drawn = time.monotonic()

        def advance() -> None:
            nonlocal drawn
            bar.advance(task)
            if time.monotonic() - drawn > _SECONDS_BETWEEN_FRAMES:
                redraw()
                drawn = time.monotonic()

        yield advance


def _notebook_display(bar: Progress) -> Callable[[], None]:
    # Rich's own live display needs ipywidgets, which a notebook may lack.
    from IPython.display import display

    frame = partial(bar.make_tasks_table, bar.tasks)
    handle = display(frame(), display_id=True)
    return lambda: handle.update(frame())
