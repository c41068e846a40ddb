"""The expressions and statements of which random programs are made.

A field stands for an operand: {s} a scalar, {v} a vector, {m} a matrix, {a} an array, {e} any of those, {b} any that is
Boolean, {z} any that is complex, {w} an array that may be written to. {W} is the last {w} again. The other fields are
drawn from `OPTIONS`.
"""

import cmath
import collections
import dataclasses
import enum
import functools
import itertools
import math
import operator

import numpy as np
from numpy import polynomial
from scipy import sparse, special


def words(text: str) -> list[str]:
    """They are separated by two semicolons, or by the end of a line."""
    return [own.strip() for line in text.strip().splitlines() for own in line.split(";;")]


OPTIONS = {
    "k": words("0;;1;;2;;-1;;3;;0.0;;-0.0;;0.5;;-1.5;;2.0;;1.0;;True;;False;;np.float64(0.25);;np.int64(2);;1j;;0j"),
    "rare": words("np.nan;;np.True_;;np.float32(0.5);;np.int8(100);;np.uint8(3);;2**40;;np.array(0.5);;(1-2j)"),
    "i": words("0;;1;;-1;;2;;np.int64(1)"),
    "n": words("0;;1;;2;;3"),
    "p": words("0;;1;;2;;3;;-1;;-2;;0.5;;2.0;;1.5"),
    "axis": words("0;;-1;;1;;None"),
    "axes": words("0;;-1;;1;;None;;(0, 1);;()"),
    "keep": words("True;;False"),
    "order": words("'C';;'F';;'A';;'K'"),
    "shape": words("3;;3;;(3, 3);;(2, 3);;();;1;;(3, 1);;(2, 3, 3)"),
    "dtype": words("float;;float;;int;;bool;;complex;;np.float64;;np.float32;;np.int32;;np.uint8;;np.int8;;None"),
    "key": words(
        """0;;-1;;1;;:;;...;;1:;;:2;;::-1;;::2;;None;;[0, 0, 1];;[2, 0, 1];;MASK;;();;:0;;0, 1;;:, 0;;1:, ::-1
        ..., 1;;INDICES;;[0, 1], [1, 0];;:, None;;True;;np.array(1)"""
    ),
    "op": words("+;;-;;*;;+;;-;;*;;/;;//;;%;;&;;|;;^"),
    "test": words("<;;<=;;>;;>=;;==;;!="),
    "cast": words("float;;int;;bool;;complex;;np.float64;;np.int64;;np.bool_;;np.complex128;;np.float32;;np.int32"),
    "exact1": words(
        """negative;;positive;;absolute;;fabs;;square;;sign;;floor;;ceil;;trunc;;rint;;conjugate;;conj;;isnan;;isinf
        isfinite;;logical_not;;invert;;reciprocal"""
    ),
    "exact2": words(
        """add;;subtract;;multiply;;divide;;floor_divide;;remainder;;copysign;;heaviside;;less;;less_equal;;greater
        greater_equal;;equal;;not_equal;;logical_and;;logical_or;;logical_xor;;bitwise_and;;bitwise_or;;bitwise_xor"""
    ),
    "extreme": words("maximum;;minimum;;fmax;;fmin"),
    "smooth1": words(
        """sqrt;;cbrt;;exp;;exp2;;expm1;;log;;log2;;log10;;log1p;;sin;;cos;;tan;;arcsin;;arccos;;arctan;;sinh;;cosh
        tanh;;arcsinh;;arccosh;;arctanh;;deg2rad;;rad2deg;;radians;;degrees;;sinc;;angle"""
    ),
    "smooth2": words("power;;float_power;;arctan2;;hypot;;logaddexp"),
    "special": words("erf;;erfc;;expit;;logit;;log_expit;;ndtr;;log_ndtr;;entr;;cbrt;;exp2;;expm1;;log1p;;sinc;;round"),
    "math": words(
        """acos;;acosh;;asin;;asinh;;atan;;atanh;;cbrt;;cos;;cosh;;degrees;;erf;;erfc;;exp;;exp2;;expm1;;hypot;;log
        log10;;log1p;;log2;;radians;;sin;;sinh;;sqrt;;tan;;tanh"""
    ),
    "whole": words("ceil;;floor;;trunc;;fabs;;isfinite;;isinf;;isnan"),
    "cmath": words("cos;;exp;;log;;sin;;sqrt;;phase"),
    "reduction": words("sum;;prod;;mean;;max;;min;;any;;all;;var;;std"),
    "family": words("polynomial.poly;;chebyshev.cheb;;legendre.leg;;hermite.herm;;hermite_e.herme;;laguerre.lag"),
    "series": words("Polynomial;;Chebyshev;;Legendre;;Hermite;;HermiteE;;Laguerre"),
    "max": words("max;;min"),
}
DATA = {"v": words("V;;INDICES;;MASK;;V32;;BYTES;;[1, 2, 0];;[0.5, -1.0, 2.0]"), "m": words("A;;A.T;;F;;A > 0;;A[:2]")}

