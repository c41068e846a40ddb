"""MAiNGO's certified maximum of a plain NumPy function, as a peer for proofs."""

import time
from collections.abc import Callable
from typing import Any

import maingopy
import numpy as np


def _variable(value: Any) -> Any:
    """Its operators would round a bare float to single precision."""
    return value.inner if isinstance(value, Expression) else maingopy.FFVar(float(value))


def _binary(operation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    def method(self: Any, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        return Expression(operation(self.inner, _variable(other)))

    return method


class Expression:
    """NumPy applies a function to an object by calling the method of the same name."""

    def __init__(self, inner: Any) -> None:
        self.inner = inner

    __add__ = __radd__ = _binary(lambda a, b: a + b)
    __sub__, __rsub__ = _binary(lambda a, b: a - b), _binary(lambda a, b: b - a)
    __truediv__, __rtruediv__ = _binary(lambda a, b: a / b), _binary(lambda a, b: b / a)
    __rmul__ = _binary(lambda a, b: a * b)

    def __mul__(self, other: Any) -> Any:
        return self**2 if other is self else self.__rmul__(other)

    def __pow__(self, exponent: int) -> "Expression":
        return Expression(maingopy.sqr(self.inner) if exponent == 2 else maingopy.pow(self.inner, exponent))

    def __neg__(self) -> "Expression":
        return Expression(-self.inner)

    def __abs__(self) -> "Expression":
        return Expression(maingopy.fabs(self.inner))

    def __getattr__(self, name: str) -> Callable[[], "Expression"]:
        if name not in ("exp", "log", "sqrt", "sin", "cos", "tan"):
            raise AttributeError(name)
        return lambda: Expression(getattr(maingopy, name)(self.inner))


class _Model(maingopy.MAiNGOmodel):
    def __init__(self, fun: Callable[..., Any], x: np.ndarray, over: Any) -> None:
        super().__init__()
        self._fun, self._x, self._over = fun, x, over

    def get_variables(self) -> list[Any]:
        sides = np.reshape(self._over, (-1, 2)).astype(float)
        return [maingopy.OptimizationVariable(maingopy.Bounds(*side), maingopy.VT_CONTINUOUS) for side in sides]

    def evaluate(self, variables: list[Any]) -> Any:
        y = [Expression(variable) for variable in variables]
        found = maingopy.EvaluationContainer()
        found.objective = -self._fun(self._x, y[0] if np.ndim(self._over) == 1 else np.array(y)).inner
        return found


def certified_maximum(fun: Callable[..., Any], x: np.ndarray, over: Any, gap: float, limit: int) -> tuple[float, float]:
    """The seconds that it took, up to about `limit`, and its upper bound."""
    start, model = time.perf_counter(), _Model(fun, x, over)
    solver = maingopy.MAiNGO(model)
    options = {"epsilonA": gap, "epsilonR": 1e-9, "maxTime": limit, "loggingDestination": maingopy.LOGGING_NONE}
    for name, value in (options | dict.fromkeys(("writeResultFile", "writeCsv", "writeJson"), False)).items():
        solver.set_option(name, value)
    solver.solve()
    return time.perf_counter() - start, -solver.get_final_LBD()
