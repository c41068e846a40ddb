"""Labels that divide the rows of a table into groups, and the number of rows that each group gives."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from infsup._base.checks import Array, Positions, whole_number
from infsup._base.columns import columns_of, is_dask_frame
from infsup._base.labels import labels_of

Codes: TypeAlias = NDArray[np.int32]


@dataclass(frozen=True)
class Groups:
    """Each row has the code of its label. Rows without a label have the last code, whose quota is zero."""

    codes: Codes
    labels: list[Any]
    quotas: Array

    @property
    def labelled(self) -> Array:
        """One for each code but the last."""
        return np.append(np.ones(len(self.labels)), 0.0)

    def count(self, indices: Positions | slice) -> Positions:
        return np.bincount(self.codes[indices], minlength=len(self.quotas))

    def less(self, included: Positions) -> Groups:
        """What is left to choose."""
        held = self.count(included)
        if held[-1]:
            raise ValueError("include names a row that has no label in groups")
        if (over := np.flatnonzero(held > self.quotas)).size:
            raise ValueError(
                f"include has {held[over[0]]} rows of group {self.labels[over[0]]!r}, more than its n = "
                f"{self.quotas[over[0]]:.0f}"
            )
        return replace(self, quotas=self.quotas - held)

    def draw(self, wanted: Positions, taken: Positions, rng: np.random.Generator) -> Positions:
        """Up to `wanted` random rows of each group, other than the `taken` ones."""
        eligible = (wanted > 0)[self.codes]
        eligible[taken] = False
        rows = rng.permutation(np.flatnonzero(eligible))
        rows = rows[np.argsort(self.codes[rows], kind="stable")]
        codes = self.codes[rows]
        return np.sort(rows[np.arange(len(rows)) - np.searchsorted(codes, codes) < wanted[codes]])


def split_off_labels(features: Any, groups: Any) -> tuple[Any, Any]:
    """The features and the labels, where `groups` may name a column."""
    if not isinstance(groups, str):
        labels_of(features=features, groups=groups)
        return features, groups
    if isinstance(features, Mapping):
        if groups in features:
            return {name: column for name, column in features.items() if name != groups}, features[groups]
    elif hasattr(type(features), "__dask_graph__"):
        if groups in getattr(features, "columns", ()):
            return features.drop(columns=[groups]), features[groups]
    else:
        import narwhals.stable.v2 as nw

        frame = nw.from_native(features, pass_through=True)
        if isinstance(frame, nw.LazyFrame):
            raise TypeError("features is a lazy frame; call collect() on it first")
        if isinstance(frame, nw.DataFrame) and groups in frame.columns:
            return frame.drop(groups).to_native(), features[groups]
    # A wrong separator would explain it, and text is to be expected in a table that has labels.
    with contextlib.suppress(TypeError):
        columns_of(features.head() if is_dask_frame(features) else features, "features")
    raise ValueError(f"groups is {groups!r}, but features has no such column. Pass its name, or a label for each row.")


def checked_groups(given: Any, n: Any, omit: bool) -> Groups:
    codes, labels = _encode(given)
    if not labels:
        raise ValueError("groups has no label in any row, so there are no rows to choose from")
    if not omit and (missing := np.flatnonzero(codes == len(labels))).size:
        raise ValueError(f'groups has no label in row {missing[0]}. Pass nan_policy="omit" to leave such rows out.')
    if not hasattr(n, "items"):
        return Groups(codes, labels, np.r_[np.full(len(labels), whole_number(n, "n")), 0.0])
    counts = {label: whole_number(count, f"n[{label!r}]", least=0) for label, count in n.items()}
    known = set(labels)
    if unknown := [label for label, count in counts.items() if count and label not in known]:
        raise ValueError(f"n asks for rows of group {unknown[0]!r}, but groups has only {labels!r:.200}")
    if silent := [label for label in labels if label not in counts]:
        raise ValueError(f"n has no count for group {silent[0]!r}. Give it 0 to take none of its rows.")
    if not any(counts.values()):
        raise ValueError("n must ask for at least one row")
    return Groups(codes, labels, np.array([*(counts[label] for label in labels), 0.0]))


def _encode(given: Any) -> tuple[Codes, list[Any]]:
    if hasattr(type(given), "compute"):
        given = given.compute()
    if isinstance(given, Mapping | set | bytes) or not hasattr(given, "__len__") or getattr(given, "ndim", 1) != 1:
        raise TypeError(f"groups must be one label for each row, or the name of a column, not {given!r:.80}")
    if hasattr(type(given), "factorize"):  # pandas marks a missing label by -1, and so by the last of these
        codes, found = given.factorize()
        labels = [*found, None]
    elif type(given) is np.ndarray and given.dtype.kind != "O":
        found = np.unique(given)
        codes, labels = np.searchsorted(found, given), list(found) if given.dtype.kind in "mM" else found.tolist()
    else:
        listing = next((name for name in ("to_list", "to_pylist", "tolist") if hasattr(given, name)), None)
        entries = (
            getattr(given, listing)() if listing else given if isinstance(given, list | tuple) else np.asarray(given)
        )
        numbers: dict[Any, int] = {}
        try:
            codes = np.array([numbers.setdefault(label, len(numbers)) for label in entries], dtype=np.int32)
        except TypeError:
            raise TypeError("groups must hold labels such as numbers, strings or tuples, one for each row") from None
        labels = list(numbers)
    # In the order of their first rows, so that the selection does not depend on the labels' container.
    firsts = np.full(len(labels), len(codes))
    np.minimum.at(firsts, codes, np.arange(len(codes)))
    order = [code for code in np.argsort(firsts) if not _is_missing(labels[code])]
    renumbered = np.full(len(labels), len(order), dtype=np.int32)
    renumbered[order] = np.arange(len(order))
    return renumbered[codes], [labels[code] for code in order]


def _is_missing(label: Any) -> bool:
    return label is None or type(label).__name__ == "NAType" or bool(label != label)
