"""Windows on nodes, with strides as NumPy has them, and the nodes that rearrange entries."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from infsup._trace.tape import LITERALS, OPERATIONS, current

Shape = tuple[int, ...]
_FEW = 16  # entries, which are joined one by one sooner than sorted by their nodes
_COUNTING = np.arange(4096)
_COUNTING.flags.writeable = False


class Window(NamedTuple):
    node: int
    offset: int
    shape: Shape
    strides: Shape


@functools.lru_cache(maxsize=1024)
def packed_strides(shape: Shape) -> Shape:
    return tuple(math.prod(shape[axis + 1 :]) for axis in range(len(shape)))


def whole(node: int, shape: Shape) -> Window:
    return Window(node, 0, shape, packed_strides(shape))


def span(offset: int, shape: Shape, strides: Shape) -> int:
    """One past the last entry in use."""
    return 1 + offset + sum(stride * (length - 1) for length, stride in zip(shape, strides, strict=True) if stride > 0)


def strided(flat: Any, offset: int, shape: Shape, strides: Shape) -> Any:
    return np.ndarray(shape, flat.dtype, flat, 8 * offset if all(shape) else 0, [8 * stride for stride in strides])


def positions(offset: int, shape: Shape, strides: Shape) -> Any:
    """A window's entries, as a view with the same strides: NumPy then rearranges it just as it would the window."""
    end = span(offset, shape, strides)
    return strided(_COUNTING if end <= len(_COUNTING) else np.arange(end), offset, shape, strides)


def of_constant(value: Any) -> Window:
    """A read-only array is read in place. Any other is copied, since it may yet change."""
    tape = current.tape
    if type(value) in (float, int, bool) or np.ndim(value) == 0:
        return Window(LITERALS, tape.literal(float(value)), (), ())
    array = np.asarray(value)
    regular = array.flags.aligned and all(stride >= 0 and stride % 8 == 0 for stride in array.strides)
    if array.flags.writeable or array.dtype != np.float64 or not regular:
        array = np.array(array, dtype=np.float64)
    strides = tuple(stride // 8 for stride in array.strides)
    if array.flags.forc:
        flat = array.ravel("K")
    else:
        flat = np.lib.stride_tricks.as_strided(array, (span(0, array.shape, strides),), (8,), writeable=False)
    return Window(tape.constant(flat), 0, array.shape, strides)


def known(window: Window) -> Any:
    """The numbers in a window on a constant, or None."""
    flat = current.tape.contents(window.node)
    if flat is None:
        return None
    if not window.shape:
        return np.float64(flat[window.offset])
    array = strided(np.asarray(flat), *window[1:])
    array.flags.writeable = False
    return array


def broadcast(window: Window, shape: Shape) -> Window:
    if window.shape == shape:
        return window
    own = [0 if length == 1 else stride for length, stride in zip(window.shape, window.strides, strict=True)]
    return Window(window.node, window.offset, shape, (0,) * (len(shape) - len(own)) + tuple(own))


def merge_axes(windows: Sequence[Window], axes: range) -> list[tuple[int, list[int]]]:
    """Some axes of windows of one shape as few as possible, each with its length and each window's stride."""
    merged: list[tuple[int, list[int]]] = []
    for axis in axes:
        length, strides = windows[0].shape[axis], [window.strides[axis] for window in windows]
        if length == 1:
            continue
        if merged and merged[-1][1] == [length * stride for stride in strides]:
            length *= merged.pop()[0]
        merged.append((length, strides))
    return merged


def gather(node: int, entries: Any) -> Window:
    """The given entries of a node, in their shape."""
    flat, tape = np.ascontiguousarray(entries, dtype=np.int64).ravel(), current.tape
    step = int(flat[1] - flat[0]) if len(flat) > 1 else 1
    if len(flat) <= 1 or (step != 0 and (np.diff(flat) == step).all()):
        strides = tuple(step * stride for stride in packed_strides(entries.shape))
        return Window(node, int(flat[0]) if len(flat) else 0, entries.shape, strides)
    if (contents := tape.contents(node)) is not None:
        return of_constant(np.asarray(contents)[flat].reshape(entries.shape))
    record = (OPERATIONS["sparse"], len(flat), 1, 1, node, 0, 1, 0, 0)
    return whole(tape.add(record, (None, np.arange(len(flat) + 1), flat)), entries.shape)


def packed(window: Window) -> Window:
    """The same entries, evenly spaced and none of them shared."""
    axes = merge_axes([window], range(len(window.shape)))
    if len(axes) <= 1 and all(strides[0] for _, strides in axes):
        step = axes[0][1][0] if axes else 1
        return window._replace(strides=tuple(step * stride for stride in packed_strides(window.shape)))
    current.tape.require_room(math.prod(window.shape))
    return gather(window.node, positions(*window[1:]))


def join(parts: Sequence[Window], shape: Shape) -> Window:
    """Windows end to end."""
    record, size = [], 0
    for part in parts:
        node, offset, own, strides = part if len(part.shape) <= 1 else packed(part)
        if length := math.prod(own):
            record += [node, offset, size, strides[-1] if strides else 0, length]
            size += length
    if all(current.tape.contents(node) is not None for node in record[::5]):
        numbers = [np.ravel(known(part)) for part in parts if all(part.shape)]
        return of_constant(np.concatenate([np.empty(0), *numbers]).reshape(shape))
    return whole(current.tape.add((OPERATIONS["join"], 1, size, 1, *record)), shape)


def assemble(nodes: Any, entries: Any) -> Window:
    """An entry of any node at each place."""
    if nodes.size == 0 or (nodes == nodes.flat[0]).all():
        return gather(int(nodes.flat[0]) if nodes.size else LITERALS, entries)
    if nodes.size <= _FEW:
        pairs = zip(nodes.ravel().tolist(), entries.ravel().tolist(), strict=True)
        return join([Window(node, entry, (), ()) for node, entry in pairs], nodes.shape)
    order = np.argsort(nodes, axis=None, kind="stable")
    sources, firsts = np.unique(nodes.ravel()[order], return_index=True)
    groups = np.split(entries.ravel()[order], firsts[1:])
    parts = [
        gather(node, own) if len(own) > 1 else Window(node, int(own[0]), (), ())
        for node, own in zip(sources.tolist(), groups, strict=True)
    ]
    joined = join(parts, (nodes.size,))
    return gather(joined.node, np.argsort(order).reshape(nodes.shape))


def compute(operation: str, windows: Sequence[Window], summed: int = 0) -> Window:
    """A node over windows of one shape, whose last `summed` axes it reduces."""
    shape = windows[0].shape
    kept = len(shape) - summed
    outer, inner = merge_axes(windows, range(kept)), merge_axes(windows, range(kept, len(shape)))
    if len(outer) > 2 or len(inner) > 1:
        return compute(operation, [packed(window) if any(window.strides) else window for window in windows], summed)
    if 0 in shape:
        return of_constant(np.zeros(shape[:kept]))
    single = (1, [0] * len(windows))
    (rows, down), (cols, across) = [single] * (2 - len(outer)) + outer
    length, along = inner[0] if inner else single
    record = [OPERATIONS[operation], rows, cols, length]
    for i, window in enumerate(windows):
        record += [window.node, window.offset, down[i], across[i], along[i]]
    return whole(current.tape.add(tuple(record)), shape[:kept])
