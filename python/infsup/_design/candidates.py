"""Points from which to start a design on a set, besides evenly spread ones."""

from __future__ import annotations

import math

import numpy as np

from infsup._base.checks import Array
from infsup._design.cutoff import SINGULAR_VECTORS, require_time, work_of_product
from infsup._design.problem import Model
from infsup._sets.combinations import Union
from infsup._sets.open_sides import keeps_growing, tail_pairs

_COUNT = 512
_DECADES = 12
# A point is out of the ordinary if its leverage among the even points is this many times the largest of theirs.
_UNUSUAL = 4


def unusual_points(model: Model, usual: Array) -> Array:
    """Points at all distances from the ends and from zero, if any has features unlike the `usual` rows.

    On an axis far longer than the action, even points see too little of the features to tell them apart.
    """
    whole = model.over._stand_in or model.over
    rng, parts = np.random.default_rng(0), []
    members = whole._members if isinstance(whole, Union) else [whole]
    for member in members:
        lower, upper = member._native.lower, member._native.upper
        drawn = member._native.sample(1, math.ceil(model.share * max(_COUNT // len(members), 32)), True)
        # Each point has a scale of its own, at which most of its coordinates are near one of their anchors.
        anchors = np.choose(rng.choice(3, drawn.shape, p=[0.6, 0.2, 0.2]), [np.clip(0, lower, upper), lower, upper])
        shares = 10 ** (-_DECADES * rng.random((len(drawn), 1)))
        points = np.where(rng.random(drawn.shape) < 0.8, anchors + shares * (drawn - anchors), drawn)
        parts.append(points[member._contains(points)])
    points = np.concatenate(parts)
    rows = [np.c_[np.ones((len(v), int(model.intercept))), v] for v in (usual, model.features(points))]
    units = np.maximum(np.abs(np.concatenate(rows)).max(axis=0), 1e-300)
    require_time(4 * work_of_product(len(usual) + len(points), model.size) + SINGULAR_VECTORS * model.size**3)
    _, lengths, axes = np.linalg.svd(np.linalg.qr(rows[0] / units, mode="r"), full_matrices=False)
    even, near = (np.sum((v / units @ axes.T / np.maximum(lengths, 1e-10)) ** 2, axis=1) for v in rows)
    return points if near.max(initial=0) > min(_UNUSUAL * even.max(), 0.5) else points[:0]


def features_grow(model: Model) -> bool:
    """Whether some feature grows without limit along an infinite side, so that no design is the best."""
    far, near = (np.abs(model.features.oracle.evaluate(np.empty(0), p)) for p in tail_pairs(model.over, 1024))
    return bool(keeps_growing(far, near).any())
