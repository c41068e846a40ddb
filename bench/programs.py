"""Random programs, each traced and compared with itself at many points: kinks, zeros and ties among them.

python bench/programs.py [count] [first seed]
"""

import collections
import random
import re
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from infsup import _core
from infsup._trace.tape import Untraceable
from infsup._trace.tracer import trace
from program_parts import ANY_ZERO, DATA, EXACT, OPTIONS, ROUNDED, SCOPE, STATEMENTS

GROUPS = {"exact": EXACT, "any zero": ANY_ZERO, "rounded": ROUNDED, "statement": STATEMENTS}
SHARES = (0.55, 0.07, 0.18, 0.2)
GRID = np.array([-2, -1, -1, -0.5, -0.0, 0, 0, 0.5, 1, 1, 1.5, 2, 3])
GRID_POINTS, GENERIC_POINTS = 12, 4
TOLERANCE = 1e-9
TRIES = 50  # to find operands for a template that is asked for
NOISE, NOISY_RUNS = 1e-14, 24
JUMP = 1e-3  # a change that no smooth step makes of the noise
POLES = {"log": [0], "log2": [0], "log10": [0], "log1p": [-1], "atanh": [-1, 1], "pow": [0]}
FIELD = re.compile(r"\{(\w+)\}")
FITS: dict[str, Callable[[Any], bool]] = {
    "s": lambda own: np.ndim(own) == 0,
    "v": lambda own: np.ndim(own) == 1,
    "m": lambda own: np.ndim(own) == 2,
    "a": lambda own: isinstance(own, np.ndarray),
    "e": lambda own: True,
    "b": lambda own: np.asarray(own).dtype == bool,
    "z": np.iscomplexobj,
    "w": lambda own: isinstance(own, np.ndarray) and own.flags.writeable,
}
# For an operand of a kind that the program has none of yet, or now and then.
MAKESHIFTS = {
    "s": ["x[0]", "x[2]", "y[0]", "y[1]", "float(y[2])", "float(x[1])"],
    "v": DATA["v"],
    "m": [*DATA["m"], "np.outer(x, y)", "A * y", "F * x"],
    "b": ["x > 0", "y <= x", "y[0] > 0", "float(x[0]) < 1", "MASK"],
    "z": ["x + 1j * y", "y + 0j", "complex(x[0], y[0])", "y[1] * 1j"],
    "w": ["x", "y"],
}
MAKESHIFTS["a"] = MAKESHIFTS["v"] + MAKESHIFTS["m"]
MAKESHIFTS["e"] = MAKESHIFTS["s"] * 2 + MAKESHIFTS["a"]


class WithPoles:
    """`math` and `cmath` raise the same error at a pole as outside a domain. This tells the two apart."""

    def __init__(self, module: Any) -> None:
        self.module = module

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def function(*given: Any) -> Any:
            try:
                return getattr(self.module, name)(*given)
            except ValueError:
                if any(own in POLES.get(name, ()) for own in given):
                    raise ZeroDivisionError from None
                raise

        return function


class Line(NamedTuple):
    text: str
    group: str


class Program(NamedTuple):
    lines: list[Line]
    results: list[str]

    def source(self, noisy: bool = False) -> str:
        """A noisy program hands each value that it computes to `disturb`."""
        body = []
        for text, group in self.lines:
            body.append(text)
            if noisy:
                name = "x" if group == "statement" else text.partition(" ")[0]
                body.append(f"{name} = disturb({name}, {group!r}, locals())")
        body.append(f"return np.concatenate([{', '.join(self.results)}], None) * 1.0")
        return "def program(x, y):\n" + "".join(f"    {line}\n" for line in body)

    def function(self, disturb: Any = None) -> Any:
        scope = {**SCOPE, "__name__": "program", "disturb": disturb}
        scope |= {name: WithPoles(scope[name]) for name in ("math", "cmath") if disturb}
        exec(self.source(disturb is not None), scope)
        return scope["program"]


