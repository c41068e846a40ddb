"""Programs that differ from a careless graph only on a stretch that no comparison hits. None may be proven wrongly."""

import collections
import dataclasses
import enum
import math

import numpy as np
import pytest
from graphs import assert_same_values, oracle_of
from scipy import special

import infsup
from infsup._trace.tape import Untraceable

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
PEAK = np.float64(0.73)


def notch(t):
    return np.maximum(0, 1 - abs(t - PEAK) / 1e-6)


def add_to(total, part):
    total += part


def through_a_helper(x, t):
    cost = np.zeros(2)
    add_to(cost, 5 * notch(t))
    return t + cost.sum()


def through_a_slice(x, t):
    load = np.zeros(4)
    evening = load[2:]
    evening += 5 * notch(t)
    return t + load.sum()


def through_rows(x, t):
    table = np.zeros((2, 3), order="F")
    for row in table:
        row += notch(t)
    return t + table.sum()


def through_a_zero_dimensional_array(x, t):
    total = np.array(0.0)
    add_to(total, notch(t))
    return t + total


def through_a_real_part(x, t):
    z = np.zeros(2, complex)
    add_to(z.imag, notch(t))
    return t + abs(z).sum()


def not_through_a_copy(x, t):
    table = np.full((2, 2), notch(t)).T
    add_to(table.reshape(4), -notch(t))
    add_to(table[[0, 1]], -notch(t))
    return t + table.sum()


def positional_out(x, t):
    both = np.array([t, t - 5 * notch(t)])
    np.abs(both, both)
    return both.max()


def an_array_that_may_be_of_integers(x, t):
    levels = np.array([max(0, 0.5 - notch(t)), 0])
    levels[1] = -0.9
    return t + levels[1]


class Window:
    def __iter__(self):
        return iter(())

    def __contains__(self, t):
        return abs(t - PEAK) < 1e-6


class Mode(enum.Enum):
    ON, OFF = 1, 2


@dataclasses.dataclass(frozen=True)
class Key:
    name: str


WINDOW, CAP, MODE, KEY = Window(), 0.5, Mode.ON, Key("a")
HEIGHTS = {KEY: 2.0, collections.namedtuple("Pair", "a b")(1, 2): 3.0}
FOLLOWED = [
    through_a_helper,
    through_a_slice,
    through_rows,
    through_a_zero_dimensional_array,
    through_a_real_part,
    not_through_a_copy,
    positional_out,
    an_array_that_may_be_of_integers,
    lambda x, t: t + np.full_like(np.arange(2), -0.9 * notch(t))[0] + 0.9 * notch(t),
    lambda x, t: t + ((math.sqrt(t) > math.sqrt(PEAK - 1e-6)) + (math.sqrt(t) < math.sqrt(PEAK + 1e-6))),
    lambda x, t: t - ((t > PEAK - 1e-6) + (t < PEAK + 1e-6)) * 1.0 + notch(t),
    lambda x, t: t + np.diff(np.array([-1, notch(t) - 0.5, -1]) > 0).sum(),
    lambda x, t: t - 1.0 * ((np.array([1, notch(t)]) > 0.5) @ np.array([True, True])) + notch(t),
    lambda x, t: t - np.subtract.accumulate(np.array([0, 0, 0, 5 * notch(t)]))[-1],
    lambda x, t: t - np.subtract.reduce(np.array([0, 0, 0, 5 * notch(t)])),
    lambda x, t: math.hypot(t - 5 * notch(t)),
    lambda x, t: t - np.copysign(1, 0 * (0.5 - notch(t))),
    lambda x, t: t - np.sqrt((0.5 - notch(t) + 0j) ** 2 - 4).imag,
    lambda x, t: t + (np.fmax(np.sqrt(0.5 - notch(t)), 2) - notch(t) < 1.5),
    lambda x, t: t - np.copysign(1, np.einsum("ij->ji", np.full((2, 2), 0 * (0.5 - notch(t)))))[0, 1],
    lambda x, t: t + 5 * (t in WINDOW),
    lambda x, t: t + 5 * ((float(notch(t)) > 0.5) is True),
    lambda x, t: t + 5 * (min(notch(t), CAP) is CAP),
    lambda x, t: t + HEIGHTS[KEY] * HEIGHTS.get((1, 2), 0) * notch(t) if MODE is Mode.ON else 0,
]
# The graph is NaN at the peak, or there is none.
NOT_FOLLOWED = [
    lambda x, t: t - ((notch(t) > 0.5) * np.full(1, 100, np.int8) * 2)[0],
    lambda x, t: t - ((notch(t) > 0.5) * np.full(1, 2**62) * 2)[0] / 2**62,
    lambda x, t: t + np.float32(1e8 + notch(t) * 5) - 1e8,
    lambda x, t: t + (max(2, np.sqrt(0.5 - notch(t))) - notch(t) < 1.5) + (max(2, np.log(0.5 - notch(t))) > 1),
    lambda x, t: t + 5 * (abs(float(0.5 - notch(t)) ** 0.5) * notch(t) > 0.7),
]


