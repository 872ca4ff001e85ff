"""A progress line for terminals, notebooks and log files."""

import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

from jaxfv.solvers.monitor import Report

Progress = bool | Report


class ProgressLine:
    """Shows the latest step: in place in a terminal or notebook, else one line each."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._display: Any = None
        self._is_open = False

    def __call__(self, step: object) -> None:
        text = f"{step}   {time.monotonic() - self._start:4.0f} s"
        if _in_notebook():
            from IPython.display import Pretty, display

            if self._display is None:
                self._display = display(Pretty(text), display_id=True)
            else:
                self._display.update(Pretty(text))
        else:
            self._is_open = sys.stderr.isatty()
            width = shutil.get_terminal_size().columns  # a line that wraps cannot be redrawn
            sys.stderr.write(
                f"\r{text[: width - 1]:<{width - 1}}" if self._is_open else f"{text}\n"
            )
            sys.stderr.flush()

    def close(self) -> None:
        """End the line, so that what follows starts on a new one."""
        if self._is_open:
            sys.stderr.write("\n")


@contextmanager
def reporting(progress: bool | Callable[[Any], None]) -> Iterator[Callable[[Any], None]]:
    """The callback that a `progress` argument stands for."""
    with closing(ProgressLine()) as line:
        yield progress if callable(progress) else line if progress else lambda step: None


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")
