"""Arms and loops that several tests use."""

from pathlib import Path

import numpy as np

from benchmarks.rig import OwnPlant, run
from robot_im_control.settings.files import NODES
from robot_im_control.simulation.offline import Simulation

ROOT = Path(__file__).parents[1]
SIX_AXIS = {"urdf": str(ROOT / "urdf" / "six_axis.urdf"), "tool_frame": "tool"}
POSE = [0.3, 0.4, 1.3, 0.2, 1.0, 0.0]
SHAKE = {"joint.frequency_hz": [4.0], "joint.amplitude": [0.3]}


def simulation(controller=None, plant=None, disturbance=None):
    """The six-axis arm, unless the controller's values name another."""
    controller = controller or {}
    own = "urdf" in controller or "robot_description" in controller
    given = {
        "im_controller": controller if own else SIX_AXIS | controller,
        # Lockstep would lengthen state_timeout, and is otherwise the same offline.
        "im_plant": {"lockstep": False}
        | ({} if own else {"initial_position": POSE})
        | (plant or {}),
        "im_disturbance": disturbance or {},
    }
    return Simulation({node: dict(given.get(node, {})) for node in NODES})


def advance(sim, seconds, push=None):
    """Run on, and return (q, v, tool position, command) by sample. `push(plant)` adds a torque."""
    done = run(sim.controller, OwnPlant(sim.plant), seconds, push and (lambda t: push(sim.plant)))
    return [done.q, done.v, done.tool, done.command]


def speeds(path, period=1e-3):
    return np.linalg.norm(np.diff(path, axis=0), axis=1) / period


def urdf(*parts):
    return f'<robot name="test"><link name="base"/>{"".join(parts)}</robot>'


def link(name, mass=1.0, com="0.1 0 0", moment=0.01):
    return (
        f'<link name="{name}"><inertial><origin xyz="{com}"/><mass value="{mass}"/>'
        f'<inertia ixx="{moment}" iyy="{moment}" izz="{moment}" ixy="0" ixz="0" iyz="0"/>'
        "</inertial></link>"
    )


def joint(name, parent, child, kind="revolute", xyz="0.2 0 0", axis="0 1 0", rpy="0 0 0", extra=""):
    return (
        f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="{xyz}" rpy="{rpy}"/><axis xyz="{axis}"/>'
        f'<limit lower="-2" upper="2" effort="80" velocity="3"/>{extra}</joint>'
    )
