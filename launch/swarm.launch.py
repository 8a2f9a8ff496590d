"""Starts a swarm's nodes: the same processes as `refgov run`. docs/ros.md has the arguments."""

import sys

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    LogInfo,
    OpaqueFunction,
    Shutdown,
    TimerAction,
)
from launch_ros.actions import Node

try:
    from refgov_ros.cli.common import DEFAULT_SCENARIO, new_path
    from refgov_ros.errors import InputError
    from refgov_ros.launcher import backends, plan
    from refgov_ros.launcher.domain import Domain
    from refgov_ros.launcher.supervisor import GRACE, RESTART_DELAY
    from refgov_ros.scenario import load
    from refgov_ros.sim.plants import make_plant
except ModuleNotFoundError as error:
    raise ImportError(
        f"{error}, for {sys.executable}. If it is in a virtual environment, put that one's "
        "site-packages on PYTHONPATH; see docs/install.md"
    ) from None

ARGUMENTS = {
    "scenario": (DEFAULT_SCENARIO, "A YAML file, or the name of a shipped scenario."),
    "backend": ("sim", f"What is flown: {', '.join(backends.SHIPPED)}, or an installed one."),
    "plant": ("model", "What is simulated: model, rotorpy, basilisk or crazyflow."),
    "vehicles": ("", "The vehicles to start here, as a,b. All by default; none only records."),
    "absent": ("", "The vehicles that take no part, as c,d. No one waits for them."),
    "out": ("", "The rosbag2 folder, which is never overwritten. A new one in runs/ by default."),
    "rviz": ("false", "Open RViz on the swarm."),
    "duration": ("", "Seconds to fly, in place of the scenario's duration."),
    "processes": ("", "What gets a process: node, vehicle or one."),
    "lockstep": ("true", "Whether the simulator waits for the trackers."),
    "speed": ("1", "The most simulated seconds per real second, in lockstep."),
    "use_sim_time": (
        "false",
        "Follow /clock, with the backend external or a simulated crazyswarm2.",
    ),
}
_DOMAINS = []  # a claim lasts as long as its object


def _flag(given, name):
    if given[name].lower() not in ("true", "false", "1", "0"):
        raise InputError(f"{name}: must be true or false, not {given[name]!r}")
    return given[name].lower() in ("true", "1")


def _positive(given, name):
    try:
        if 0 < (value := float(given[name])) < float("inf"):
            return value
    except ValueError:
        pass
    raise InputError(f"{name}: must be a finite number above 0, not {given[name]!r}")


def _on_simulator_exit(event, _):
    if event.returncode:  # only an exception makes launch exit with 1
        raise RuntimeError("the simulation was unsafe, or failed; the cause is above")
    return [Shutdown(reason="the simulation is over")]


def _actions(context):
    given = {name: context.launch_configurations[name] for name in ARGUMENTS}
    scenario = load(given["scenario"])
    setup = plan.Setup(
        backend=given["backend"],
        plant=given["plant"],
        vehicles=given["vehicles"],
        absent=given["absent"],
        out=new_path(given["out"] or plan.new_recording(scenario), "out"),
        duration=_positive(given, "duration") if given["duration"] else None,
        processes=given["processes"] or None,
        lockstep=_flag(given, "lockstep"),
        speed=_positive(given, "speed"),
        use_sim_time=_flag(given, "use_sim_time"),
        rviz=_flag(given, "rviz"),
    )
    processes = plan.processes(scenario, setup)
    make_plant(scenario, setup.plant)  # refuses an unfit one before anything starts
    names = [scenario.swarm.names[i] for i in plan.started(scenario, setup)]
    whole = len(plan.chosen(scenario, setup.vehicles)) == len(scenario.swarm.vehicles)
    _DOMAINS.append(domain := Domain(setup, names, whole))
    domain.announce(scenario)
    environment = domain.environment(context.environment)
    actions = [
        LogInfo(msg=domain.describe()),
        LogInfo(msg=f"Recording in {setup.out}; afterwards: refgov report {setup.out}"),
    ]
    for process in processes:
        node = Node(
            package="refgov_ros",
            executable="nodes",
            exec_name=process.name,
            arguments=list(process.arguments),
            env=environment,
            output="screen",
            respawn=process.restarts,
            respawn_delay=RESTART_DELAY,
            sigterm_timeout=str(GRACE),
            on_exit=_on_simulator_exit if process.ends_run else None,
        )
        actions.append(node)
    if setup.rviz:
        actions.append(ExecuteProcess(cmd=plan.rviz_command(scenario), env=environment))
    if not setup.simulated and (duration := plan.run_time(scenario, setup)) is not None:
        actions.append(TimerAction(period=duration, actions=[Shutdown(reason="time is up")]))
    return actions


def generate_launch_description():
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=_actions)])
