"""The progress bar."""

from __future__ import annotations

import time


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
