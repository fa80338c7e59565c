"""Fail if a public name of a release was removed, or changed so that a caller would break."""

import io
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import griffe

from edge.released.stubs import write_stubs

RELEASES = ("24972e2", "9b1f357")
PACKAGES = ("edge", "firmware_bridge", "morrowatt", "trainer")
ROOT = Path(__file__).parent.parent


def load(folder: Path) -> dict[str, griffe.Object | griffe.Alias]:
    """Return the packages in a folder, with names that moved followed to their new place."""
    loader = griffe.GriffeLoader(search_paths=[folder], allow_inspection=False)
    packages = {
        name: loader.load(name, try_relative_path=False) for name in PACKAGES if (folder / name).exists()
    }
    loader.resolve_aliases(implicit=True, external=False)
    return packages


def breakages(release: str, present: dict[str, griffe.Object | griffe.Alias]) -> list[str]:
    """Return a line for each break. A constant may take a new value, as a format's version does."""
    archive = subprocess.run(["git", "archive", release], cwd=ROOT, capture_output=True)
    if archive.returncode:
        sys.exit(f"The released commit {release} is not in this clone. Run `git fetch --unshallow`.")
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extractall(folder, filter="data")
        return [
            f"{release}: {breakage.explain()}"
            for name, old in load(Path(folder)).items()
            for breakage in griffe.find_breaking_changes(old, present[name])
            if breakage.kind is not griffe.BreakageKind.ATTRIBUTE_CHANGED_VALUE
        ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as staged:
        for package in PACKAGES:
            shutil.copytree(ROOT / package, Path(staged, package))
        write_stubs(ROOT, Path(staged))
        packages = load(Path(staged))
        found = [line for release in RELEASES for line in breakages(release, packages)]
    print("\n".join(found) or f"Type checkers see every public name of {' and '.join(RELEASES)}.")
    sys.exit(bool(found))
