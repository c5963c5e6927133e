"""Simulated seconds for each second of CPU, of the plants alone. It takes a few seconds."""

import time
from typing import Any

import numpy as np

from benchmarks.arms import ARMS
from benchmarks.geared import DRIVES, GearedArm
from robot_im_control.settings.files import read_sections
from robot_im_control.simulation.offline import Simulation
from robot_im_control.simulation.plant import Plant

_TURNS, _SECONDS = 10, 0.5


def ours(scenario: str, *overrides: str) -> Plant:
    return Simulation(read_sections(scenario, overrides)).plant


def main() -> None:
    ur5 = ARMS["ur5"]
    plants: dict[str, Any] = {
        "six_axis": ours("six_axis"),
        "six_axis with friction": ours("six_axis", "im_plant.friction.coulomb:=0.3"),
        "geared": ours("geared"),
        "MuJoCo, geared UR5": GearedArm(
            ur5, ur5.controller().joints, DRIVES["ur5"].but(rate_hz=1000.0)
        ),
    }
    spent = dict.fromkeys(plants, 0.0)
    rest = {n: p.resting_command if isinstance(p, Plant) else p.command for n, p in plants.items()}
    poses = {name: plant.q for name, plant in plants.items() if isinstance(plant, Plant)}
    for _ in range(_TURNS):
        for name, pose in poses.items():  # with no feedback, an arm would spin up without end
            plants[name].q, plants[name].v = pose, 0 * pose
        for name, plant in plants.items():
            started = time.process_time()
            for _ in range(round(_SECONDS / plant.period)):
                plant.measure()
                plant.advance(rest[name] + 0.5 * np.sin(20 * plant.time))
            spent[name] += time.process_time() - started
    print("| Plant | Times real time | Cost over six_axis |")
    for name, seconds in spent.items():
        print(f"| {name} | {_TURNS * _SECONDS / seconds:.1f} | {seconds / spent['six_axis']:.2f} |")


if __name__ == "__main__":
    main()