class Writer:
    """Runs each line as it is written, to know its variables' types and to leave out the lines that fail."""

    def __init__(self, rng: random.Random) -> None:
        self.rng, self.lines, self.target = rng, [], "x"
        self.scope = SCOPE | {name: np.array([rng.uniform(0.1, 0.9) for _ in range(3)]) for name in "xy"}
        self.names = {field: ["x", "y"] if field in "vaew" else [] for field in FITS}

    def field(self, match: re.Match[str]) -> str:
        field, rng = match[1], self.rng
        if field == "W":
            return self.target
        if field in OPTIONS:
            return rng.choice(OPTIONS[field])
        names = self.names[field]
        if names and (field == "w" or rng.random() < 0.8):
            # Recent variables make long chains.
            name = names[-1] if rng.random() < 0.5 else rng.choice(names)
        else:
            name = f"({rng.choice(MAKESHIFTS[field])})"
        self.target = name if field == "w" else self.target
        return name

    def try_line(self, template: str, group: str) -> None:
        name, text = f"v{len(self.lines)}", FIELD.sub(self.field, template)
        text = text if group == "statement" else f"{name} = {text}"
        try:
            exec(text, self.scope)
        except Exception:
            return
        if group != "statement":
            value = self.scope[name]
            is_numeric = isinstance(value, int | float | complex | np.generic | np.ndarray)
            if not is_numeric or np.size(value) > 40 or np.asarray(value).dtype.kind not in "fiubc":
                return
            for field, fits in FITS.items():
                self.names[field] += [name] * fits(value)
        self.lines.append(Line(text, group))

    def program(self) -> Program:
        last = self.names["e"][-1]
        arrays = [name for name in self.names["w"] if name != last and self.rng.random() < 0.7]
        results = [
            part
            for name in (last, *arrays)
            for part in ([f"np.real({name})", f"np.imag({name})"] if name in self.names["z"] else [name])
        ]
        return Program(self.lines, [*results, "0.0"])


def random_program(seed: int, templates: Any = ()) -> Program:
    """It ends with one of the given pairs of a template and its group, if there are any."""
    rng = random.Random(seed)
    writer, length = Writer(rng), rng.randint(0, 2) if templates else rng.randint(2, 6)
    while len(writer.lines) < length:
        (group,) = rng.choices(list(GROUPS), SHARES)
        writer.try_line(rng.choice(GROUPS[group]), group)
    for _ in range(TRIES if templates else 0):
        if len(writer.lines) == length:
            writer.try_line(*rng.choice(templates))
    return writer.program()


class Disturbance:
    """Monte Carlo arithmetic: it shows the points at which a result is decided by rounding, or by an infinity."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng, self.met_infinity = rng, False
        self.seen: list[np.ndarray] = []  # every value of a run, in order

    def __call__(self, value: Any, group: str, variables: dict[str, Any]) -> Any:
        for own in variables.values():
            if isinstance(own, np.ndarray) and own.flags.writeable and own is not value and group == "statement":
                own[...] = self.moved(own, "exact")
        if not isinstance(value, np.ndarray):
            return value if isinstance(value, int) else type(value)(self.moved(np.asarray(value), group))
        if value.flags.writeable:
            value[...] = self.moved(value, group)
        return value

    def moved(self, array: np.ndarray, group: str, size: Any = None) -> np.ndarray:
        """A complex function errs in each part by a share of the whole number's `size`."""
        if array.dtype.kind == "c":
            self.met_infinity |= not np.isfinite(array).all()
            moved = np.empty_like(array)
            moved.real, moved.imag = (self.moved(part, group, abs(array)) for part in (array.real, array.imag))
            return moved
        if array.dtype.kind != "f":
            return array
        self.seen.append(array.flatten())
        self.met_infinity |= bool((np.abs(array) > 1e150).any())
        noise = NOISE * self.rng.normal(size=array.shape)
        if group == "rounded":
            return array + noise * np.maximum(abs(array) if size is None else size, 1)
        moved = np.where((array * 2**20 % 1 == 0) & (abs(array) < 2**30), array, array * (1 + noise))
        return np.where((array == 0) & (noise > 0), -array, moved) if group == "any zero" else moved


