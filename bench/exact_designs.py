"""Small exact designs against Fedorov's exchange in R's AlgDesign, and designs for nonlinear models.

python bench/exact_designs.py [exact] [robust]

`exact` needs Rscript with AlgDesign on the PATH: conda install -c conda-forge r-algdesign
"""

import itertools
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import infsup
from timing import heading, row, run_parts, timed

SEEDS = 3
# Starts of AlgDesign: its own default, and a careful user's. A large table gets fewer, since one takes about a second.
USUAL, CAREFUL, CAREFUL_ROWS = 5, 100, 100_000
PEER = """
library(AlgDesign)
a <- commandArgs(TRUE)
table <- read.csv(a[1], header = FALSE)
for (seed in seq_len(as.integer(a[5]))) {
  set.seed(seed)
  start <- Sys.time()
  rows <- tryCatch(
    optFederov(~ . - 1, table, as.integer(a[2]), criterion = a[3], nRepeats = as.integer(a[4]))$rows,
    error = function(e) NULL)
  cat(as.numeric(Sys.time() - start, units = "secs"), rows - 1, "\\n")
}
"""


def factorial(*levels: int) -> np.ndarray:
    return np.array(list(itertools.product(*(np.linspace(-1, 1, count) for count in levels))))


def main_effects(x: np.ndarray) -> np.ndarray:
    return np.c_[np.ones(len(x)), x]


def interactions(x: np.ndarray) -> np.ndarray:
    return np.c_[main_effects(x), *(a * b for a, b in itertools.combinations(x.T, 2))]


def quadratic(x: np.ndarray) -> np.ndarray:
    return np.c_[interactions(x), x * x]


def indicators(*levels: int) -> np.ndarray:
    x = np.array(list(itertools.product(*map(range, levels))))
    return main_effects(np.hstack([x[:, [j]] == np.arange(1, count) for j, count in enumerate(levels)]))


def mixtures(ingredients: int, steps: int) -> np.ndarray:
    x = np.array([v for v in itertools.product(range(steps + 1), repeat=ingredients) if sum(v) == steps]) / steps
    return interactions(x)[:, 1:]


def cases() -> Iterator[tuple[str, np.ndarray, int, str]]:
    yield "11 two-level factors", main_effects(factorial(*[2] * 11)), 12, "D"
    yield "15 two-level factors", main_effects(factorial(*[2] * 15)), 16, "D"
    yield "10 two-level factors", main_effects(factorial(*[2] * 10)), 11, "D"
    yield "13 two-level factors", main_effects(factorial(*[2] * 13)), 14, "D"
    yield "7 two-level factors, interactions", interactions(factorial(*[2] * 7)), 32, "D"
    yield "quadratic, 3 factors", quadratic(factorial(5, 5, 5)), 14, "D"
    yield "quadratic, 4 factors", quadratic(factorial(*[3] * 4)), 17, "D"
    yield "quadratic, 5 factors", quadratic(factorial(*[3] * 5)), 23, "D"
    yield "quadratic, 6 factors", quadratic(factorial(*[3] * 6)), 30, "D"
    yield "quadratic, 7 factors", quadratic(factorial(*[3] * 7)), 40, "D"
    yield "categories, 2 by 3⁶", indicators(2, *[3] * 6), 18, "D"
    yield "categories, 4⁵", indicators(*[4] * 5), 16, "D"
    yield "quadratic, 5 factors", quadratic(factorial(*[3] * 5)), 26, "A"
    yield "quadratic, 4 factors", quadratic(factorial(*[5] * 4)), 20, "I"
    yield "mixture of 5, quadratic", mixtures(5, 6), 20, "I"
    yield "Gaussian rows, 15 columns", np.random.default_rng(0).standard_normal((2000, 15)), 18, "D"


def worth(table: np.ndarray, rows: np.ndarray, criterion: str) -> float:
    """Of degree one in the information, so that a ratio is an efficiency."""
    information = table[rows].T @ table[rows]
    if np.linalg.matrix_rank(information) < len(information):
        return 0.0
    if criterion == "D":
        return np.exp(np.linalg.slogdet(information)[1] / len(information))
    return 1 / np.trace(np.linalg.solve(information, table.T @ table if criterion == "I" else np.eye(len(information))))


def alg_design(table: np.ndarray, n: int, criterion: str, repeats: int) -> list[tuple[float, np.ndarray]]:
    """For each seed, the seconds inside optFederov and its rows; none where it ends with an error."""
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder, "peer.R"), Path(folder, "table.csv")
        script.write_text(PEER)
        np.savetxt(data, table, "%.17g", ",")
        command = ["Rscript", script, data, *map(str, (n, criterion, repeats, SEEDS))]
        lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return [(float(line.split()[0]), np.array(line.split()[1:], dtype=int)) for line in lines]


def exact() -> None:
    solvers = ["effort 0.01", "AlgDesign's default", "default effort", "AlgDesign, more starts"]
    heading(
        f"Efficiency against the best design that any run found, and milliseconds: means of {SEEDS} seeds",
        ["model", "runs", "criterion", *solvers],
    )
    for name, table, n, criterion in cases():
        runs = []
        for effort, repeats in ((0.01, USUAL), (1, int(np.clip(CAREFUL_ROWS // len(table), USUAL + 1, CAREFUL)))):
            calls = [(table, n, criterion, effort, seed) for seed in range(SEEDS)]
            runs += [
                [timed(lambda call=call: select(*call), 0) for call in calls],
                alg_design(table, n, criterion, repeats),
            ]
        worths = np.array([[worth(table, rows, criterion) for _, rows in own] for own in runs])
        seconds = [np.mean([spent for spent, _ in own]) for own in runs]
        cells = zip(worths.mean(axis=1) / worths.max(), seconds, strict=True)
        row(name, n, criterion, *(f"{share:.4f} in {1000 * spent:.0f}" for share, spent in cells))


def select(table: np.ndarray, n: int, criterion: str, effort: float, seed: int) -> np.ndarray:
    return infsup.select_rows(table, n, criterion=criterion, effort=effort, rng=seed).indices


def michaelis_menten(x: np.ndarray, k: float) -> np.ndarray:
    return np.array([x / (k + x), -x / (k + x) ** 2])


def logistic(x: np.ndarray, theta: np.ndarray) -> np.ndarray:
    return np.array([-theta[1] * x**0, x - theta[0]]) * 0.5 / np.cosh(theta[1] * (x - theta[0]) / 2)


def robust() -> None:
    heading("robust_design under D", ["model", "s", "value", "atoms", "efficiency"])
    draws = infsup.Points(np.random.default_rng(0).uniform([-2, 0.5], [2, 3], (200, 2)))
    problems = {
        "Michaelis-Menten, k from 0.2 to 5": (michaelis_menten, (0, 10), (0.2, 5), {}),
        "Emax, ED50 from 1 to 100": (michaelis_menten, (0, 150), (1, 100), {"intercept": True}),
        "logistic, a box of two parameters": (logistic, (-5, 5), [(-1, 1), (1, 2)], {}),
        "logistic, a prior of 200 points": (logistic, (-5, 5), draws, {"prior": np.ones(200)}),
    }
    for name, problem in problems.items():
        seconds, design = timed(lambda p=problem: infsup.robust_design(p[0], over=p[1], parameters=p[2], **p[3]), 0)
        row(name, seconds, f"{design.value:.6f}", len(design.weights), f"{design.efficiency:.7f}")


if __name__ == "__main__":
    run_parts(exact, robust)
