"""What the pip and colcon descriptions of the package must agree on."""

from importlib.metadata import version
from xml.etree import ElementTree

from refgov_ros.resources import share_dir


def test_pip_and_colcon_give_one_version():
    manifest = ElementTree.parse(share_dir() / "package.xml")
    assert manifest.findtext("version") == version("refgov_ros")
