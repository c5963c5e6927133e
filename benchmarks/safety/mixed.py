"""A seeded mix of engagement, dropouts, lies, targets, resets and live changes."""

import contextlib
from dataclasses import dataclass

import numpy as np

from benchmarks.safety.lies import LIES, missing, second_publisher
from benchmarks.safety.rig import Lie, Rig
from robot_im_control import RobotImError
from robot_im_control.arrays import Array

_DRIVERS: list[Lie] = [
    lambda q, t: [],
    lambda q, t: [(q, t - 0.05)],
    lambda q, t: [(q, t), (q, t)],
]


@dataclass(frozen=True)
class Mixed:
    effort: float  # the largest command, over the effort limit
    step: float  # the largest change between two commands, over what the rate limit allows
    speed: float  # of the quickest joint, at the end
    events: list[str]


def mixed(rig: Rig, seed: int, events: int = 12) -> Mixed:
    random, controller, done = np.random.default_rng(seed), rig.controller, []
    home, step = rig.tool, controller.step
    commands: list[Array] = []

    def recorded(position: Array, stamp: float) -> Array:
        commands.append(step(position, stamp))
        return commands[-1]

    controller.step = recorded
    rig.run(0.2)
    for _ in range(events):
        kind = str(random.choice(["engage", "lie", "lie", "target", "target", "reset", "change"]))
        done.append(kind)
        if kind == "engage":
            controller.engage(not controller.mode.engaged)
            rig.jog(random.uniform(-0.1, 0.1, rig.arm.n) * (not controller.mode.engaged), 0.5)
            rig.servo = None if controller.mode.engaged else rig.servo
        elif kind == "lie":
            makers = [*LIES.values(), missing, second_publisher]
            pick = random.integers(len(makers) + len(_DRIVERS))
            rig.lie = makers[pick]() if pick < len(makers) else _DRIVERS[pick - len(makers)]
            rig.run(random.choice([0.005, 0.05, 0.4]))
            rig.lie = None
            rig.run(0.02)
        elif kind == "reset":
            controller.reset()
        else:
            with contextlib.suppress(RobotImError):  # a refusal changes nothing
                if kind == "target":
                    controller.set_target(home + random.uniform(-0.1, 0.1, 3))
                else:
                    controller.set_parameters(_change(random))
        rig.run(random.uniform(0.01, 0.5))
    controller.engage(True)
    rig.servo = None
    rig.run(3.0)
    end = rig.run(0.25).q
    limits, sent = controller.limits, np.array(commands)
    change = np.abs(np.diff(sent, axis=0)) / (limits.effort_rate * controller.period)
    speed = float(np.ptp(end, axis=0).max() / 0.25)
    return Mixed(float(np.abs(sent / limits.effort).max()), float(change.max()), speed, done)


def _change(random: np.random.Generator) -> dict[str, object]:
    changes: list[dict[str, object]] = [
        {"gains.bandwidth_hz": random.uniform(2.0, 3.0)},
        {"tones.joint_hz": [random.uniform(1.0, 5.0)]},
        {"gains.integral": random.uniform(0.5, 1.5)},
    ]
    return changes[random.integers(len(changes))]
