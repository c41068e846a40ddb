"""The examples, the code in the manual and the docstrings all run, and every picture can be drawn."""

import doctest
import inspect
import re
import runpy
import sys
from pathlib import Path

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest

import infsup

mpl.use("Agg")
ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem)
def test_example(script, capsys):
    runpy.run_path(str(script))
    plt.close("all")
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text()
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {"__name__": "page"})
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link


PUBLIC = {name: getattr(infsup, name) for name in infsup.__all__ if name != "reference"}


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if ">>>" in (thing.__doc__ or "")])
def test_docstring(name):
    test = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    assert test.examples
    assert doctest.DocTestRunner().run(test).failed == 0


def described(thing):
    """The words in a docstring, in those of the base classes, and in those of the public names that they refer to."""
    texts = [part.__doc__ or "" for part in getattr(thing, "__mro__", [thing])]
    for text in texts:
        named = [PUBLIC[name].__doc__ for name in re.findall(r"`(\w+)`", text) if name in PUBLIC]
        texts.extend(other for other in dict.fromkeys(named) if other not in texts)
    return set(re.findall(r"\w+", " ".join(texts)))


@pytest.mark.parametrize("name", PUBLIC)
def test_the_interface_describes_every_public_name(name):
    """The site makes the interface from these docstrings, and its build fails if a name is left out."""
    thing = PUBLIC[name]
    assert thing.__doc__
    assert not thing.__doc__.startswith(f"{name}("), "a dataclass made this docstring"
    if thing is not infsup.Status:
        parameters = inspect.signature(thing).parameters.values()
        named = {each.name for each in parameters if each.kind != each.VAR_POSITIONAL and each.name[0] != "_"}
        assert sorted(named - described(thing)) == []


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
    plt.close(figure)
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
