"""Random programs have true graphs or none, and they use everything that the tracer follows."""

import inspect
import re

import numpy as np
import pytest
from scipy import special

import program_parts
import programs
from infsup._trace import builtin_stand_ins, methods, stand_ins
from infsup._trace.manners import RULES

TEMPLATES = [(template, group) for group, own in programs.GROUPS.items() for template in own]
# What is refused on symbols is there to check that, and the same on known numbers.
OFTEN_REFUSED = re.compile(r"sort|period|atleast_1d\(\{e\}, |dtype=\{dtype\}|0, \{w\}\)|\[-1, 0, 0, 1\]")


def test_random_programs():
    tally, reports = programs.compare(range(600))
    assert not reports, reports[0]
    assert tally["traced"] > 0.75 * tally["programs"]
    assert tally["points that agree"] > 0.85 * 16 * tally["traced"]


def test_each_template():
    for number, template in enumerate(TEMPLATES):
        traced = 0
        for seed in range(100 * number, 100 * number + 40):
            tally, reports = programs.compare(range(seed, seed + 1), [template])
            assert not reports, reports[0]
            traced += tally["traced"]
            if traced:
                break
        assert traced or OFTEN_REFUSED.search(template[0]), template


def test_every_stand_in_is_in_a_template():
    texts = [template for template, _ in TEMPLATES] + [own for each in program_parts.OPTIONS.values() for own in each]
    used = set(re.findall(r"\w+", " ".join(texts)))
    used |= {f"{family}{end}" for family in used for end in ("val", "val2d", "vander") if end in used}
    followed = {
        *(name.rpartition(".")[2] for name in RULES),
        *(real.__name__ for real, own in stand_ins._SPECIAL.items() if own is not real),
        *stand_ins.OF_SPECIMENS,
        *builtin_stand_ins._MATH,
        *builtin_stand_ins._CMATH,
        *methods.METHODS,
        *methods._OWN_METHODS,
        *methods._ATTRIBUTES,
    }
    # Two helpers of other rules, and the name that trapezoid has in NumPy 1.
    assert followed - used == {"getitem", "outer_of", "trapz"}


def positional(function):
    kinds = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    return [name for name, own in inspect.signature(function).parameters.items() if own.kind in kinds]


@pytest.mark.skipif(np.lib.NumpyVersion(np.__version__) < "2.4.0", reason="its functions in C have no signatures")
def test_out_is_looked_for_in_its_place():
    functions = {name: getattr(np, name, None) or getattr(special, name, None) for name in RULES}
    places = {
        name: positional(real).index("out")
        for name, real in functions.items()
        if real and not isinstance(real, np.ufunc) and "out" in positional(real)
    }
    assert places == methods.OUT_PLACES


def test_a_rule_that_is_wrong_only_at_ties_is_caught(monkeypatch):
    monkeypatch.setattr("infsup._trace.sealing._STAND_INS", {})
    monkeypatch.setitem(RULES, "heaviside", lambda a, b: 1.0 * (a > 0))
    assert programs.compare(range(10), [("np.heaviside(x - y, 1)", "exact")])[0]["wrong"] >= 5
