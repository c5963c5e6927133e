"""The figures of docs/imu.md: the true tool's RMS motion in the world, in um."""

import argparse
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.arms import joint_tones
from benchmarks.imu import trials
from benchmarks.imu.plant import Shake
from benchmarks.imu.trials import ROCKING, SETUPS, SHAKES, Setup, motion, on_vehicle
from benchmarks.rig import Rig

Rows = Iterator[tuple[str, str]]
LONG = 16.0  # s
MOUNTS = ("tool", "base")
TOLD = {"tones.world_hz": [shake.hz for shake in SHAKES]}
NO_IMU = {"tones.world_hz": []}
FLAWS: dict[str, dict[str, Any]] = {
    "50 Hz": {"rate_hz": 50.0},
    "2 kHz": {"rate_hz": 2000.0},
    "60 to 120 ms late, a fifth lost, and 1 m/s^2 of bias": {
        "latency": (0.06, 0.12),
        "lost": 0.2,
        "bias": (1.0, 0.1),
    },
    "Mounted 10 degrees askew": {"tilt": (0.1, -0.1, 0.1)},
    "10 ms of lag, not declared": {"lag": 0.01, "given": {"imu_delay": 0.0}},
}


def _both(setup: Setup, interface: str, trial: Callable[[Rig], float] = motion, **how: Any) -> str:
    return " / ".join(
        f"{1e6 * trial(on_vehicle(setup, interface, at, **how)):.0f}" for at in MOUNTS
    )


def _parts(rig: Rig, seconds: float = LONG) -> str:
    """All of the motion, and in brackets its part at the tones."""
    result = rig.run(seconds)
    figures = f"{1e6 * result.ripple(trials.WINDOW):.0f} ({1e6 * trials.at_tones(result):.0f})"
    return f"{figures} {rig.controller.fault or rig.controller.warning}".strip()


def still(setup: Setup, interface: str) -> Rows:
    yield "No IMU", _parts(on_vehicle(setup, interface, "tool", given=NO_IMU), 6.0)
    for at in MOUNTS:
        yield f"IMU on the {at}", _parts(on_vehicle(setup, interface, at))


def causes(setup: Setup, interface: str) -> Rows:
    """What keeps an arm from being stiller, with the IMU on its tool."""
    yield "At rest", _parts(on_vehicle(setup, interface, "tool", (), TOLD), trials.SECONDS)
    product = {"tones.joint_hz": [abs(SHAKES[1].hz - 2 * SHAKES[0].hz)]}
    yield "Friction's 1 Hz listed", _parts(on_vehicle(setup, interface, "tool", given=product))
    for without in (("stiction",), ("backlash",), ("stiction", "backlash")):
        if all(np.any(getattr(setup.drive, name)) for name in without):
            none = dict.fromkeys(without, 0.0)
            kinder = replace(setup, drive=setup.drive.but(**none), servo=setup.servo.but(**none))
            yield f"No {' or '.join(without)}", _parts(on_vehicle(kinder, interface, "tool"))


def springs(setup: Setup, interface: str) -> Rows:
    """The base rests, tones act on the links, and the encoders are on the motors."""
    drive, servo = setup.drive.but(encoder="motor"), setup.servo.but(encoder="motor")
    hz = TOLD["tones.world_hz"]
    for name, given in (("Joint tones", NO_IMU | {"tones.joint_hz": hz}), ("World tones", TOLD)):
        rig = on_vehicle(replace(setup, drive=drive, servo=servo), interface, "tool", (), given)
        rig.torque = joint_tones(rig.controller, hz)
        yield name, _parts(rig, 2 * trials.SECONDS)


def flaws(setup: Setup, interface: str) -> Rows:
    for name, how in FLAWS.items():
        yield name, _both(setup, interface, **how)


def bases(setup: Setup, interface: str) -> Rows:
    alone = on_vehicle(setup, interface, "tool", ROCKING, NO_IMU).run(6.0)
    runs = [on_vehicle(setup, interface, at, ROCKING).run(trials.SECONDS) for at in MOUNTS]
    figures = [
        f"{1e6 * r.ripple(trials.WINDOW):.0f}, {1e6 * trials.turning(r):.0f}"
        for r in (*runs, alone)
    ]
    yield "Rocking, with urad; and with no IMU", " / ".join(figures)
    yield "Rocking, no gyroscope", _both(setup, interface, shakes=ROCKING, gyro=False)
    yield "On a path", _both(setup, interface, trials.along_path)
    alone_path = trials.along_path(on_vehicle(setup, interface, "tool", (), NO_IMU))
    yield "The path alone, at rest with no IMU", f"{1e6 * alone_path:.0f}"


def tones(setup: Setup, interface: str) -> Rows:
    for share, adapt in ((0.01, False), (0.03, True)):
        how = {"shakes": trials.detuned(share), "given": TOLD | {"tones.adapt": adapt}}
        row = f"{share:.1%} off" + ", tones.adapt" * adapt
        yield row, _both(setup, interface, lambda rig: motion(rig, LONG), **how)
    for hz in (0.8, 0.4):
        rig = on_vehicle(setup, interface, "tool", (Shake(hz, SHAKES[0].amplitude),))
        yield f"One tone of {hz:g} Hz", f"{1e6 * rig.run(20 / hz).ripple(10 / hz):.0f}"


def mistakes(setup: Setup, interface: str) -> Rows:
    """The tool's largest distance from its start, its motion at the end, and the warning."""
    spoils: dict[str, Callable[[Rig], Any]] = {
        "In degrees a second": lambda _: lambda r: [(r[0], np.degrees(r[1]), r[2])],
        "Half a turn about the vertical": lambda rig: trials.yawed(rig, math.pi),
    }
    rigs = {}
    for name, spoil in spoils.items():
        for at in MOUNTS:
            rigs[f"{name}, on the {at}"] = rig = on_vehicle(setup, interface, at)
            rig.imu.spoil = spoil(rig)
    for name, rig in rigs.items():
        result, controller = rig.run(LONG), rig.controller
        figures = f"{1e6 * result.travel:.0f}, {1e6 * result.ripple(trials.WINDOW):.0f}"
        yield name, f"{figures}; {controller.fault or controller.warning}"


PARTS = {part.__name__: part for part in (still, causes, springs, flaws, bases, tones, mistakes)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="part", help=", ".join(PARTS))
    parser.add_argument("--arms", nargs="+", choices=SETUPS, help="default: all for still, or ur5")
    parser.add_argument("--interfaces", nargs="+", choices=("effort", "position"))
    options = parser.parse_args()
    for part in options.parts or PARTS:
        every = part == "still"
        for arm in options.arms or (list(SETUPS) if every else ["ur5"]):
            for interface in options.interfaces or ["effort", "position"][: 1 + every]:
                for row, figures in PARTS[part](SETUPS[arm], interface):
                    print(f"{arm}, {interface}: {row}: {figures}", flush=True)


if __name__ == "__main__":
    main()
