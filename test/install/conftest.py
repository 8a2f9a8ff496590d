"""A clone of the work tree, and a shell that knows nothing of this checkout or its ROS."""

import shutil
import subprocess

import pytest
from install.machine import Machine

from refgov_ros.resources import share_dir


@pytest.fixture(scope="session")
def repository(tmp_path_factory):
    """The work tree as it is now, committed to a repository of its own."""
    folder = tmp_path_factory.mktemp("repository")
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listing, cwd=share_dir(), text=True).split("\0"):
        if (share_dir() / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(share_dir() / name, folder / name)
    Machine(folder).run(
        "git init -q && git add . && git -c user.name=test -c user.email=test@example.org "
        "-c commit.gpgsign=false commit -qm snapshot"
    )
    return folder


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)
