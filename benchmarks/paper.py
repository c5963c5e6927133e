"""The gap between the sampled law and the paper's continuous-time runs, as the step shrinks."""

import csv
from pathlib import Path

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.settings.files import read_sections
from robot_im_control.simulation.offline import Simulation

REFERENCE = Path(__file__).parents[1] / "test" / "law" / "paper_reference.csv"
SCENARIOS = {"velocity_free": "paper", "saturated": "paper_saturated"}


def paper_run(law: str, rate_hz: float, *overrides: str) -> Simulation:
    changes = [f"im_controller.rate_hz:={rate_hz}", f"im_controller.law:={law}", *overrides]
    return Simulation(read_sections(SCENARIOS.get(law, "paper"), changes))


def gaps(law: str, rate_hz: float, until: float) -> Array:
    """For each reference time up to `until`: the largest gap in q (rad), e (m) and u (N m)."""
    with REFERENCE.open() as stream:
        rows = [row for row in csv.DictReader(stream) if row.pop("law") == law]
    wanted = {
        round(float(row["t"]) * rate_hz): np.array(list(row.values())[1:], dtype=float)
        for row in rows
        if float(row["t"]) <= until
    }
    simulation, found = paper_run(law, rate_hz), []
    controller, plant = simulation.controller, simulation.plant
    for step in range(max(wanted) + 1):
        command = controller.step(plant.q, plant.time)
        if step in wanted:
            ours = np.concatenate([plant.q, controller.status().error[:2], command])
            found.append(np.abs(ours - wanted[step]).reshape(3, 2).max(axis=1))
        plant.advance(command)
    return np.array(found)


def main() -> None:
    print("| Step | " + " | ".join(SCENARIOS.values()) + " |\n|---|---|---|")
    for rate in (1000, 2000, 4000, 10_000, 62_500):
        cells = [f"{1e3 * gaps(law, rate, 100)[:, 0].max():.3g} mrad" for law in SCENARIOS]
        print(f"| {1e3 / rate:g} ms | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
