"""Unpacks an earlier release from the repository's history."""

import io
import subprocess
import tarfile
from pathlib import Path

import pytest

# By the format that each stored.
RELEASES = {1: "ccc80a4", 2: "b36946b"}


def unpack(commit, folder, *paths):
    archive = subprocess.run(["git", "archive", commit, *paths], cwd=Path(__file__).parents[2], capture_output=True)
    if archive.returncode:
        pytest.skip("this copy has no git history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder
