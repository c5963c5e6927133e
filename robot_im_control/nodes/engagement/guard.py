"""The guard: a stock trajectory controller that passes our efforts on, and holds if they stop.

On an effort interface, `joint_trajectory_controller` commands

    u = effort + p (position - q) + d (velocity - v)

for the last point that it got. Each of our points has the state that it answers, so the last two
terms are only what the arm has moved since. After `cmd_timeout` without a point it drops the
effort, and p and d hold the arm from inside the driver's loop.
"""

import numpy as np

from robot_im_control.errors import RobotImError
from robot_im_control.robot.arm import Arm
from robot_im_control.robot.payload import gain_inertia
from robot_im_control.settings.parameter import Values

TYPE = "joint_trajectory_controller/JointTrajectoryController"
_NAME = "guarded_effort_controller"
_BANDWIDTH = 15.0  # rad/s, at most
_DELAY_PHASE = 0.45  # rad that the delay may cost where the loop's gain is 1
_POSES = 64
_DAMPING_RATIO = 0.7
_TIMEOUT = 0.02  # s, and at least five samples


def check(values: Values) -> None:
    """Raise `RobotImError` if `guard` is set where it cannot work."""
    needs = {
        "command_interface: effort": values["command_interface"] == "effort",
        "engagement: controller_manager": values["engagement"] == "controller_manager",
        "an arm that adds gravity itself": not values["gravity_compensation"],
    }
    if values["guard"] and (missing := [need for need, met in needs.items() if not met]):
        raise RobotImError(f"guard needs {' and '.join(missing)}")


def topic(command_topic: str) -> str:
    """The guard's input, beside the controller that listens on a resolved `command_topic`."""
    return f"{command_topic.rpartition('/')[0].rpartition('/')[0]}/{_NAME}/joint_trajectory"


def definition(rate_hz: float) -> Values:
    """Its parameters at loading, but for `joints`."""
    return {
        "command_interfaces": ["effort"],
        "state_interfaces": ["position", "velocity"],
        "interpolation_method": "none",
        "allow_nonzero_velocity_at_trajectory_end": True,
        "cmd_timeout": max(_TIMEOUT, 5 / rate_hz),
    }


def gains(arm: Arm, values: Values) -> Values:
    """Its p and d. They are fixed and for one joint each, so they must suit the lightest pose."""
    poses = np.random.default_rng(0).uniform(-np.pi, np.pi, (_POSES, arm.n))
    poses = np.clip(poses, arm.lower, arm.upper)
    mobility = np.linalg.inv([gain_inertia(arm, q, 1.0) for q in poses])  # without the payload
    inertia = 1 / np.diagonal(mobility, axis1=1, axis2=2).max(axis=0)
    coupling = np.linalg.eigvals(mobility * inertia).real.max()  # the quickest mode, over one joint
    delay = (values["delay_samples"] + 1) / values["rate_hz"]
    w = min(_BANDWIDTH, _DELAY_PHASE / (2 * _DAMPING_RATIO * coupling * delay))
    return {
        f"gains.{joint}.{name}": float(factor * each)
        for joint, each in zip(arm.joints, inertia, strict=True)
        for name, factor in (("p", w * w), ("d", 2 * _DAMPING_RATIO * w))
    }