def is_unstable(program: Program, x: np.ndarray, y: np.ndarray, real: Any, misses: Any) -> bool:
    disturbance = Disturbance(np.random.default_rng(0))
    noisy, first = program.function(disturbance), None
    for _ in range(NOISY_RUNS):
        disturbance.seen = [np.zeros(0)]
        found, steps = outcome(noisy, x, y), np.concatenate(disturbance.seen)
        first = steps if first is None else first
        # Two jumps on the way may cancel in every noisy run, and yet be rounded to different sides.
        if steps.shape == first.shape and not np.isclose(steps, first, JUMP, JUMP, True).all():
            return True
        if disturbance.met_infinity or isinstance(found, ArithmeticError) or np.shape(found) != np.shape(real):
            return True
        if (
            isinstance(real, np.ndarray)
            and not np.isclose(found, real, TOLERANCE / 30, TOLERANCE / 30, True)[misses].all()
        ):
            return True
    return False


def outcome(function: Any, x: np.ndarray, y: np.ndarray) -> Any:
    try:
        return function(x.copy(), y.copy())
    except Exception as error:
        return error


def judge(program: Program, seed: int, tally: collections.Counter[str]) -> str | None:
    """Counts the program and its points, and describes the first point at which its graph is wrong."""
    function = program.function()
    tally["programs"] += 1
    try:
        oracle = _core.TracedOracle(trace(function, (), 3, (3,), watchful=False).graph, 1, _core.Watch(), None)
    except Untraceable:
        tally["refused"] += 1
        return None
    tally["traced"] += 1
    rng = np.random.default_rng(seed)
    points = np.r_[GRID[rng.integers(len(GRID), size=(GRID_POINTS, 2, 3))], rng.normal(size=(GENERIC_POINTS, 2, 3))]
    for x, y in points:
        own, real = oracle.uncounted(x, y), outcome(function, x, y)
        comparable = isinstance(real, np.ndarray) and real.shape == own.shape
        misses = ~(abs(own - real) <= TOLERANCE * (1 + abs(own))) if comparable else True
        if not np.isfinite(own).all():
            # A run asks the function at such a point.
            verdict = (
                "points left to the function" if comparable and np.isfinite(real).all() else "points with no value"
            )
        elif comparable and not misses.any():
            verdict = "points that agree"
        elif isinstance(real, ArithmeticError) or is_unstable(program, x, y, real, misses):
            verdict = "points decided by rounding or an infinity"
        else:
            tally["wrong"] += 1
            shown = (real[misses][:4], own[misses][:4]) if comparable else (real, own[:4])
            return f"seed {seed}, x = {x}, y = {y}:\n{program.source()}real  {shown[0]!r}\ngraph {shown[1]!r}\n"
        tally[verdict] += 1
    return None


def compare(seeds: range, templates: Any = ()) -> tuple[collections.Counter[str], list[str]]:
    tally: collections.Counter[str] = collections.Counter()
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        reports = [judge(random_program(seed, templates), seed, tally) for seed in seeds]
    return tally, [report for report in reports if report]


def main() -> None:
    count, first = (int(own) for own in [*sys.argv[1:], *["1000000", "0"][len(sys.argv) - 1 :]])
    total: collections.Counter[str] = collections.Counter(wrong=0)
    for start in range(first, first + count, 5000):
        tally, reports = compare(range(start, min(start + 5000, first + count)))
        total.update(tally)
        rate = f"{total['programs'] / time.process_time():.0f} programs a second"
        print(
            *reports, ", ".join([*(f"{number:,} {name}" for name, number in total.items()), rate]), sep="\n", flush=True
        )
    sys.exit(total["wrong"] > 0)


if __name__ == "__main__":
    main()
