"""No graph outlives its data, and none is trusted before it has been compared all over the set."""

import functools
import sys
import types

import numpy as np
import pytest
from scipy import sparse

import infsup
from infsup._trace.manners import RULES


def worst(fun, **options):
    found = infsup.worst_case(fun, [0], over=(0, 1), rng=0, **options)
    assert found.proven == pytest.approx(found.fun)
    return found.fun


def test_a_new_object_at_an_old_address():
    settings, heights = {"height": np.float64(0)}, [np.float64(0)]
    fun = infsup.compiled(lambda x, t: t * settings["height"] + heights[0])
    for day in range(1, 30):
        for _ in range(2):
            settings["height"], heights[0] = np.float64(day), np.float64(2 * day)
        assert worst(fun) == 3 * day


def default():
    def fun(x, t, height=1):
        return height * t

    return fun, lambda: setattr(fun, "__defaults__", (2,))


def keyword_default():
    def fun(x, t, *, height=1):
        return height * t

    return fun, lambda: setattr(fun, "__kwdefaults__", {"height": 2})


def code():
    def helper(t):
        return t

    return lambda x, t: helper(t), lambda: setattr(helper, "__code__", (lambda t: 2 * t).__code__)


def member(name, value, use):
    class Model:
        height = 1
        doubled = property(lambda self: 1)

        def method(self, t):
            return t

        def __call__(self, t):
            return t

    model = Model()
    return lambda x, t: use(model, t), lambda: setattr(Model, name, value)


def module_attribute():
    config = types.ModuleType("config")
    config.height = 1
    return lambda x, t: config.height * t, lambda: setattr(config, "height", 2)


def cell():
    height = 1

    def change():
        nonlocal height
        height = 2

    return lambda x, t: height * t, change


def partial_keyword():
    fun = functools.partial(lambda x, t, height: height * t, height=1)
    return fun, lambda: fun.keywords.update(height=2)


def shadowed_builtin():
    scope = {"__name__": "script"}
    return eval("lambda x, t: abs(t)", scope), lambda: scope.update(abs=lambda t: 2 * t)


def array_in_place():
    table = np.ones(3)
    return lambda x, t: table[1] * t, lambda: table.fill(2)


def sparse_in_place():
    table = sparse.csr_array(np.eye(1))
    return lambda x, t: (table @ np.array([t]))[0], lambda: table.data.fill(2)


def domain_of_a_series():
    line = np.polynomial.Polynomial([0, 1])
    return lambda x, t: line(t), lambda: setattr(line, "domain", np.array([-0.5, 0.5]))


def grown_poly1d():
    line = np.poly1d([1, 0])
    return lambda x, t: line(t), lambda: line.__setitem__(2, 1)


def replaced_class():
    class Low:
        height = 1
        get = classmethod(lambda cls: cls.height)

    class High(Low):
        height = 2

    model = Low()
    return lambda x, t: model.get() * t, lambda: setattr(model, "__class__", High)


def end_of_a_slice():
    heights, part = np.ones(2), slice(np.array(1))
    return lambda x, t: heights[part].sum() * t, lambda: part.stop.fill(2)


CHANGES = [
    replaced_class,
    end_of_a_slice,
    default,
    keyword_default,
    code,
    lambda: member("height", 2, lambda model, t: model.height * t),
    lambda: member("doubled", property(lambda self: 2), lambda model, t: model.doubled * t),
    lambda: member("method", lambda self, t: 2 * t, lambda model, t: model.method(t)),
    lambda: member("__call__", lambda self, t: 2 * t, lambda model, t: model(t)),
    module_attribute,
    cell,
    partial_keyword,
    shadowed_builtin,
    array_in_place,
    sparse_in_place,
    domain_of_a_series,
    grown_poly1d,
]


@pytest.mark.parametrize("make", CHANGES)
def test_a_kept_graph_is_made_again(make):
    fun, change = make()
    fast = infsup.compiled(fun)
    assert worst(fast) == 1
    trace = fast.trace((), 1, ())
    assert fast.trace((), 1, ()) is trace
    change()
    assert not trace.holds()
    assert worst(fast) == 2


