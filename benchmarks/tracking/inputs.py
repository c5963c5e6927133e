"""How the true tool answers the senders of `senders.py`. The tests run a sample of these."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from benchmarks.rig import Rig, Run
from benchmarks.tracking.senders import Api, HumbleServo, JazzyServo, Relative
from robot_im_control.arrays import Array

STEPPING = 0.04  # m/s, the sum of the steps in a second
SERVOS: dict[str, tuple[Any, float, dict[str, Any]]] = {
    "Jazzy, every 10 ms": (JazzyServo, 0.01, {}),
    "Jazzy, every 4 ms, no velocities, 0.2 ms of jitter": (
        JazzyServo, 0.004, {"velocities": False, "jitter": 2e-4},
    ),
    "Humble, every 34 ms": (HumbleServo, 0.034, {"velocities": True}),
    "Humble, every 4 ms, no velocities": (HumbleServo, 0.004, {}),
}  # fmt: skip


class Stepped(NamedTuple):
    share: float  # of the sum of the steps, that the tool went
    drift: float  # m, in the last half second of zero steps


def serve(rig: Rig, sender: Callable[[float, Array], None], seconds: float) -> Run:
    """Run with a sender that is given each state just after the controller."""

    def each() -> None:
        time, _, q = rig.controller.supervisor.sample
        sender(time, q)

    run = rig.run(seconds, each)
    if rig.controller.fault:
        raise RuntimeError(rig.controller.fault)
    return run


def stepped(rig: Rig, hz: float, tap: float = 0.0, **sending: Any) -> Stepped:
    """A second of steps from the measured pose, and then steps of zero, with a `tap` in N."""
    rig.run(0.1)
    began, start = rig.plant.time, rig.tool

    def step(time: float) -> Array:
        return np.eye(6)[1] * STEPPING / hz * (time - began < 1 - 1e-6)

    sender = Relative(Api(rig.controller), 1 / hz, rig.controller.arm, step, **sending)
    went = np.linalg.norm(serve(rig, sender, 1.5).tool - start, axis=1).max()
    rig.wrench = lambda t: np.eye(6)[0] * tap * (t - began < 1.55)
    tool = serve(rig, sender, 2.5 if tap else 1.0).tool[-round(0.5 / rig.plant.period) :]
    return Stepped(float(went / sender.total), float(np.linalg.norm(np.ptp(tool, axis=0))))


def jogged(rig: Rig, servo: str, speed: float, smoothing: bool = False) -> tuple[float, Run, Any]:
    """The first joint's speed late in a jog of 1.2 s, in rad/s; then the run, and the sender."""
    rig.run(0.1)
    (kind, period, options), began, axis = SERVOS[servo], rig.plant.time, np.eye(rig.arm.n)[0]

    def jog(time: float) -> Array:
        return axis * speed * (0.2 < time - began < 1.4)

    sender = kind(Api(rig.controller), period, jog, smoothing=smoothing, **options)
    run = serve(rig, sender, 2.4)
    return float(run.v[np.abs(run.time - began - 1.2) < 0.15, 0].mean()), run, sender


def main(make: Callable[[str], tuple[Any, Any]]) -> None:
    """`make` gives a controller and its plant for the name of an arm."""
    names = "ur5", "panda"
    print("\n| Steps: share of their sum; drift after a tap of 20 N, um | UR5 | Panda |")
    for hz, delay in itertools.product((5, 20, 100), (0.0, 0.1)):
        cells = []
        for name in names:
            kinds = ("none", False), ("seen", True)
            found = [
                stepped(Rig(*make(name)), hz, 20.0, delay=delay, stamp=s, in_tool_frame=f)
                for s, f in kinds
            ]
            share, drift = np.max(found, axis=0)
            cells.append(f"{share:.2f}, {1e6 * drift:.0f} |")
        print(f"| {hz} Hz, {delay:g} s late |", *cells, flush=True)
    print("\n| A jog of 0.2 rad/s: share reached, without and with smoothing | UR5 | Panda |")
    for servo in SERVOS:
        shares = [
            [jogged(Rig(*make(name)), servo, 0.2, on)[0] / 0.2 for on in (False, True)]
            for name in names
        ]
        print(f"| {servo} |", *("{:.2f}, {:.2f} |".format(*each) for each in shares), flush=True)
