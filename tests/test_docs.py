"""The examples, the code in the manual and the docstrings all run, and every picture can be drawn."""

import dataclasses
import doctest
import inspect
import re
import runpy
import sys
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest

import infsup

mpl.use("Agg")
ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem)
def test_example(script, capsys):
    runpy.run_path(str(script))
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text()
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {"__name__": "page"})
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link


@pytest.mark.parametrize("name", ["minimax", "minimize", "moment_bounds", "optimal_design", "select_rows"])
def test_docstring(name):
    test = doctest.DocTestParser().get_doctest(getattr(infsup, name).__doc__, {}, name, None, 0)
    assert test.examples
    assert doctest.DocTestRunner().run(test).failed == 0


def test_the_reference_page_has_every_public_name():
    text = (ROOT / "docs" / "interface.md").read_text()
    for name in infsup.__all__:
        exported = getattr(infsup, name)
        plain = inspect.isfunction(exported) or (inspect.isclass(exported) and name != "Status")
        fields = [field.name for field in dataclasses.fields(exported)] if dataclasses.is_dataclass(exported) else []
        for word in [name, *fields, *(inspect.signature(exported).parameters if plain else ())]:
            assert word.startswith("_") or re.search(rf"\b{word}\b", text), f"{name}: {word}"


def quadratic(y):
    return np.array([y**0, y, y * y])


def disc(x, y):
    return x @ y - 1


PICTURES = {
    "line": lambda: infsup.minimax(lambda x, t: abs(np.exp(t) - np.polyval(x, t)), np.zeros(4), over=(-1, 1), rng=0),
    "plane": lambda: infsup.minimize(
        lambda x: x.sum(), [0, 0], constraints=infsup.ForAll(disc, infsup.Ball([0, 0], 1)), rng=0
    ),
    "vector": lambda: infsup.minimax(lambda x: (x[0] - np.arange(4)) ** 2, [0], rng=0),
    "audit": lambda: infsup.worst_case(lambda x, t: t * np.sin(9 * t), [0], over=(0, 2), rng=0),
    "audit in space": lambda: infsup.worst_case(disc, [1, 2, 3], over=infsup.Simplex(3), rng=0),
    "density": lambda: infsup.optimal_design(quadratic, over=(-1, 1), upper=0.5, mass=0.5),
    "ring": lambda: infsup.optimal_design(lambda y: y, over=infsup.Ball([0, 0], 1), upper=1, intercept=True),
    "atoms": lambda: infsup.optimal_design(quadratic, over=(-1, 1), criterion="A"),
    "rows": lambda: infsup.select_rows(np.random.default_rng(0).standard_normal((9000, 2)), 99, intercept=True, rng=0),
    "bounds": lambda: infsup.moment_bounds(np.exp, over=(-2, 2), mean=0, variance=1, rng=0),
}


@pytest.mark.parametrize("name", PICTURES)
def test_picture_and_summary(name):
    result = PICTURES[name]()
    figure = result.plot()
    figure.canvas.draw()
    assert all(axes.has_data() for axes in figure.axes)
    mpl.pyplot.close(figure)
    assert len(repr(result).splitlines()) <= 20


def test_progress_bar(capsys):
    infsup.minimax(lambda x, t: (x[0] - t) ** 2, [3], over=(0, 1), progress=True, rng=0)
    infsup.optimal_design(np.eye(2), progress=True)
    assert re.search(
        r"Decomposition.*value=0.25, gap=.*optimal_design.*value=-1.38", capsys.readouterr().err, re.DOTALL
    )


@pytest.mark.parametrize(
    ("module", "extra", "use"),
    [
        ("numba", "numba", lambda: infsup.minimax(infsup.compiled(disc), [0], over=[(0, 1)], trace=False)),
        ("matplotlib.pyplot", "plot", lambda: PICTURES["audit"]().plot()),
        ("scipy.optimize", "scipy", lambda: infsup.reference.Decomposition(disc, [0], over=[(0, 1)]).run()),
    ],
)
def test_a_missing_extra_gives_the_install_command(module, extra, use, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=re.escape(f'pip install ".[{extra}]"')):
        use()