@pytest.mark.parametrize("fun", FOLLOWED)
def test_the_graph_is_the_function(fun):
    assert_same_values(fun, np.zeros(1), np.array([0.1, PEAK, PEAK + 2e-7, 0.9]))


@pytest.mark.parametrize("fun", FOLLOWED + NOT_FOLLOWED)
def test_no_false_proof(fun):
    proven = infsup.worst_case(fun, [0], over=(0, 1), rng=0).proven
    assert proven is None or proven >= fun(np.zeros(1), PEAK) - 1e-9


@pytest.mark.parametrize("fun", NOT_FOLLOWED)
def test_the_graph_claims_nothing_where_it_would_be_wrong(fun):
    try:
        value = oracle_of(fun, [0], 0.0).uncounted([0], [PEAK])[0]
    except Untraceable:
        value = math.nan
    assert math.isnan(value)


@pytest.mark.parametrize("fun", FOLLOWED[:7])
def test_an_update_in_place_is_proven(fun):
    found = infsup.worst_case(fun, [0], over=(0, 1), prove=True, rng=0)
    assert found.proven == pytest.approx(fun([0], PEAK), rel=1e-6)


def test_max_of_an_array_with_one_entry_is_a_kink():
    assert "convex in x" in infsup.explain(lambda x, t: 2 * max(0, x - t) + max(t, -x), [1], over=(0, 1))


def test_the_known_part_of_a_scratch_array_is_known():
    def fun(x, t):
        table = 2 * np.eye(3)
        table[0, 0] = t
        return np.linalg.inv(table[1:, 1:]) @ table[0, :2] + np.linalg.det(table[[1, 2]][:, 1:])

    assert_same_values(fun, np.zeros(1), np.array([0.1, 0.9]))


def test_a_series_from_outside_is_not_written_to():
    line = np.polynomial.Polynomial([0, 1])

    def fun(x, t):
        add_to(line.coef, 1)
        return line(t)

    with pytest.raises(Untraceable, match="outside"):
        oracle_of(fun, [0], 0.0)


def test_an_error_of_math_is_not_masked():
    with pytest.raises(ValueError, match=r"math domain error|nonnegative"):
        infsup.worst_case(lambda x, t: np.where(t > 0, math.sqrt(t), 0), [0], over=(-1, 1), rng=0)


def test_math_keeps_the_structure_that_its_errors_do_not_touch():
    text = infsup.explain(lambda x, t: max(0, t - math.log(x[0])), [1], over=(0, 1))
    assert "convex in x" in text


def sensitivity(x, w):
    below = np.polyval(np.poly([0, *-np.geomspace(0.3, 90, 11)]), 1j * w)
    return np.abs(
        below / (below + np.polyval(3e3 * np.poly(-np.geomspace(0.5, 50, 8)), 1j * w) * (x[0] * 1j * w + x[1]))
    )


def test_a_transfer_function_of_high_order_keeps_its_proof():
    found = infsup.worst_case(sensitivity, [0.6, 0.3], over=(0, 1e14), prove=True, rng=0)
    assert found.success
    assert found.proven == pytest.approx(sensitivity([0.6, 0.3], np.geomspace(1e-2, 1e4, 10**6)).max(), rel=1e-7)
    assert infsup.worst_case(sensitivity, [0.6, 0.3], over=(0, np.inf), rng=0).traced


