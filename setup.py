"""The pip build. Metadata is in pyproject.toml; colcon uses CMakeLists.txt instead."""

from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

SHARED = (
    "action/*.action",
    "config/**/*.*",
    "msg/*.msg",
    "launch/*.py",
    "CMakeLists.txt",
    "package.xml",
)


class BuildWithShare(build_py):
    """Put the ROS package's data in refgov_ros/share, where resources.py looks in a wheel."""

    def run(self) -> None:
        super().run()
        if self.editable_mode:
            return
        for pattern in SHARED:
            for source in Path().glob(pattern):
                target = Path(self.build_lib, "refgov_ros", "share", source)
                self.mkpath(str(target.parent))
                self.copy_file(str(source), str(target))


setup(cmdclass={"build_py": BuildWithShare})
