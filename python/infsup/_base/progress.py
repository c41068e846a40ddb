"""The progress bar."""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Iterator

_TICK_SECONDS = 0.2


class ProgressBar:
    """A tqdm bar with the value and the gap, for a terminal or a notebook."""

    def __init__(self, name: str, total: int | None) -> None:
        from tqdm.auto import tqdm

        self._bar = tqdm(desc=name, total=total)
        self._pending, self._due = 0, 0.0
        self._latest = (float("nan"), float("inf"))

    def advance(self, value: float, gap: float) -> None:
        self._pending += 1
        self._latest = (value, gap)
        if time.monotonic() >= self._due:
            self._show()

    def _show(self) -> None:
        self._bar.set_postfix_str("value={:.8g}, gap={:.1e}".format(*self._latest), refresh=False)
        self._bar.update(self._pending)
        self._pending, self._due = 0, time.monotonic() + 0.1

    def close(self) -> None:
        self._show()
        self._bar.close()


@contextlib.contextmanager
def clock(name: str) -> Iterator[None]:
    """Shows the time that a native call has taken so far, once that is noticeable. The call must release the GIL."""
    from tqdm.auto import tqdm

    ended = threading.Event()

    def tick() -> None:
        if not ended.wait(_TICK_SECONDS):
            with tqdm(desc=name, bar_format="{desc}: {elapsed}", leave=False) as line:
                while not ended.wait(_TICK_SECONDS):
                    line.refresh()

    thread = threading.Thread(target=tick)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