@pytest.mark.parametrize("size", [1e-250, 1e250])
@pytest.mark.parametrize(
    "of",
    [
        lambda z, size: (z + size) / (z - 2 * size),
        lambda z, size: size / z,
        lambda z, size: size * z**-1,
        lambda z, size: abs(z) / size,
        lambda z, size: np.sqrt(z) / size**0.5,
        lambda z, size: np.log(z),
        lambda z, size: z**0.75 / size**0.75,
    ],
)
def test_complex_functions_reach_as_far_as_numpy(of, size):
    def fun(x, y, size=size):
        found = of(size * (x[0] + 1j * y), size)
        return np.real(found) + 2 * np.imag(found)

    x, ys = np.array([0.7]), np.array([-1.5, 0.4, 2.0])
    assert_same_values(fun, x, ys)
    # A second derivative in such numbers overflows, so those are compared at a size whose fourth power does.
    far, near = (oracle_of(lambda x, y, own=own: fun(x, y, own), x, 0.0) for own in (size**0.4, 1.0))
    for own, wanted in zip(far.differentiate(x, ys[:1, None], 0), near.differentiate(x, ys[:1, None], 0), strict=True):
        assert own == pytest.approx(wanted, rel=1e-11)


NAMES = {"a"}
BYTES = np.array([200, 100], np.uint8)


def grown_union(x, t):
    names = alias = NAMES | {"b"}
    alias |= {"c"}
    return t + 5 * notch(t) * ("c" in names)


def product_on_the_cut(x, t):
    factors = np.array([2 - 2j, 2 - 2j, 1.5 - 1.5j, 1.5 - 1.5j]) + (0 * t + 0j)
    return t + notch(t) * np.angle(np.cumprod(factors)[-1])


def vanished_part(x, t):
    return t - notch(t) * math.atan2(((t - 2) * 1j).real, -1)


def truth_of_a_number_or_an_array(x, t):
    return t + 5 * notch(t) * ((min(x + t, 0.5) < 2) is True)


def truth_of_either_float(x, t):
    return t + 5 * notch(t) * ((min(t, 0.5) < 2) is True)


def coefficients_are_a_view(x, t):
    given = x + t + 1
    return t + 5 * notch(t) * (np.poly1d(given).coeffs is not given)


def part_from_a_byte(x, t):
    return t - (-complex(np.uint8(5), t)).real


def initial_cut_to_an_integer(x, t):
    return t + 5 + np.amax(max(np.array([t - 2]), 0), initial=0.5)


def large_integers_in_a_composite(x, t):
    return t + special.huber(1e10 + t, np.array([5 * 10**9]))[0] / 2.5e18


@pytest.mark.parametrize(
    ("fun", "rise"),
    [
        (grown_union, 5),
        (initial_cut_to_an_integer, 5),
        (large_integers_in_a_composite, 5),
        (part_from_a_byte, 5),
        (product_on_the_cut, np.pi),
        (vanished_part, np.pi),
        (truth_of_a_number_or_an_array, 5),
        (truth_of_either_float, 5),
        (coefficients_are_a_view, 5),
    ],
)
def test_small_print_is_followed(fun, rise):
    x = np.zeros(1)
    assert fun(x, PEAK) == pytest.approx(PEAK + rise)
    assert_same_values(fun, x, np.array([0.2, PEAK]))


def masked_overlap(x, t):
    own = t - np.arange(2.0, 4)
    return np.logical_or(own[:1], False, out=own, where=np.array([True, False])).sum()


def broadcast_target(x, t):
    own = np.broadcast_arrays(x + t, np.ones(3))[0]
    np.add.at(own, [0, 1], t)
    return own.sum()


@pytest.mark.parametrize(
    ("fun", "reason"),
    [
        (masked_overlap, "another dtype"),
        (lambda x, t: np.einsum("i,j,j", x + t, BYTES, BYTES, optimize=True), "uint8"),
        (broadcast_target, "broadcast array"),
        (lambda x, t: t * len(f"{NAMES}"), "formats a set"),
    ],
)
def test_small_print_is_refused(fun, reason):
    with pytest.raises(Untraceable, match=reason):
        oracle_of(fun, np.zeros(1), 0.0)
