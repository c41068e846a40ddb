"""A checkpoint goes on only in its own problem."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import infsup
from infsup._base import checkpoint
from infsup._minimax import identity


def solver(**options):
    return infsup.Decomposition(lambda x, *y: ((x - 5) ** 2).sum(), [0, 0], rng=0, **options)


@pytest.mark.parametrize(
    ("key", "saved", "other"),
    [
        ("constraints", LinearConstraint([[1, 0]], -3, 3), LinearConstraint([[1, 0]], -1, 1)),
        ("constraints", LinearConstraint(np.eye(2), ub=[1, 2]), LinearConstraint(np.eye(2), ub=[2, 1])),
        ("constraints", LinearConstraint(np.eye(2), ub=[1, 2]), LinearConstraint(np.eye(2)[::-1], ub=[1, 2])),
        ("constraints", NonlinearConstraint(np.copy, 0, [1, 2]), NonlinearConstraint(np.flip, 0, [1, 2])),
        ("bounds", [(-1, 1), (-2, 2)], [(-2, 2), (-1, 1)]),
        ("over", infsup.Points([0, -1, 1]), infsup.Points([0, -2, 2])),
        ("over", (0, 1e9), (0, 1e9 + 1)),
    ],
)
def test_another_problem_is_refused(tmp_path, key, saved, other):
    solver(**{key: saved}).save(tmp_path / "run.npz")
    solver(**{key: saved}).restore(tmp_path / "run.npz")
    with pytest.raises(ValueError, match=r"run\.npz belongs to another problem"):
        solver(**{key: other}).restore(tmp_path / "run.npz")


def test_another_table_is_refused(tmp_path):
    table = np.random.default_rng(0).normal(size=(9, 2))
    infsup.OptimalSubmeasure(table, upper=0.5).save(tmp_path / "run.npz")
    with pytest.raises(ValueError, match="another problem"):
        infsup.OptimalSubmeasure(table[:, ::-1], upper=0.5).restore(tmp_path / "run.npz")


def test_a_file_without_a_digest_is_checked_by_its_answer(tmp_path):
    wide, narrow = (solver(constraints=LinearConstraint([[1, 0]], -width, width)) for width in (3, 1))
    wide.run()
    wide.save(tmp_path / "run.npz")
    stored = checkpoint.read(tmp_path / "run.npz")
    del stored.notes["digest"]
    stored.fingerprint = identity.format_1_fingerprint(wide._problem, wide._test_values(stored.notes["point"]))
    checkpoint.write(tmp_path / "run.npz", stored)
    wide.restore(tmp_path / "run.npz")
    with pytest.raises(ValueError, match="another problem"):
        narrow.restore(tmp_path / "run.npz")


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_saving_keeps_permissions(tmp_path, mode):
    path = tmp_path / "run.npz"
    solver().save(path)
    path.chmod(mode)
    solver().save(path)
    assert path.stat().st_mode & 0o777 == mode