# An `out` for cumsum has the shape of its argument, since NumPy 2.4 may crash on another.
# NumPy computes these exactly from short binary fractions, so that ties are ties in the graph too.
EXACT = words("""
{e} {op} {e} ;; {e} {op} {e} ;; {s} {op} {s} ;; {e} {op} {k} ;; {k} {op} {e} ;; {e} {op} {rare} ;; {b} {op} {b}
{b} {op} {e} ;; {e} {test} {e} ;; {s} {test} {s} ;; {e} {test} {k} ;; {s} {test} {k} ;; -{e} ;; +{e} ;; abs({e}) ;; ~{b}
not {s} ;; {e} ** {n} ;; {e} * 1j ;; {e} + 0j ;; {z} {op} {z} ;; {z} {op} {e} ;; -{z} ;; divmod({s}, {s})[{n}]
pow({s}, 2) ;; np.{exact1}({e}) ;; np.{exact1}({e}) ;; np.{exact2}({e}, {e}) ;; np.{exact2}({e}, {k})
np.{exact2}({b}, {b}) ;; np.{exact2}.outer({e}, {v}) ;; np.{exact2}.reduce({a}, {axis})
np.{exact2}.accumulate({a}, {axis}) ;; np.{exact2}.reduce({a}, axis={axes}, keepdims={keep})
np.{exact2}({e}, {e}, dtype={dtype}) ;; np.{exact1}({e}, {w}) ;; np.{exact2}({e}, {e}, {w})
np.{exact2}({w}, {e}, out={W}) ;; np.{exact2}({e}, {k}, out=({w},)) ;; np.{exact2}({e}, {e}, out={w}, where={b})
np.clip({a}, {k}, {s}, {w}) ;; np.cumsum({w}, 0, None, {W}) ;; np.dot({m}, {v}, {w})
np.concatenate([{v}[:1], {v}[1:]], 0, {w})
np.matmul({m}, {v}, {w}) ;; np.round({a}, 0, {w}) ;; np.take({v}, INDICES, 0, {w}) ;; np.outer({v}, {v}, {w})
{cast}({s}) ;; {cast}({e}) ;; complex({s}, {s}) ;; float({s}) ;; math.{whole}({s}) ;; math.copysign({s}, {s})
round({s}) ;; round({s}, {n}) ;; np.round({e}) ;; np.around({e}, -1) ;; {e}.round({n}) ;; math.prod({v})
math.fsum({v}) ;; {max}({v}[:1], {k}) ;; {max}({s}, {v}[1:2], {v}[:1])
{max}({s}, {s}) ;; {max}({k}, {s}) ;; {max}({s}, {k}, {s}) ;; {max}({v}) ;; {max}(own for own in {v})
{max}({v}, key=abs) ;; {max}({v}, default=0) ;; sum({a}) ;; sum({a}, {k}) ;; sum([{s}, {s}, {k}]) ;; any({v})
all([{s}, {s}]) ;; sorted([{s}, {s}])[0] ;; {s} if {s} {test} {s} else {e} ;; {s} and {s} ;; {s} or {k}
{s} < {s} < {s} ;; {s} in {v} ;; {s} in [{k}, {s}] ;; {s} in BAND ;; ({s} {test} {k}) is True
({s} {test} {k}) is np.True_ ;; {max}({s}, CAP) is CAP ;; {a} is {a} ;; {e} is None
{s} if MODEL.mode is Mode.ON else {k} ;; {s} * TABLE[KEY] ;; {s} * (KEY in TABLE) ;; {s} * (KEY != KEY)
{s} * list(SET)[0] ;; {s} * list(reversed(BAND))[0] ;; MODEL({s}) ;; Model.twice({e}) ;; PAIR.left * {e}
{s} * (2 in PAIR) ;; isinstance({e}, {cast}) ;; isinstance({e}, np.ndarray) ;; {s} * len({a}) ;; {e}.ndim + {e}.size
{e}.dtype == {dtype} ;; np.isscalar({e}) ;; np.iscomplexobj({e}) ;; np.isrealobj({e}) ;; np.iterable({e})
np.ndim({e}) ;; np.size({e}, {axis}) ;; len(np.shape({e})) ;; np.result_type({e}, {e}) == float
np.finfo(float).eps * {s} ;; np.iinfo(np.int8).max + {s} ;; {a}[{key}] ;; {a}[{key}] ;; {w}[{key}] ;; {w}[{key}]
{v}[{i}] ;; {s}[{key}] ;; {w} ;; {a}.T ;; {e}.real ;; {e}.imag ;; {z}.real ;; {z}.imag ;; {a}.flat[{i}] ;; {e}.item()
{a}.item({i}) ;; np.array({a}.tolist()) ;; {e}.copy() ;; {a}.copy({order}) ;; {e}.conj() ;; {e}.conjugate()
{e}.astype({dtype}) ;; {a}.astype({dtype}, copy=False) ;; {e}.reshape({shape}) ;; {a}.reshape(-1, order={order})
{a}.ravel({order}) ;; {a}.flatten({order}) ;; {a}.transpose() ;; {m}.transpose(1, 0) ;; {a}.squeeze()
{m}.swapaxes(0, 1) ;; {m}.diagonal({i}) ;; {m}.trace() ;; {a}.repeat(2, {axis}) ;; {a}.take([1, 0], {axis})
{a}.cumsum({axis}) ;; {a}.cumprod({axis}) ;; np.array({e}) ;; np.array({e}, {dtype})
np.array([{s}, {s}, {k}]) ;; np.array([{s}, {s}, {s}], {dtype}) ;; np.array([{v}, {v}]) ;; np.array({e}, ndmin={n})
np.array({a}, order={order}) ;; np.array({a}, copy=None) ;; np.asarray({e}) ;; np.asarray({e}, {dtype})
np.asanyarray({e}) ;; np.ascontiguousarray({e}) ;; np.asfortranarray({e}) ;; np.copy({e}, {order})
np.fromiter((own for own in {v}), {dtype}) ;; np.fromiter({v}, float, 2) ;; np.real({e}) ;; np.imag({e})
np.zeros({shape}) ;; np.zeros({shape}, {dtype}) ;; np.ones({shape}, order='F') ;; np.eye(3) ;; np.arange(3)
np.arange(3.0) ;; np.zeros_like({e}) ;; np.ones_like({e}, {dtype}) ;; fill(np.empty_like({a}), {s})
fill(np.empty({shape}), {s}) ;; np.full({shape}, {s}) ;; np.full({shape}, {e}, {dtype}) ;; np.full_like({a}, {s})
np.full_like({a}, {s}, {dtype}) ;; np.reshape({a}, {shape}) ;; np.reshape({a}, -1, order={order})
np.ravel({e}, {order}) ;; np.transpose({e}) ;; np.squeeze({e}) ;; np.swapaxes({m}, 0, 1) ;; np.moveaxis({a}, 0, -1)
np.expand_dims({e}, {i}) ;; np.broadcast_to({e}, {shape}) ;; np.broadcast_arrays({e}, {e})[{i}] ;; np.atleast_1d({e})
np.atleast_2d({e}) ;; np.atleast_1d({e}, {e})[1] ;; np.flip({a}, {axis}) ;; np.flipud({a}) ;; np.fliplr({m})
np.roll({a}, {i}, {axis}) ;; np.tile({e}, 2) ;; np.repeat({e}, 2) ;; np.take({a}, INDICES, {axis})
np.take({v}, [5, -7], mode='wrap') ;; np.delete({a}, {i}, {axis}) ;; np.delete({v}, MASK) ;; np.diagonal({a}, {i})
np.diag({a}, {i}) ;; np.triu({a}, {i}) ;; np.tril({m}) ;; np.split({a}, 3)[1] ;; np.array_split({a}, 2)[{i}]
np.hsplit({a}, [1])[1] ;; np.vsplit({m}, [1])[0] ;; np.lib.stride_tricks.sliding_window_view({v}, 2)
np.concatenate([{a}, {a}], {axis}) ;; np.concatenate({m}) ;; np.stack([{e}, {e}], {i}) ;; np.hstack([{e}, {e}])
np.vstack([{a}, {v}]) ;; np.dstack([{a}, {a}]) ;; np.column_stack([{v}, {a}]) ;; np.block([[{m}], [{v}]])
np.append({e}, {e}) ;; np.insert({v}, {i}, {s}) ;; np.pad({a}, 1) ;; np.pad({v}, (2, 1), 'reflect')
np.r_[{s}, {v}, 0:2] ;; np.c_[{v}, {v}] ;; np.where({b}, {e}, {e}) ;; np.where({e}, {k}, {e})
np.where({b}, {e}, {rare}) ;; np.select([{b}, {b}], [{e}, {e}]) ;; np.select([{b}], [{e}], {s})
np.count_nonzero({a}, {axis}) ;; np.diff({a}, {n}, {i}) ;; np.diff({b}) ;; np.cumsum({a}, {axis})
np.cumprod({a}, {axis}) ;; np.cumsum({b}) ;; np.prod({b}) ;; np.trace({a}) ;; np.linalg.trace({a})
np.linalg.diagonal({a}, offset={i}) ;; {a} @ {a} ;; {b} @ {b} ;; np.matmul({a}, {a})
np.vdot({a}, {a}) ;; np.outer({e}, {e}) ;; np.tensordot({a}, {a}, {n}) ;; np.kron({e}, {e})
np.cross({a}, {v}) ;; np.linalg.multi_dot([{v}, {m}, {v}]) ;; np.einsum('i,i', {v}, {v}) ;; np.einsum('ij->ji', {m})
np.einsum('ii->i', {m}) ;; np.einsum('...i,i,i', {a}, {v}, {v}) ;; np.einsum('ij,j,k', {m}, {v}, {b})
np.convolve({v}, {v}) ;; np.convolve({v}, {v}[:2], 'same') ;; np.convolve({v}[:2], {v}, 'valid') ;; THIN @ {a}
{a} @ THIN ;; THIN.T.dot({v}) ;; THIN.toarray() * {s} ;; functools.reduce(operator.mul, {v})
list(itertools.accumulate({v}))[-1] ;; operator.iadd({w}, {e}) ;; add_to({w}, {e}) ;; np.linalg.solve(A, V) * {s}
np.sort({w}) ;; np.apply_along_axis(lambda row: row * 2, 0, A) * {s}
""")
# NumPy leaves the sign of a zero from these to the platform, to BLAS, or to the order of its loops.
ANY_ZERO = words("""
np.einsum('ij,j,k', {m}, {v}, {b}, optimize=True)
np.dot({e}, {e}) ;; {a}.dot({e}) ;; np.inner({e}, {e})
np.{extreme}({e}, {e}) ;; np.{extreme}({e}, {k}) ;; np.{extreme}({e}, {rare}) ;; np.{extreme}.reduce({a}, {axis})
np.{extreme}.accumulate({a}) ;; np.{extreme}({w}, {s}, {W}) ;; np.clip({e}, {k}, {s}) ;; np.clip({e}, None, {e})
{e}.clip({k}) ;; np.{reduction}({e}) ;; np.{reduction}({a}, {axes}) ;; {a}.{reduction}(axis={axis}, keepdims={keep})
{b}.{reduction}() ;; np.sum({a}, {axis}, {dtype}) ;; np.amax({a}, initial={k}) ;; np.amin({a}, {axis}, initial={s})
np.ptp({a}, {axis}) ;; np.{reduction}({m}, axis=0, out={w}) ;; {m}.max(0, {w})
""")
ROUNDED = words("""
np.{smooth1}({e}) ;; np.{smooth1}({e}) ;; np.{smooth1}({z}) ;; np.sqrt({z}) ;; np.log({z}) ;; np.angle({z})
np.sqrt({e}) ;; np.log({e}) ;; np.{smooth2}({e}, {e}) ;; np.{smooth2}({e}, {p}) ;; np.{smooth2}.reduce({a}, {axis})
np.{smooth2}.accumulate({v}) ;; np.{smooth1}({w}, {W}) ;; {e} ** {p} ;; {e} ** {e} ;; {k} ** {e} ;; {s} ** INDICES
special.{special}({e}) ;; special.xlogy({e}, {e}) ;; special.huber({s}, {e}) ;; special.logsumexp({a}, {axis})
special.logsumexp({a}, b=abs({e})) ;; special.softmax({a}, {axis}) ;; special.log_softmax({a}) ;; special.softplus({e})
math.{math}({s}) ;; math.{math}({s}) ;; math.log({s}, {s}) ;; math.atan2({s}, {s}) ;; math.pow({s}, {s})
math.hypot({s}, {s}, {k}) ;; math.dist({v}, {v}) ;; cmath.{cmath}({s}) ;; np.linalg.norm({e})
np.linalg.norm({a}, {p}, {axis}) ;; np.linalg.norm({a}, np.inf, {axis}, {keep}) ;; np.var({a}, ddof={n})
np.average({a}, {axis}) ;; np.average({a}, {axis}, {v}) ;; np.average({a}, weights={a}) ;; np.trapezoid({a})
np.trapezoid({a}, {a}, axis={i}) ;; np.trapezoid({a}, dx={e}) ;; np.linspace({e}, {s}, {n}, {keep})
np.interp({e}, [-1, 0.5, 2], {v}) ;; np.interp({e}, [-1, 0, 0, 1], [2, 0, 1, 3]) ;; np.interp({e}, V, V, {k}, {k})
np.interp({e}, [-1, 0.5, 2], [1, 3, 2], period=2) ;; np.polyval({a}, {e}) ;; np.polyder({v}, {n})
np.vander({v}, {n}, {keep}) ;; np.poly1d({v})({e}) ;; np.poly1d({v}).deriv()({s}) ;; np.poly1d({v}).coeffs
polynomial.{family}val({e}, {e}) ;; polynomial.{family}vander({e}, {n}) ;; polynomial.{family}val2d({s}, {s}, {m})
polynomial.{series}({v})({e}) ;; polynomial.{series}({v}, [0, 4]).deriv({n})({s}) ;; polynomial.{series}({v}).coef
CUBIC({e})
""")
STATEMENTS = words("""
{w}[{key}] = {e} ;; {w}[{key}] = {s} ;; {w}[{key}] = {k} ;; {w}[{key}] {op}= {e} ;; {w}[{key}] = {W}[{key}]
{w} {op}= {e} ;; {w} {op}= {s} ;; {w} += {s} ;; {w} *= {e} ;; {w} **= 2 ;; {w} @= {m} ;; {w}[{b}] = {s}
{w}[{W} > 0] = {k} ;; {w}.fill({s}) ;; {w}.sort() ;; {w}.flat[{key}] = {s} ;; np.copyto({w}, {e})
np.copyto({w}, {e}, where={b}) ;; np.fill_diagonal({w}, {e}) ;; np.add.at({w}, [0, 0, 1], {e})
np.negative.at({w}, [0]) ;; np.add.at({w}, [1, 2, 0], {W})
{w}[0], {W}[1] = {W}[1], {W}[0] ;; add_to({w}[{key}], {s}) ;; for row in {w}: row += {s}
for j in range(1, len({w})): {W}[j] += {W}[j - 1] ;; if {s} {test} {k}: {w} -= {s}
if {s} {test} {s}: {w}[{key}] = {k} ;; with np.errstate(all='ignore'): {w} /= 2
""")