@pytest.mark.parametrize("wrap", [lambda fun: fun, infsup.compiled])
@pytest.mark.parametrize("make", CHANGES)
def test_an_engine_gives_up_its_graph(make, wrap, monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    fun, change = make()
    solver = infsup.Decomposition(wrap(lambda x, t: x[0] ** 2 + fun(x, t)), [1], over=(0, 1), rng=0)
    assert solver.run().proven == pytest.approx(1)
    change()
    result = solver.run()
    assert (result.traced, result.proven) == (False, None)
    assert result.fun == pytest.approx(2)


def test_a_class_begins_to_compute_its_attributes():
    fun, change = member("__getattribute__", lambda self, name: 2, lambda model, t: model.height * t)
    solver = infsup.Decomposition(fun, [1], over=(0, 1), rng=0)
    assert solver.run().proven == pytest.approx(1)
    change()
    assert solver.run().fun == pytest.approx(2)


@pytest.mark.parametrize("top", [1, np.inf])
def test_a_wasserstein_ball_is_checked_when_it_changes(top):
    seen = infsup.Wasserstein([0.2, 0.3], 0.1, support=(0, top))
    for name, value in (("radius", -1), ("samples", [-3.0]), ("support", (0.5, 1)), ("norm", 3)):
        with pytest.raises(ValueError, match=name):
            setattr(seen, name, value)
    seen.radius = 0.2
    assert infsup.worst_case(lambda x, z: z, [0], over=seen, rng=0).fun == pytest.approx(0.45)


def test_args_that_change():
    fast, table = infsup.compiled(lambda x, t, own: own[0] * t), [1.0]
    assert worst(fast, args=(table,)) == 1
    table[0] = 2.0
    assert worst(fast, args=(table,)) == 2


def test_a_refusal_does_not_outlive_its_cause():
    settings = {"link": print}
    fast = infsup.compiled(lambda x, t: settings["link"](t))
    with pytest.raises(infsup._trace.tape.Untraceable):
        fast.trace((), 1, ())
    settings["link"] = np.exp
    assert worst(fast) == pytest.approx(np.e)


def test_numba_compiles_again_for_a_module_that_has_changed():
    pytest.importorskip("numba")
    fun, change = module_attribute()
    fast = infsup.compiled(fun)
    assert infsup.worst_case(fast, [0], over=(0, 1), trace=False, rng=0).fun == 1
    change()
    assert infsup.worst_case(fast, [0], over=(0, 1), trace=False, rng=0).fun == 2


def test_a_black_box_changes_data_under_a_graph_that_was_asked_for():
    height = np.zeros(1)

    def sampler(rng, size):
        height[0] = 5
        return rng.uniform(0, 1, size)

    def fun(x, t):
        return t + float(height[0]) * np.maximum(0, 1 - abs(t - 0.73) / 1e-6)

    assert infsup.worst_case(fun, [0], over=(0, 1), sampler=sampler, trace=True, rng=0).proven is None


def bump(t):
    """Its rule is spoilt below, on a stretch that holds no answer and none of the first checks."""
    return 5 * np.heaviside(0.07 - abs(t - 0.31), 0)


def pointwise(t):
    return bump(float(t))


JOBS = {
    "worst_case": lambda f: infsup.worst_case(lambda x, t: t + f(t), [0], over=(0, 1), rng=0),
    "minimax": lambda f: infsup.minimax(lambda x, t: x[0] ** 2 + t + f(t), [1], over=(0, 1), rng=0),
    "ForAll": lambda f: infsup.minimize(
        lambda x: x[0], [9], constraints=infsup.ForAll(lambda x, t: t + f(t) - x[0], (0, 1)), rng=0
    ).constraints[0],
    "moments": lambda f: infsup.moment_bounds(lambda z: z * z + f(z), over=(0, 1), mean=0.5, rng=0),
    "design": lambda f: infsup.optimal_design(lambda y: np.array([y**0, y + f(y)]), over=(0, 1), rng=0),
    "MomentSet": lambda f: infsup.worst_case(lambda x, z: z * z + f(z), [0], over=infsup.MomentSet((0, 1), mean=0.5)),
    "Wasserstein": lambda f: infsup.worst_case(
        lambda x, z: z + f(z), [0], over=infsup.Wasserstein([0.6, 0.9], 0.1, support=(0, 1)), rng=0
    ),
}


@pytest.mark.parametrize("part", [bump, pointwise])
@pytest.mark.parametrize("job", JOBS)
def test_a_wrong_graph_proves_nothing(job, part, monkeypatch):
    monkeypatch.setattr("infsup._trace.sealing._STAND_INS", {})
    monkeypatch.setitem(RULES, "heaviside", lambda a, b: 0 * a)
    assert JOBS[job](part).proven is None
    monkeypatch.setattr("infsup._functions.tracing.Traced.sweep", lambda *_: True)
    assert JOBS[job](part).proven is not None


def test_rounding_is_no_disagreement():
    """Far from the first checks, the two sums cancel in different orders."""
    weights = np.random.default_rng(0).permutation(np.outer([1e11, -1e11], np.linspace(1, 2, 20)).ravel())

    def fun(x, t):
        return t + np.sum(weights * np.maximum(0.07 - abs(t - 0.31), 0))

    assert infsup.worst_case(fun, [0], over=(0, 1), rng=0).traced
