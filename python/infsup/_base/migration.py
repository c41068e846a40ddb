"""Brings the state of a run from an older checkpoint format to the current one."""

from __future__ import annotations

import numpy as np

from infsup._base.checks import Array

State = dict[str, Array]


def migrated(state: State, version: int) -> State:
    return _from_format_1(state) if version == 1 and "state.master.known.center.x" in state else state


def _from_format_1(state: State) -> State:
    """The decomposition kept its iterate and its scenarios inside the master's working memory, which is dropped."""
    center = "state.master.known.center."
    kept = {name: array for name, array in state.items() if not name.startswith("state.master.")}
    kept["state.x"] = _decoded(state[center + "x"], state)
    kept["state.scenarios.size"] = state[center + "sites.size"]
    for j in range(int(state[center + "sites.size"].item())):
        kept[f"state.scenarios.{j}"] = state[f"{center}sites.{j}.points"]
    return kept


def _decoded(z: Array, state: State) -> Array:
    """The iterate may be in changed variables."""
    names = ("axes", "origin", "anchor", "room", "lower", "upper")
    axes, origin, anchor, room, lower, upper = (state[f"state.master.frame.{name}"] for name in names)
    if axes.size == 0:
        return z
    return np.clip(np.where(room > 0, origin + axes @ (z - anchor), z), lower, upper)
