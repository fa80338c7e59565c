"""Fail if a public name of the released commit was removed, or changed so that a caller would break."""

import io
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import griffe

RELEASE = "24972e2"
PACKAGES = ("edge", "firmware_bridge", "trainer")
ROOT = Path(__file__).parent.parent


def load(folder: Path) -> list[griffe.Object | griffe.Alias]:
    """Return the packages in a folder, with names that moved followed to their new place."""
    loader = griffe.GriffeLoader(search_paths=[folder], allow_inspection=False)
    packages = [loader.load(name, try_relative_path=False) for name in PACKAGES]
    loader.resolve_aliases(implicit=True, external=False)
    return packages


def breakages(released: Path, present: Path) -> list[str]:
    """Return a line for each break. A constant may take a new value, as a format's version does."""
    return [
        breakage.explain()
        for old, new in zip(load(released), load(present), strict=True)
        for breakage in griffe.find_breaking_changes(old, new)
        if breakage.kind is not griffe.BreakageKind.ATTRIBUTE_CHANGED_VALUE
    ]


if __name__ == "__main__":
    archive = subprocess.run(["git", "archive", RELEASE, *PACKAGES], cwd=ROOT, capture_output=True)
    if archive.returncode:
        sys.exit(f"The released commit {RELEASE} is not in this clone. Run `git fetch --unshallow`.")
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extractall(folder, filter="data")
        found = breakages(Path(folder), ROOT)
    print("\n".join(found) or f"Every public name of {RELEASE} still works.")
    sys.exit(bool(found))