class Mode(enum.Enum):
    ON, OFF = 1, 2


@dataclasses.dataclass
class Model:
    mode: Mode = Mode.ON

    @staticmethod
    def twice(value: object) -> object:
        return 2 * value

    def __call__(self, value: object) -> object:
        return self.twice(value) - 1


class Band:
    """Its members are not those that it yields."""

    def __contains__(self, value: float) -> bool:
        return 0 < value <= 1

    def __len__(self) -> int:
        return 2

    def __getitem__(self, index: int) -> float:
        return (0.0, 1.0)[index]

    def __reversed__(self) -> object:
        return iter([3.0])


class Key:
    def __init__(self, number: int) -> None:
        self.number = number

    def __eq__(self, other: object) -> bool:
        return self.number == other.number

    def __hash__(self) -> int:
        return hash(self.number)


def add_to(total: object, part: object) -> object:
    total += part
    return total


def fill(array: np.ndarray, value: object) -> np.ndarray:
    array[...] = value
    return array


def _frozen(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array


_A = _frozen(np.array([[2, -1, 0], [0.5, 1, 0], [0, -2, 4]]))
SCOPE = {
    **{module.__name__: module for module in (cmath, functools, itertools, math, operator)},
    **{own.__name__: own for own in (Mode, Model, add_to, fill)},
    "np": np,
    "polynomial": polynomial,
    "special": special,
    "A": _A,
    "F": _frozen(np.asfortranarray(_A)),
    "V": _frozen(np.array([-1, 0, 1.5])),
    "V32": _frozen(np.array([0.1, -2, 3], np.float32)),
    "BYTES": _frozen(np.array([200, 3, 100], np.uint8)),
    "INDICES": _frozen(np.array([2, 0, 1])),
    "MASK": _frozen(np.array([True, False, True])),
    "THIN": sparse.csr_array(_A),
    "CUBIC": polynomial.Chebyshev([1, 2, 3, 4], (0, 4)),
    "PAIR": collections.namedtuple("Pair", "left right")(0.5, 2),
    "SET": {1, 9, 17, 25, 33, 41} - {1, 17},
    "MODEL": Model(),
    "BAND": Band(),
    "KEY": Key(1),
    "TABLE": {Key(1): 2.0},
    "CAP": 0.5,
}
