"""A progress line for terminals, notebooks and log files."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

from jaxfv.support.ranks import rank

Progress = bool | Callable[[Any], None]


class ProgressLine:
    """Shows the latest step: in place in a terminal or notebook, else one line each."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._display: Any = None
        self._live: Any = None

    def __call__(self, step: object) -> None:
        text = f"{step}   {time.monotonic() - self._start:4.0f} s"
        if _in_notebook():
            self._show_in_notebook(text)
        elif self._live is not None or sys.stderr.isatty():  # a live display replaces stderr
            self._show_in_terminal(text)
        else:
            print(text, file=sys.stderr, flush=True)  # noqa: T201

    def _show_in_notebook(self, text: str) -> None:
        """Without Rich, which would need ipywidgets and leave nothing in a saved notebook."""
        from IPython.display import Pretty, display

        if self._display is None:
            self._display = display(Pretty(text), display_id=True)
        else:
            self._display.update(Pretty(text))

    def _show_in_terminal(self, text: str) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        if self._live is None:
            console = Console(stderr=True)
            self._live = Live(console=console, auto_refresh=False, redirect_stdout=False)
            self._live.start()
            console.show_cursor()  # or a killed run would leave the terminal without one
        self._live.update(Text(text, no_wrap=True, overflow="crop"), refresh=True)

    def close(self) -> None:
        """End the line, so that what follows starts on a new one."""
        if self._live is not None:
            self._live.stop()


@contextmanager
def reporting(progress: Progress) -> Iterator[Callable[[Any], None]]:
    """The callback that a `progress` argument stands for. Only the first rank reports."""
    progress = progress if rank() == 0 else False
    with closing(ProgressLine()) as line:
        yield progress if callable(progress) else line if progress else lambda step: None


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")
