"""Finished and half-finished runs on disk, each under the digest of all that it depends on."""

import hashlib
import os
from functools import cache
from importlib.metadata import version
from pathlib import Path

from pydantic import ValidationError

import solver_core
from solver_core.simulation import Run, Segment

NUMERICAL_PACKAGES = ("highspy", "numpy", "scipy", "statsmodels")


class SavedRuns:
    def __init__(self, folder: Path, resume: bool = True) -> None:
        self.folder, self.resume = folder, resume

    def path_of(self, run: Run) -> Path:
        digest = hashlib.sha256(_software_digest() + run.model_dump_json().encode())
        return self.folder / f"{digest.hexdigest()[:32]}.json"

    def load(self, path: Path) -> Segment | None:
        """The run from its start to as far as it got. A damaged file counts as none."""
        try:
            return Segment.model_validate_json(path.read_bytes()) if self.resume else None
        except (FileNotFoundError, ValidationError):
            return None

    def save(self, path: Path, so_far: Segment) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}.draft")
        draft.write_text(so_far.model_dump_json(), encoding="utf-8")
        draft.replace(path)


@cache
def _software_digest() -> bytes:
    """A hash of the numerical packages' versions and of `solver_core`'s source.

    The source is hashed since an edit in a checkout does not change the version number.
    """
    digest = hashlib.sha256(" ".join(map(version, NUMERICAL_PACKAGES)).encode())
    for path in sorted(Path(solver_core.__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.digest()
