"""The part of crazyflie_interfaces that the back end uses, compiled into the cache for tests."""

import os
import tempfile
from pathlib import Path

from refgov_ros.launcher import messages_build
from refgov_ros.resources import share_dir

VERTICAL = "uint8 group_mask", "float32 height", "builtin_interfaces/Duration duration"
MESSAGES = {
    "FullState": (
        "std_msgs/Header header",
        "geometry_msgs/Pose pose",
        "geometry_msgs/Twist twist",
        "geometry_msgs/Vector3 acc",
    ),
    "Status": ("std_msgs/Header header", "uint16 supervisor_info", "float32 battery_voltage"),
}
REQUESTS = {  # no answer has a field
    "Arm": ("bool arm",),
    "Takeoff": VERTICAL,
    "Land": VERTICAL,
    "GoTo": (
        "uint8 group_mask",
        "bool relative",
        "geometry_msgs/Point goal",
        "float32 yaw",
        "builtin_interfaces/Duration duration",
    ),
    "NotifySetpointsStop": ("uint8 group_mask", "uint32 remain_valid_millisecs"),
}
# Most of the time would go into optimising, and into reading the same headers for each type.
UNOPTIMISED = 'set(CMAKE_C_FLAGS_RELEASE "")\nset(CMAKE_CXX_FLAGS_RELEASE "")\n'
UNITY = "".join(
    f"set_target_properties(crazyflie_interfaces__rosidl_{part} PROPERTIES UNITY_BUILD ON)\n"
    for part in (
        "generator_py",
        "typesupport_c",
        "typesupport_fastrtps_c",
        "typesupport_introspection_c",
    )
)


def _recipe():
    """Our own, under the other name. The cached build copies only msg/, so it writes srv/."""
    services = "".join(
        f'file(WRITE "${{CMAKE_SOURCE_DIR}}/srv/{name}.srv" "{chr(10).join(fields)}\n---\n")\n'
        f"list(APPEND messages srv/{name}.srv)\n"
        for name, fields in REQUESTS.items()
    )
    generate = "rosidl_generate_interfaces("
    recipe = (share_dir() / "CMakeLists.txt").read_text()
    recipe = recipe.replace("(refgov_ros", "(crazyflie_interfaces")
    recipe = recipe.replace("set(message_dependencies ", "set(message_dependencies service_msgs ")
    recipe = recipe.replace("ament_export_dependencies(", UNITY + "ament_export_dependencies(")
    return recipe.replace(generate, services + UNOPTIMISED + generate)


def environment():
    """This process's, as it would be with a workspace sourced that has the package."""
    with tempfile.TemporaryDirectory() as folder:
        manifest = (share_dir() / "package.xml").read_text()
        files = {f"msg/{name}.msg": "\n".join(fields) for name, fields in MESSAGES.items()} | {
            "CMakeLists.txt": _recipe(),
            "package.xml": manifest.replace("<name>refgov_ros", "<name>crazyflie_interfaces"),
        }
        Path(folder, "msg").mkdir()
        for name, text in files.items():
            Path(folder, name).write_text(text)
        built = messages_build._cached_build(Path(folder), messages_build._ros_prefixes())
    added = {"PYTHONPATH": built / "python", "LD_LIBRARY_PATH": built / "lib"}
    return os.environ | {
        name: os.pathsep.join(filter(None, [str(path), os.environ.get(name)]))
        for name, path in added.items()
    }
