"""Calibration of seeded arms of every size and quality, each from its bare URDF.

`python -m benchmarks.any_arm` runs 100, which takes about twenty minutes.
"""

import argparse
import tempfile
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.arms import Model, model_of, run
from benchmarks.calibration import swing
from benchmarks.drives import ARCMIN, OTHER_DRIVES, Drive, step_of
from benchmarks.geared import GearedArm
from robot_im_control import Controller
from robot_im_control.arrays import Array
from robot_im_control.controller import Mode
from robot_im_control.robot.arm import Arm
from robot_im_control.robot.task import pose_vector

SHAPES = ("so101", "piper", "kinova", "xarm7", "panda", "ur5", "ur10")
RATES = (100.0, 125.0, 200.0, 250.0, 500.0, 1000.0)
LONGEST, AFTERWARDS = 150.0, 3.0  # s


@dataclass(frozen=True)
class Case:
    name: str
    model: Model
    drive: Drive
    given: dict[str, Any] = field(default_factory=dict)  # to the controller
    plant: dict[str, Any] = field(default_factory=dict)  # to `GearedArm`

    def build(self, **parameters: Any) -> tuple[Controller, GearedArm]:
        controller = self.model.controller(rate_hz=self.drive.rate_hz, **self.given | parameters)
        options = {"substep_hz": 2000.0} | self.plant
        return controller, GearedArm(self.model, controller.joints, self.drive, **options)


def named(name: str, **changes: Any) -> Case:
    """One of `OTHER_DRIVES`."""
    return Case(name, model_of(name), OTHER_DRIVES[name].but(**changes))


def seeded_arm(seed: int, folder: Path) -> Case:
    """A real arm's shape, scaled to 0.5 to 40 kg, with a random drive. It writes to `folder`."""
    random = np.random.default_rng(seed)

    def between(low: float, high: float, size: int | None = None) -> Any:
        return np.exp(random.uniform(np.log(low), np.log(high), size))

    shape, mass = SHAPES[seed % len(SHAPES)], between(0.5, 40.0)
    model = _scaled(model_of(shape), mass, folder / f"{seed}.urdf")
    effort = model.controller().arm.effort

    def each(share: float) -> Any:
        return effort * share * between(0.7, 1.0, len(effort))

    coulomb = each(0.25 * max(random.uniform(-0.1, 1.0), 0.0) ** 2)
    drive = Drive(
        armature=tuple(each(between(0.002, 0.02))),
        stiffness=tuple(each(between(100.0, 500.0))),
        coulomb=tuple(coulomb),
        stiction=tuple(coulomb * random.uniform(1.0, 1.3)),
        viscous=tuple(coulomb * between(0.2, 3.0)),
        load_friction=random.uniform(0.0, 0.2) * (random.random() < 0.3 and coulomb.any()),
        backlash=random.uniform(1.0, 5.0) * ARCMIN * (random.random() < 0.2),
        torque_hz=between(60.0, 300.0),
        resolution=step_of(int(random.integers(12, 21))),
        encoder=str(random.choice(["link", "motor"])),
        rate_hz=float(random.choice(RATES)),
        delay=int(random.integers(1, 4)),
    )
    noisy = drive.but(noise=drive.resolution * random.choice([0.0, 0.5]))
    return Case(f"{shape}-like, {mass:.2g} kg", model, noisy)


def _scaled(model: Model, mass: float, file: Path) -> Model:
    """Lengths go with the cube root of the mass, and efforts with the torque of the weight."""
    robot = ET.parse(model.urdf).getroot()
    heavier = mass / sum(float(each.get("value")) for each in robot.iter("mass"))
    longer = heavier ** (1 / 3)
    for tag, names, factor in (
        ("mass", ["value"], heavier),
        ("inertia", ["ixx", "ixy", "ixz", "iyy", "iyz", "izz"], heavier * longer**2),
        ("origin", ["xyz"], longer),
        ("limit", ["effort"], heavier * longer),
    ):
        for element in robot.iter(tag):
            for name in set(names) & set(element.keys()):
                scaled = (repr(float(float(word) * factor)) for word in element.get(name).split())
                element.set(name, " ".join(scaled))
    ET.ElementTree(robot).write(file)
    return replace(model, urdf=file)


def attempt(case: Case) -> tuple[Controller, float, float]:
    """Calibrate. Returns the seconds, and the farthest that a joint went, then or afterwards."""
    controller, plant = case.build()
    start = plant.q
    controller.calibrate()
    during = run(controller, plant, LONGEST, until=lambda: controller.mode is not Mode.CALIBRATING)
    after = run(controller, plant, AFTERWARDS)
    return controller, during.time[-1], float(np.abs(np.vstack([during.q, after.q]) - start).max())


