"""Calibration on arms that are not as they were declared: what it says, and how far they go.

`python -m benchmarks.calibration_stops` takes about three minutes.
"""

import argparse
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np

from benchmarks.any_arm import AFTERWARDS, LONGEST, Case, named
from benchmarks.arms import ARMS, run
from benchmarks.drives import DRIVES
from robot_im_control import Controller
from robot_im_control.arrays import Array
from robot_im_control.controller import Mode

UR5 = Case("ur5", ARMS["ur5"], DRIVES["ur5"])


@dataclass(frozen=True)
class Outcome:
    controller: Controller
    travel: float  # the farthest that a joint went, until `AFTERWARDS` seconds past the end


def outcome(case: Case, wiring: Array | None = None, down: Array | None = None) -> Outcome:
    """`wiring` takes our commands to the motors, and `down` is the true gravity."""
    controller, plant = case.build()
    start, driver = plant.q, controller
    if wiring is not None:
        driver = SimpleNamespace(step=lambda q, t: wiring @ controller.step(q, t))
    if down is not None:
        plant.model.opt.gravity[:] = down
    controller.calibrate()
    during = run(driver, plant, LONGEST, until=lambda: controller.mode is not Mode.CALIBRATING)
    after = run(driver, plant, AFTERWARDS)
    return Outcome(controller, float(np.abs(np.vstack([during.q, after.q]) - start).max()))


def with_gravity(case: Case, sent: bool, added: bool, **plant: object) -> Case:
    """Whether we send g(q), and whether the arm adds it."""
    given = case.given | {"gravity_compensation": sent}
    return replace(case, given=given, plant=case.plant | {"adds_gravity": added} | plant)


def wirings(joints: int) -> Iterator[tuple[Array, set[int]]]:
    """Each reversed joint and each swap, with the joints that it concerns."""
    for j in range(joints):
        yield np.diag(np.where(np.arange(joints) == j, -1.0, 1.0)), {j}
    for pair in itertools.combinations(range(joints), 2):
        order = np.arange(joints)
        order[list(pair)] = pair[::-1]
        yield np.eye(joints)[order], set(pair)


def names_wiring(found: Outcome, wrong: set[int]) -> bool:
    """Whether the fault gives the right kind of miswiring, and just the right joints."""
    fault, joints = found.controller.fault or "", found.controller.joints
    kind = "moves against its torque" if len(wrong) == 1 else "answers another's torque"
    return kind in fault and {j for j, name in enumerate(joints) if f"'{name}'" in fault} == wrong


def _wiring(case: Case) -> None:
    case = with_gravity(case, sent=False, added=True)
    rows = [(outcome(case, wiring), wrong) for wiring, wrong in wirings(len(case.model.pose))]
    right, farthest = sum(names_wiring(*row) for row in rows), max(row[0].travel for row in rows)
    print(f"{case.name}: {right} of {len(rows)} wirings named; {farthest:.3f} rad", flush=True)


def _loads(case: Case) -> None:
    arm, pose = case.model.controller().arm, np.array(case.model.pose)
    lever = np.abs(arm.tool(pose)[1][:3].T @ arm.free_fall) / arm.effort
    mass = round(0.1 / lever.max(), 2)  # takes a tenth of some joint's effort limit
    payload = {"payload": mass, "payload_com": (0.03, 0.0, 0.08)}
    for what, changed, down in (
        ("gravity twice", with_gravity(case, True, True), None),
        ("no gravity", with_gravity(case, False, False), None),
        ("ceiling", case, (0.0, 0.0, 9.81)),
        ("wall", case, (0.0, 9.81, 0.0)),
        (f"unknown {mass} kg", with_gravity(case, True, False, **payload), None),
        (f"known {mass} kg", with_gravity(case, False, True, knows_payload=True, **payload), None),
    ):
        found = outcome(changed, down=down)
        result = found.controller.calibration_result
        said = found.controller.fault or f"{result.parameters['payload.mass']} kg {result.notes}"
        print(f"{case.name}, {what}: {found.travel:.3f} rad; {said}", flush=True)


def main() -> None:
    arms = {"ur5": UR5} | {name: named(name) for name in ("piper", "so101", "xarm7")}
    arms["kinova"] = named("kinova", rate_hz=250, delay=1)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arms", nargs="+", default=list(arms), choices=list(arms))
    parser.add_argument("--only", choices=["wiring", "loads"])
    arguments = parser.parse_args()
    for name in arguments.arms:
        if arguments.only != "loads":
            _wiring(arms[name])
        if arguments.only != "wiring":
            _loads(arms[name])


if __name__ == "__main__":
    main()
