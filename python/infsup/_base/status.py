"""What the results of all jobs have in common."""

from __future__ import annotations

import enum
import html
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from infsup._base.checks import Array


class Status(enum.StrEnum):
    """Why a run ended. Each member equals its own name as a string, and only `converged` is a success."""

    converged = "converged"
    max_iter = "max_iter"
    max_time = "max_time"
    max_evals = "max_evals"
    stopped = "stopped"
    stalled = "stalled"
    infeasible = "infeasible"
    unbounded = "unbounded"

    __repr__ = str.__repr__


class Summary:
    """Prints the fields named in `_shown`, one a line, and shows them as a table in a notebook."""

    _shown: ClassVar[tuple[str, ...]] = ()

    def _texts(self) -> dict[str, str]:
        """The fields that have something to show."""
        fields = {name: getattr(self, name) for name in self._shown}
        values = {name: value for name, value in fields.items() if value is not None and np.size(value)}
        with np.printoptions(threshold=12, edgeitems=3, precision=8, linewidth=98 - max(map(len, values), default=0)):
            return {name: f"{value:.10g}" if isinstance(value, float) else str(value) for name, value in values.items()}

    def __repr__(self) -> str:
        texts = self._texts()
        width = max(map(len, texts), default=0) + 2
        lines = [f"{name:>{width}}: " + text.replace("\n", "\n" + " " * (width + 2)) for name, text in texts.items()]
        return "\n".join([type(self).__name__, *lines])

    def _repr_html_(self) -> str:
        # A message may quote the user's names. Within <pre>, their dollar signs are not taken for mathematics.
        cell = '<td style="text-align: left"><pre style="margin: 0; white-space: pre-wrap">{}</pre></td>'
        rows = [f"<tr><th>{name}</th>{cell.format(html.escape(text))}</tr>" for name, text in self._texts().items()]
        title = f'<tr><th colspan="2" style="text-align: left">{type(self).__name__}</th></tr>'
        return f"<table><thead>{title}</thead><tbody>{''.join(rows)}</tbody></table>"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Outcome(Summary):
    """The fields that every job's result has.

    Attributes
    ----------
    status, message
        A `Status` that says why the run ended, and the same in words, with what to try next.
    traced
        Whether all the functions were traced; `explain` says why one is not.
    """

    status: Status
    message: str
    traced: bool = False

    @property
    def success(self) -> bool:
        """Whether `status` is ``"converged"``."""
        return self.status == Status.converged


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class IntermediateResult(Summary):
    """What a callback gets after each iteration: the engine's own estimates, without a final search.

    Attributes
    ----------
    x
        The iterate, or ``None`` in jobs that have no decision vector.
    fun, gap, maxcv
        Its value, its estimated distance from the optimal value, and its largest violation.
    nit, nfev
        Iterations and evaluated points so far. `nfev` is 0 in `optimal_design` and `select_rows`.
    """

    x: Array | None
    fun: float
    gap: float
    maxcv: float
    nit: int
    nfev: int

    _shown = ("nit", "fun", "gap", "maxcv", "x")
