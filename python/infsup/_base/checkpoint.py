"""The checkpoint format: an .npz file of float64 arrays and a JSON header, which loads without pickle."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import secrets
import stat
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from infsup._base.checks import Array, real_array
from infsup._base.migration import migrated

FORMAT = "infsup checkpoint"
VERSION = 2
_MOST_VALUES = 64  # of one function, in a header


@dataclass
class Checkpoint:
    engine: str
    layout: Any  # what must be equal in the two problems
    fingerprint: list[float]  # what must be equal up to rounding
    notes: dict[str, Any]
    state: dict[str, Array]

    def header(self) -> dict[str, Any]:
        return {"engine": self.engine, "layout": self.layout, "fingerprint": self.fingerprint, "notes": self.notes}

    def digest(self) -> str:
        """Covers every byte, so that nothing damaged reaches native code."""
        digest = hashlib.sha256(json.dumps(self.header(), sort_keys=True).encode())
        for name, array in sorted(self.state.items()):
            digest.update(f"{name}{array.shape}".encode() + array.astype("<f8").tobytes())
        return digest.hexdigest()


def write(path: str | os.PathLike[str], checkpoint: Checkpoint) -> None:
    """Writes beside the target and renames, so that the file is always whole, old or new."""
    target = Path(os.path.realpath(path))
    header = {"format": FORMAT, "version": VERSION, "sha256": checkpoint.digest()} | checkpoint.header()
    arrays: dict[str, Any] = {"header": np.array(json.dumps(header))} | checkpoint.state
    temporary = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        with temporary.open("xb") as file:
            _inherit_permissions(file.fileno(), target)
            np.savez(file, **arrays)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        temporary.unlink(missing_ok=True)


def _inherit_permissions(descriptor: int, target: Path) -> None:
    """Each is kept as far as the file system and the user's rights allow."""
    if sys.platform == "win32" or not target.exists():
        return
    old = target.stat()
    for owner in ((-1, old.st_gid), (old.st_uid, -1)):
        with contextlib.suppress(OSError):
            os.fchown(descriptor, *owner)
    with contextlib.suppress(OSError):
        os.fchmod(descriptor, stat.S_IMODE(old.st_mode))


def read(path: str | os.PathLike[str]) -> Checkpoint:
    with open(path, "rb") as file:
        try:
            with np.load(file, allow_pickle=False) as archive:
                header = json.loads(str(archive["header"]))
                known = header["format"] == FORMAT and header["version"] <= VERSION
                state = {name: archive[name] for name in archive.files if name != "header"} if known else {}
            if known:
                found = Checkpoint(header["engine"], header["layout"], header["fingerprint"], header["notes"], state)
                if found.digest() != header["sha256"]:
                    raise ValueError("its checksum does not match")
                found.state = migrated(found.state, header["version"])
                return found
        # A damaged archive can fail in any of the libraries that read it.
        except Exception as error:
            raise ValueError(f"{os.fspath(path)} is damaged or is not an infsup checkpoint: {error}") from error
    require_known_version(header.get("version"), os.fspath(path))
    raise ValueError(f"{os.fspath(path)} is not an infsup checkpoint")


def require_known_version(version: Any, source: str) -> None:
    if isinstance(version, int) and version > VERSION:
        raise ValueError(
            f"{source} has format version {version}, newer than this infsup reads ({VERSION}); upgrade infsup"
        )


def require_same_layout(stored: Checkpoint, engine: str, layout: Any, source: str) -> None:
    if stored.engine != engine:
        raise ValueError(f"{source} belongs to a {stored.engine} run, not to a {engine} run")
    if stored.layout != json.loads(json.dumps(layout)):
        raise ValueError(f"{source} belongs to another problem: it has {stored.layout}, and this one {layout}")


def same_fingerprint(stored: Checkpoint, fingerprint: list[float]) -> bool:
    theirs, ours = np.array(stored.fingerprint), np.array(fingerprint)
    if theirs.shape != ours.shape:
        return False
    return bool((np.isclose(theirs, ours, rtol=1e-6, atol=0) | np.isnan(theirs) | np.isnan(ours)).all())


def fingerprint_of(values: list[Array]) -> list[float]:
    """Functions' values, in order. A long vector is folded, with a different weight for each entry."""
    folded = [np.bincount(np.arange(len(v)) % _MOST_VALUES, v * (2 + np.cos(np.arange(len(v))))) for v in values]
    return [float(number) for part in folded for number in part]


def digest_of(part: Any) -> str:
    """SHA-256 of numbers, arrays, sets and None, in nested lists."""
    if hasattr(part, "_arguments"):
        content = (type(part).__name__ + digest_of(part._arguments)).encode()
    elif isinstance(part, list | tuple):
        content = str([digest_of(entry) for entry in part]).encode()
    else:
        # Adding zero turns -0 into 0.
        content = b"" if part is None else str(np.shape(part)).encode() + np.add(part, 0.0).astype("<f8").tobytes()
    return hashlib.sha256(content).hexdigest()


def repeatable(evaluate: Callable[[], Any], size: int) -> Array:
    """Values for a fingerprint, or NaN, which matches anything. A noisy or broken function must not block a save."""
    try:
        first, second = (real_array(evaluate(), "a value").reshape(size) for _ in range(2))
        return np.where(first == second, first, np.nan)
    except Exception:
        return np.full(size, np.nan)
