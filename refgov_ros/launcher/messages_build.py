"""Make `refgov_ros.msg` and `.action` importable where colcon has not built them, as under pip.

The messages are compiled once, by the package's own CMakeLists.txt, into the user's cache.
Importing this module needs no ROS.
"""

import ctypes
import fcntl
import hashlib
import importlib
import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np

import refgov_ros
from refgov_ros.errors import InputError, extra
from refgov_ros.resources import share_dir

NO_ROS = (
    "ROS 2 is not installed for this Python. Source a ROS 2 distribution, "
    f"or install {extra('ros')}"
)
# A new version of one of these can change the generated code or what it links to.
_ABI_PACKAGES = ("rclpy", "rosidl_generator_py", "rosidl_typesupport_fastrtps_c", "std_msgs")


def ensure_messages() -> None:
    """Let this process import `refgov_ros.msg`, compiling it first if it is not cached.

    Every process calls this for itself; none needs anything in its environment.
    Raises InputError, saying what to install, without ROS or a compiler.
    """
    prefixes = _ros_prefixes()
    if "refgov_ros.msg" in sys.modules or importlib.util.find_spec("refgov_ros.msg"):
        return
    built = _cached_build(share_dir(), prefixes)
    refgov_ros.__path__.append(str(_loaded(built) / "refgov_ros"))


def ensure_tf() -> None:
    """As `ensure_messages`, for the type of /tf. The ROS wheels do not have it."""
    if importlib.util.find_spec("tf2_msgs") is None:
        sys.path.append(str(_loaded(_cached_build(share_dir(), _ros_prefixes(), tf=True))))


def _loaded(built: Path) -> Path:
    """Returns the folder of the Python packages."""
    # ROS opens type supports by bare name. Loading them first spares us LD_LIBRARY_PATH, which
    # cannot be changed in a running process.
    for library in sorted(built.glob("lib/lib*__rosidl_typesupport_*_c.so")):
        ctypes.CDLL(str(library))
    importlib.invalidate_caches()
    return built / "python"


def _ros_prefixes() -> list[Path]:
    """The install prefixes of the ROS that this Python would import."""
    spec = importlib.util.find_spec("rclpy")
    if spec is None or spec.origin is None:
        raise InputError(NO_ROS)
    if Path(spec.origin).is_relative_to(sys.prefix) and Path(sys.prefix, "share/rclpy").is_dir():
        return [Path(sys.prefix)]  # the wheels
    return [Path(p) for p in os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep) if p]


def _cached_build(share: Path, prefixes: list[Path], tf: bool = False) -> Path:
    """The folder holding the compiled messages. It exists only once it is complete."""
    definitions = sorted([*share.glob("action/*.action"), *share.glob("msg/*.msg")])
    files = [share / "CMakeLists.txt", share / "package.xml", *definitions]
    sources = {file.relative_to(share).as_posix(): file.read_bytes() for file in files}
    if tf:  # the same recipe, under the other package's name
        sources = {
            "CMakeLists.txt": sources["CMakeLists.txt"].replace(b"(refgov_ros", b"(tf2_msgs"),
            "package.xml": sources["package.xml"]
            .replace(b"<exec_depend>tf2_msgs</exec_depend>", b"")
            .replace(b"<name>refgov_ros", b"<name>tf2_msgs"),
            "msg/TFMessage.msg": b"geometry_msgs/TransformStamped[] transforms\n",
        }
    manifests = [p / "share" / name / "package.xml" for p in prefixes for name in _ABI_PACKAGES]
    ros = {str(file): file.read_bytes() for file in manifests if file.is_file()}
    key = repr((sources, ros, sysconfig.get_config_var("SOABI"), np.__version__.split(".")[0]))
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "refgov_ros"
    built = cache.absolute() / f"messages-{hashlib.sha256(key.encode()).hexdigest()[:16]}"
    if built.is_dir():
        return built
    try:
        cache.mkdir(parents=True, exist_ok=True)
        with open(built.with_suffix(".lock"), "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)  # nodes start together; one builds, the rest wait
            if not built.is_dir():
                _build(sources, prefixes, built)
    except OSError as error:
        raise InputError(
            f"cannot build the ROS messages in {cache}: {error.strerror}; "
            "set XDG_CACHE_HOME to a writable folder"
        ) from error
    return built


def _build(sources: dict[str, bytes], prefixes: list[Path], built: Path) -> None:
    """Compile in a scratch folder, then move the result to `built` in one step."""
    search = os.pathsep.join(map(str, prefixes))
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath)])
    _require_tools(path)
    environment = {**os.environ, "PATH": path, "AMENT_PREFIX_PATH": search}
    environment.update(CMAKE_PREFIX_PATH=search, MAKEFLAGS="")
    print("Compiling the ROS messages (only this once)...", file=sys.stderr, flush=True)
    log = built.with_suffix(".log")
    with (
        tempfile.TemporaryDirectory() as work,
        tempfile.TemporaryDirectory(dir=built.parent, prefix="partial-") as partial,
        open(log, "w") as output,
    ):
        for name, content in sources.items():
            Path(work, "src", name).parent.mkdir(parents=True, exist_ok=True)
            Path(work, "src", name).write_bytes(content)
        # An RPATH, unlike a RUNPATH, wins over another build of ours on LD_LIBRARY_PATH.
        link = "-Wl,--disable-new-dtags"
        configure = [
            *("-S", "src", "-B", "build", "-G", "Unix Makefiles", "-Wno-dev"),
            "-DREFGOV_MESSAGES_ONLY=ON",
            "-DBUILD_TESTING=OFF",
            "-DCMAKE_BUILD_TYPE=Release",
            "-DPYTHON_INSTALL_DIR=python",
            f"-DPython3_EXECUTABLE={sys.executable}",
            f"-DCMAKE_INSTALL_PREFIX={work}/install",
            "-DCMAKE_INSTALL_RPATH=$ORIGIN;$ORIGIN/../../lib",
            f"-DCMAKE_SHARED_LINKER_FLAGS={link}",
            f"-DCMAKE_MODULE_LINKER_FLAGS={link}",
        ]
        jobs = str(min(os.cpu_count() or 1, 8))
        for arguments in (configure, ["--build", "build", "-j", jobs], ["--install", "build"]):
            step = subprocess.run(
                ["cmake", *arguments], cwd=work, env=environment, stdout=output, stderr=output
            )
            if step.returncode:
                raise InputError(f"compiling the ROS messages failed; the cause is in {log}")
        Path(shutil.copytree(Path(work, "install"), Path(partial, "install"))).rename(built)
    log.unlink()


def _require_tools(path: str) -> None:
    def found(*names: str) -> bool:
        return any(shutil.which(name.split()[0], path=path) for name in names if name.strip())

    needs = {
        "a C++ compiler": found(os.environ.get("CXX", ""), "c++", "g++", "clang++"),
        "make": found("make", "gmake"),
        "cmake": found("cmake"),
        "the Python headers": Path(sysconfig.get_path("include"), "Python.h").is_file(),
    }
    if missing := [name for name, present in needs.items() if not present]:
        raise InputError(
            f"compiling the ROS messages needs {' and '.join(missing)} "
            "(Debian and Ubuntu: apt install g++ make cmake python3-dev)"
        )
