"""Keeps a loop stable with any part of its declared payload, from none to all.

A part leaves the gripper before `payload.mass` is zeroed, and gains that were scaled by its inertia
then act on a lighter arm. So designed gains follow a payload only as far as the empty arm's gain
margin allows: `Plan.payload_gain`. The tones are designed for the range of inertia that is left.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.plan import Plan
from robot_im_control.robot.payload import inertia_ratio
from robot_im_control.tuning.loop import NEUTRAL, Loop
from robot_im_control.tuning.response import gain_margin
from robot_im_control.tuning.verdict import Setup

Design = Callable[[float, tuple[float, float], float], Plan]  # as `plans._plan`

_MASSLESS = 1e6  # times lighter without its payload: such an arm has no dynamics of its own
_HERE, _ELSEWHERE = 1.45, 1.25  # gain margins of the empty arm: at the design's pose, and at others
_WITH_TONES = 1.05  # what its tones must leave of those
_WEAKER = (1.0, 0.75, 0.55, 0.4, 0.25, 0.1)  # factors on the tones' gains, which use up margin
_POSES = 32
_ROOM = 1.25  # for poses at which the payload counts for more than at any of those


def for_any_load(
    setup: Setup, design: Design, feedback: Plan, bandwidth: float, q: Array
) -> Plan | None:
    """The stiffest plan that is stable with any part of the payload.

    `feedback` is a plan without tones, and `bandwidth` is its own, in rad/s. If the tones allow no
    such plan, the result holds the whole payload at least. None if only full gains can do that.
    """
    worst, ratio = _worst_poses(setup, q)
    if ratio > _MASSLESS:
        return None
    most = _payload_gain(setup, feedback, bandwidth, worst, _ROOM * ratio)
    laden = None
    for weaker in _WEAKER:
        plan = design(most, (1 / min(most, ratio), max(1.0, ratio / most)), weaker)
        if all(setup.is_stable(plan, pose) for pose in worst):
            lighter = (loop for pose in worst for loop in lighter_loops(setup, plan, pose))
            if all(loop.times(_WITH_TONES).stable() for loop in lighter):
                return plan
            laden = laden or plan
    return laden


def _worst_poses(setup: Setup, q: Array) -> tuple[list[Array], float]:
    """q, the pose at which the payload counts most, and that of the lowest resonance.

    Also the most by which the payload multiplies the inertia.
    """
    arm = setup.task.arm
    poses = [q, *arm.sample_poses(_POSES)]
    ratios = [inertia_ratio(arm, pose) for pose in poses]
    chosen = {0, int(np.argmax(ratios))}
    if setup.drive.elastic:
        chosen.add(int(np.argmin([setup.drive.resonances(arm.inertia(p))[0] for p in poses])))
    return [poses[k] for k in sorted(chosen)], max(ratios)


def _payload_gain(
    setup: Setup, feedback: Plan, bandwidth: float, poses: list[Array], high: float
) -> float:
    """The highest `Plan.payload_gain`, up to `high`, that leaves the empty arm its margins.

    It is below 1 only if the empty arm is unstable under its own gains.
    """

    def empty(most: float, pose: Array) -> Loop:
        return setup.loop(replace(feedback, payload_gain=most), pose, carried=0.0)

    def too_high(most: float) -> bool:
        """A slow mode that grows, from the weight that has gone, needs more gain and not less."""
        loops = (
            empty(most, pose).times(_ELSEWHERE if k else _HERE) for k, pose in enumerate(poses)
        )
        return any(p.real > NEUTRAL and p.imag > bandwidth for loop in loops for p in loop.poles())

    low = 1.0
    if not too_high(high):
        return high
    if too_high(low):
        margin = gain_margin(empty(low, poses[0]))
        return margin / _HERE if 0 < margin < 1 else low
    while high > 1.05 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if too_high(middle) else (middle, high)
    return low


def lighter_loops(setup: Setup, plan: Plan, q: Array) -> list[Loop]:
    """The loop without the payload, and with the part of it that is halfway in gain."""
    ratio = inertia_ratio(setup.task.arm, q)
    if not 1 + 1e-9 < ratio < _MASSLESS:
        return []
    return [setup.loop(plan, q, share) for share in (0.0, 1 / (1 + math.sqrt(ratio)))]


def payload_warning(setup: Setup, plan: Plan, q: Array) -> str:
    """What happens if the payload leaves a loop that is stable with it, or "" if nothing does."""
    poles = [complex(loop.poles()[0]) for loop in lighter_loops(setup, plan, q)]
    pole = max(poles, key=lambda pole: pole.real, default=0j)
    if pole.real < NEUTRAL or not setup.is_stable(plan, q):
        return ""
    return (
        f"the arm is unstable if its declared payload leaves: a mode at "
        f"{abs(pole.imag) / math.tau:.3g} Hz then doubles every {math.log(2) / pole.real:.3g} s. "
        "Lower payload.mass before letting go, and put a tool that stays on in the URDF"
    )
