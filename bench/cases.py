"""A test problem, and its true worst case found without the library."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import ndimage

import infsup


@dataclass(frozen=True)
class Case:
    name: str
    fun: Callable[..., Any]
    x0: Any
    optimum: float
    over: Any = None
    for_all: tuple[tuple[Callable[..., Any], Any], ...] = ()
    bounds: Any = None
    starts: int = 1
    constraints: tuple[Any, ...] = ()
    # The worst case as a formula in x, where `over` is no box.
    exact: Callable[..., float] | None = field(default=None, repr=False)

    def solver(self, wrap: Callable[..., Any] = lambda f: f, engine: Any = None) -> Callable[..., infsup.Result]:
        """A function of the options that solves this case. Each function is wrapped only once."""
        fun, sides = wrap(self.fun), [(wrap(g), over) for g, over in self.for_all]

        def solve(**options: Any) -> infsup.Result:
            constraints = [infsup.ForAll(g, over) for g, over in sides] + list(self.constraints)
            given = {"over": self.over, "bounds": self.bounds, "constraints": constraints, "starts": self.starts}
            return (
                engine(fun, self.x0, **given | options).run()
                if engine
                else infsup.minimax(fun, self.x0, **given | options)
            )

        return solve

    def judge(self, x: np.ndarray) -> tuple[float, float]:
        """The true objective value and violation of x."""
        if self.exact:
            value = self.exact(x)
        else:
            value = np.max(self.fun(x)) if self.over is None else highest(lambda y: self.fun(x, y), self.over)
        return float(value), max([0.0] + [highest(lambda y, g=g: g(x, y), over) for g, over in self.for_all])


def lattice(box: np.ndarray, count: int) -> np.ndarray:
    """Points of a regular grid, as a batch."""
    return box[:, :1] + np.indices((count,) * len(box)).reshape(len(box), -1) * np.diff(box) / (count - 1)


def highest(height: Callable[[np.ndarray], np.ndarray], over: Any) -> float:
    """The maximum on an interval or box: zoom in on each summit of a grid with ever finer grids."""
    box = np.array(over, float).reshape(-1, 2)
    m = len(box)
    count = round(40_000 ** (1 / m)) | 1
    evaluate = (lambda y: height(y[0])) if np.ndim(over) == 1 else height
    grid = lattice(box, count)
    values = evaluate(grid)
    summits = np.flatnonzero(values == ndimage.maximum_filter(values.reshape((count,) * m), 3).ravel())
    centres = grid[:, summits[np.argsort(values[summits])[-(250 if m == 1 else 20) :]]]
    pattern = lattice(np.tile([-1.0, 1.0], (m, 1)), 7 if m <= 2 else 3) * np.diff(box) / (count - 1)
    for zoom in (0.4 if m <= 2 else 0.62) ** np.arange(36):
        near = (centres[:, None, :] + zoom * pattern[:, :, None]).clip(box[:, :1, None], box[:, 1:, None])
        values = evaluate(near.reshape(m, -1)).reshape(near.shape[1:])
        centres = np.take_along_axis(near, values.argmax(0)[None, None], 1)[:, 0]
    return float(values.max())
