"""What the links do where the encoders are on the motors, and cannot see them.

Cancelling a tone holds the motors still. A tone that acts on the links then goes on bending the
springs, and near the links' resonance on locked motors it moves them more than before. All of this
is inferred from the model of the drive.
"""

import math
from dataclasses import replace

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.arm import Arm
from robot_im_control.settings.parameter import Values
from robot_im_control.tuning.drive import Drive
from robot_im_control.tuning.family import SLIPPING
from robot_im_control.tuning.loop import Loop
from robot_im_control.tuning.response import command_response, frequency_grid, without_tones

_WITH_PLAY = 0.5  # of its stiffness: a dead zone's describing function, at 2.5 half-widths


def locked_resonance(drive: Drive, inertia: Array) -> float:
    """The links' lowest, on motors that are held still, in rad/s. `inertia` has the armature."""
    links = (inertia - np.diag(drive.armature)) / np.sqrt(np.outer(*[drive.stiffness] * 2))
    return max(float(np.linalg.eigvalsh(links)[-1]), 1e-300) ** -0.5


def tool_motion(loop: Loop, omega: Array, locked: bool = False) -> Array:
    """How far torques on the links move the tool, at each frequency, in arbitrary units.

    Each joint's torque is taken to be in proportion to its spring, as its size is.
    """
    drive, s = loop.drive, 1j * omega[:, None, None]
    assert drive
    spring = np.diag(drive.stiffness) + np.diag(drive.damping) * s
    links = (loop.inertia - np.diag(drive.armature)) * s * s + spring
    if not locked:
        lag = np.exp(-s * loop.period * (loop.delay + 0.5)) / (1 + s * drive.torque_lag)
        own = drive.armature * s * s + drive.viscous * s + drive.held
        # The command's response is the controller's alone, whatever the drive.
        feedback = lag * command_response(replace(loop, drive=None), omega)
        motors = np.eye(len(loop.inertia)) * own + spring + feedback
        links = links - spring @ np.linalg.solve(motors, spring)
    moved = loop.jacobian[:3] @ np.linalg.inv(links) * drive.stiffness
    return np.maximum(np.linalg.norm(moved, axis=(1, 2)), 1e-300)


def left_by_cancelling(loop: Loop, omega: Array) -> Array:
    """The tool's motion under a tone on the links: once it is cancelled, over without the tone."""
    loop = without_tones(loop)
    return tool_motion(loop, omega, locked=True) / tool_motion(loop, omega)


def left_at_worst(loop: Loop, omega: Array, held: Array, backlash: Array) -> Array:
    """The same, with the friction and the play that make it largest.

    Friction damps the motors, which calms the links too. Backlash softens the springs. `held` is
    friction's holding stiffness, and `backlash` the play, for each joint.
    """
    drive = loop.drive
    assert drive
    springs = [drive.stiffness]
    if backlash.any():
        springs.append(drive.stiffness * np.where(backlash > 0, _WITH_PLAY, 1.0))
    drives = (
        replace(drive, stiffness=stiffness, held=share * held)
        for stiffness in springs
        for share in (0.0, *SLIPPING[1:])
    )
    return np.max([left_by_cancelling(replace(loop, drive=d), omega) for d in drives], axis=0)


def describe_encoders(values: Values, arm: Arm, q: Array) -> tuple[list[str], list[str]]:
    """`robot-im check`'s lines and warnings on what is measured and what is inferred, at q."""
    stiffness = arm.per_joint("drive.stiffness", values["drive.stiffness"])
    if values["drive.encoder"] != "motor":
        line = "Encoders: on the links. Their angles are measured; the tool's pose is the URDF's."
        return [line] * bool(stiffness.any()), []
    lines = ["Encoders: on the motors. Only their angles are measured."]
    unseen = "  Not seen: what other loads, tones and backlash do to the links."
    if not stiffness.all():
        return [*lines, "  Not seen: the springs' sag, and all else that the links do."], []
    twist = q - arm.links(q) if arm.gears else arm.gravity(q) / stiffness
    sag = f"{1e3 * np.linalg.norm(arm.tool(q)[1][:3] @ twist):.2g} mm"
    if arm.gears:
        inferred = f"  Inferred, and made up for: a sag of {sag} under the model's weight."
        return [*lines, inferred, unseen], []
    inferred = f"  Inferred, but not made up for: a sag of {sag} under the model's weight."
    advice = f"the tool is about {sag} from where it is reported: set drive.compensate_sag"
    return [*lines, inferred, unseen], [advice]


def describe_tones(loop: Loop, in_world: list[float]) -> tuple[list[str], list[str]]:
    """Likewise, on what the loop's tones do to the links. An IMU sees those of `in_world`, Hz."""
    drive = loop.drive
    if not (drive and drive.elastic and drive.on_motor and len(loop.tones)):
        return [], []
    lines = ["Inferred share of the tool's motion that is left, if the tone acts on the links:"]
    advice, omega = [], np.unique(loop.omega)
    for hz, left in zip(omega / math.tau, left_by_cancelling(loop, omega), strict=True):
        if np.isclose(in_world, hz, rtol=1e-6).any():
            lines.append(f"  {hz:8.4g} Hz  as the IMU measures")
            continue
        lines.append(f"  {hz:8.4g} Hz  {left:.0%}")
        if left > 1:
            advice.append(
                f"cancelling {hz:.4g} Hz at the motors moves the tool {left:.2g} times as much, "
                "unless that tone comes from the motors or the gears"
            )
    grid = frequency_grid(loop)
    ratio = tool_motion(loop, grid) / tool_motion(without_tones(loop), grid)
    most, hz = ratio.max(), grid[ratio.argmax()] / math.tau
    lines.append(f"  At worst, the tones multiply a motion by {most:.2g}, at {hz:.3g} Hz.")
    return lines, advice
