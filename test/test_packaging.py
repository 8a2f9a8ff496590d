"""What the pip and colcon descriptions of the package must agree on."""

import re
import shlex
from importlib.metadata import requires, version
from xml.etree import ElementTree

from packaging.requirements import Requirement

from refgov_ros.resources import share_dir


def test_pip_and_colcon_give_one_version():
    manifest = ElementTree.parse(share_dir() / "package.xml")
    assert manifest.findtext("version") == version("refgov_ros")


def test_rosdep_and_the_documented_pip_step_bring_every_dependency():
    keys = {key.text for key in ElementTree.parse(share_dir() / "package.xml").iter("exec_depend")}
    page = (share_dir() / "docs/install.md").read_text()
    (step,) = re.findall(r"refgov-env/bin/pip install (.*)", page)
    from_pip = {Requirement(word).name for word in shlex.split(step)}
    needed = {Requirement(text).name for text in requires("refgov_ros") if "extra ==" not in text}
    from_rosdep = {name for name in needed if f"python3-{name.replace('pyyaml', 'yaml')}" in keys}
    assert needed - from_rosdep == from_pip - {"pymavlink"}
