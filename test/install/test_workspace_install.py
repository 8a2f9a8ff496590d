"""colcon and make. The wheels, in a prefix of their own, stand in for a ROS distribution."""

import pytest
from install.machine import Machine


@pytest.fixture(scope="module")
def distribution(repository, tmp_path_factory):
    """A prefix with ROS, colcon and our dependencies, but without refgov_ros."""
    machine = Machine(tmp_path_factory.mktemp("distribution"))
    machine.run(f"""
        git clone -q {repository} clone
        $PYTHON -m venv ros
        ros/bin/pip install -q './clone[ros]' colcon-bash colcon-recursive-crawl colcon-ros \
            colcon-library-path
        ros/bin/pip uninstall -qy refgov_ros
    """)
    return machine.folder / "ros"


def prefix_paths(prefix):
    return f"export AMENT_PREFIX_PATH={prefix} CMAKE_PREFIX_PATH={prefix}"


@pytest.mark.parametrize("flags", ["", "--symlink-install"])
def test_a_colcon_build_flies(machine, repository, distribution, flags):
    ros = f". {distribution}/bin/activate; {prefix_paths(distribution)}"
    machine.run(f"git clone -q {repository} src/refgov_ros; {ros}; colcon build {flags}")
    if not flags:
        machine.run("rm -rf src build")
    prefix, setup = machine.folder / "install/refgov_ros", f"{ros}; . install/setup.bash"
    for name in (
        "launch/swarm.launch.py",
        "config/hexagon.yaml",
        "config/fields/hall.png",
        "msg/TrackerState.idl",
    ):
        assert (prefix / "share/refgov_ros" / name).is_file()
    machine.run(f"{setup}; python -c 'from refgov_ros.msg import ReferenceVelocity'")
    machine.flies(prefix / "lib/refgov_ros/refgov", setup)  # what `ros2 run` starts
    assert not (machine.folder / "cache/refgov_ros").exists()  # colcon's messages were used


def test_make_run_needs_no_ros(machine, repository):
    done = machine.run(f"git clone -q {repository} clone; make -C clone run ARGS='--duration 2'")
    assert "report.html" in done.stdout
    assert not machine.run("git -C clone status --porcelain").stdout


def test_make_run_uses_a_sourced_distribution(machine, repository, distribution):
    (packages,) = distribution.glob("lib/python3*/site-packages")
    libraries = ":".join(map(str, [distribution / "lib", *packages.glob("ros_*.libs")]))
    done = machine.run(f"""
        {prefix_paths(distribution)}
        export ROS_DISTRO=kilted PYTHONPATH={packages} LD_LIBRARY_PATH={libraries}
        export PATH=$PATH:{distribution}/bin
        git clone -q {repository} clone; make -C clone run ARGS='--duration 2'
    """)
    assert "report.html" in done.stdout
    (environment,) = machine.folder.glob("clone/.venv*")
    assert environment.name == ".venv-kilted" and not list(environment.rglob("rclpy"))
