"""Where the package's data lies: in a checkout, a wheel or a colcon install."""

import re
from functools import cache
from pathlib import Path


@cache
def share_dir() -> Path:
    """The folder that holds package.xml, config/, launch/ and msg/."""
    # Resolving takes a `--symlink-install` back to its checkout.
    package = Path(__file__).resolve().parent
    installed = [prefix / "share" / "refgov_ros" for prefix in package.parents]
    for folder in (package / "share", package.parent, *installed):
        if (folder / "package.xml").is_file():
            return folder
    raise FileNotFoundError(f"{package} was installed without its config/ and msg/; reinstall it")


@cache
def release() -> str:
    """This package's version."""
    manifest = (share_dir() / "package.xml").read_text(encoding="utf-8")
    return str(re.findall(r"<version>(.*)</version>", manifest)[0])


def config_dir() -> Path:
    """The shipped scenarios."""
    return share_dir() / "config"


def msg_dir() -> Path:
    """The message definitions."""
    return share_dir() / "msg"