def truth(case: Case, arm: Arm) -> dict[str, Array]:
    """What calibration should find, by parameter, with one entry a joint."""
    drive, weight = case.drive, arm.gravity(np.array(case.model.pose))
    values = {
        "armature": drive.armature,
        "friction.coulomb": drive.coulomb + np.multiply(drive.load_friction, np.abs(weight)),
        "friction.viscous": drive.viscous,
        "friction.load_share": drive.load_friction,
        "drive.stiffness": drive.stiffness,
        "drive.backlash": drive.backlash,
    }
    return {name: np.ones(arm.n) * value for name, value in values.items()}


def deviations(case: Case, controller: Controller) -> dict[str, Array]:
    """True errors over the standard errors, of the values that were seen and are not zero."""
    result, ratios = controller.calibration_result, {}
    for name, true in truth(case, controller.arm).items():
        found, error = np.array([result.parameters[name], result.errors[name]], float)
        seen = np.isfinite(error) & (found > 0)
        ratios[name] = np.abs(found - true)[seen] / error[seen]
    return ratios


def errors(case: Case, controller: Controller) -> dict[str, float]:
    """The worst joint's error of its whole inertia and friction, the delay's, and the sag's.

    The last is in m, at the tool, of the springs alone.
    """
    found, drive, arm = controller.calibration, case.drive, controller.arm
    pose = np.array(case.model.pose)
    own = arm.inertia(pose).diagonal() - arm.armature + drive.armature
    true = truth(case, arm)
    friction, weight, jacobian = true["friction.coulomb"], arm.gravity(pose), arm.tool(pose)[1][:3]
    wrong = np.abs(found["friction.coulomb"] - friction) / np.maximum(friction, 0.005 * arm.effort)
    sag = jacobian @ (weight / found["drive.stiffness"] - weight / true["drive.stiffness"])
    return {
        "inertia": float(np.abs(np.subtract(found["armature"], drive.armature) / own).max()),
        "friction": float(wrong.max()),
        "delay": abs(found["delay_samples"] - drive.delay),
        "sag": float(np.linalg.norm(sag)),
    }


def afterwards(case: Case, found: dict[str, Any]) -> tuple[str | None, float]:
    """The fault and the last swing of the calibrated arm, once each joint has moved 0.03 rad."""
    controller, plant = case.build(**found)
    run(controller, plant, 0.2)
    goal = pose_vector(controller.arm.tool(plant.q + 0.03)[0])
    controller.set_target(goal[:3], goal[3:])
    result = run(controller, plant, 4)
    return controller.fault, swing(result, 1.5)


def _rows(seeds: range) -> Iterator[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as folder:
        for seed in seeds:
            case = seeded_arm(seed, Path(folder))
            controller, seconds, travel = attempt(case)
            row = {"seconds": seconds, "travel": travel}
            faults, ratios = [controller.fault], {}
            if result := controller.calibration_result:
                row["given held"] = controller.fault is None
                fault, row["swing"] = afterwards(case, controller.calibration)
                row |= errors(case, controller) | {"held": not fault, "trusted": result.trusted}
                side = result.parameters["drive.encoder"] == case.drive.encoder
                row |= {"side found": result.encoder_found, "side right": side}
                faults, ratios = [*faults, fault], deviations(case, controller)
            shown = ", ".join(f"{key} {value:.2g}" for key, value in row.items())
            said = "; then ".join(fault or "no fault" for fault in faults)
            print(f"{seed}: {case.name}: {shown}; {said}", flush=True)
            yield row | {"deviations": ratios}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 100), metavar=("FIRST", "END"))
    rows = list(_rows(range(*parser.parse_args().seeds)))
    ended = [row for row in rows if "trusted" in row]
    trusted = [row for row in ended if row["trusted"]]
    print(f"{len(ended)} of {len(rows)} calibrate, {len(trusted)} of them without a doubt")
    print(f"{sum(row['given held'] for row in ended)} then hold under the default gains")
    print(f"{sum(row['held'] for row in ended)} move and hold under the new ones")
    print(f"the farthest that a joint goes: {max(row['travel'] for row in rows):.3f} rad")
    sides = [row["side right"] for row in ended if row["side found"]]
    print(f"the encoders' side is found on {len(sides)}, and rightly on {sum(sides)}")
    for which, some in (("trusted", trusted), ("doubted", [r for r in ended if not r["trusted"]])):
        for key in ("seconds", "inertia", "friction", "delay", "sag", "swing") if some else ():
            median, worst = np.percentile([row[key] for row in some], [50, 100])
            print(f"{which}, {key}: median {median:.2g}, worst {worst:.2g}")
    for name in ended[0]["deviations"] if ended else ():
        ratios = np.concatenate([row["deviations"][name] for row in ended])
        within = ", ".join(f"{np.sum(ratios < k)} within {k}" for k in (1, 2, 3))
        print(f"{name}: of {len(ratios)} values, {within} standard errors")


if __name__ == "__main__":
    main()
