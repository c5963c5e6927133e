"""Many harmonics of a sawtooth, and tones near a resonance, on calibrated, geared arms."""

import functools
import sys
import warnings
from typing import Any

import numpy as np

from benchmarks.arms import TONES, joint_tones, model_of
from benchmarks.calibrated import calibration
from benchmarks.compare.entrants import OURS, PERIODIC, Ours, calibrated_knobs
from benchmarks.compare.linear import Margins, Predictor
from benchmarks.compare.search import Search
from benchmarks.compare.trial import Trial
from benchmarks.geared import DRIVES, GearedArm, arm_of, plausible
from benchmarks.rig import Rig, Signal
from robot_im_control.arrays import Array
from robot_im_control.tuning import response
from robot_im_control.tuning.candidate import Candidate

HZ = 1.3


def sawtooth(effort: Array, hz: float = HZ) -> Signal:
    """3 % of each joint's effort limit to each side, with seeded phases."""
    phase = np.random.default_rng(1).uniform(0, 1, len(effort))
    return lambda t: 0.03 * effort * (2 * ((hz * t + phase) % 1) - 1)


def rig_for(name: str, given: dict[str, Any], lugre: bool = True) -> Rig:
    """`name` is of `DRIVES`, ur5_motor for encoders on the motors, or ur10 (an assumed drive)."""
    model, drive = model_of(name), DRIVES.get(name, DRIVES["ur5"])
    if name == "ur5_motor":
        drive = drive.but(encoder="motor")
    elif name == "ur10":
        drive = plausible(model.controller().arm.effort).but(rate_hz=500.0)
    controller = model.controller(**calibration(arm_of(name), drive) | given)
    plant = GearedArm(model, controller.joints, drive.but(lugre=lugre), substep_hz=2000)
    return Rig(controller, plant)


def family(count: int) -> dict[str, Any]:
    return {"tones.fundamental_hz": HZ, "tones.harmonics": count} if count else {}


def left(rig: Rig, torque: Signal, seconds: float) -> float:
    """RMS motion of the true tool in the last 3 s."""
    rig.torque = torque
    ripple = rig.run(seconds).ripple(3.0)
    assert rig.controller.fault is None
    return ripple


def under_sawtooth(name: str, count: int) -> float:
    rig = rig_for(name, family(count))
    return left(rig, sawtooth(rig.arm.effort), 16.0 if count else 5.0)


def locking(name: str, ratio: float) -> tuple[float, float]:
    """After 20 s with a fundamental that is off: the motion, and the frequency's relative error."""
    rig = rig_for(name, family(12) | {"tones.adapt": True})
    ripple = left(rig, sawtooth(rig.arm.effort, ratio * HZ), 20.0)
    return ripple, abs(rig.controller.status().tones_hz[0] / (ratio * HZ) - 1)


def switched_off(name: str, count: int) -> float:
    """The motion 20 s after the sawtooth has stopped, under friction that sticks."""
    rig = rig_for(name, family(count), lugre=False)
    torque = sawtooth(rig.arm.effort)
    return left(rig, lambda t: torque(t) * (t < 3.0), 24.0)


def under_tones(name: str, hz: list[float], given: dict[str, Any], lugre: bool = True) -> float:
    rig = rig_for(name, given, lugre)
    return left(rig, joint_tones(rig.controller, hz), 20.0 if given else 5.0)


def peak_sensitivity(name: str, given: dict[str, Any]) -> str:
    """What `robot-im check` gives at the arm's pose: the peak, and each tone's settling time."""
    loop = Candidate(rig_for(name, given).controller.values).loop(np.array(model_of(name).pose))
    peak = response.sensitivity(loop, response.frequency_grid(loop)).max()
    return f"{peak:.2f}, {response.settling_times(loop).round(1)} s"


def against_the_periodic_observer(count: int) -> None:
    """It is tuned as in `benchmarks.compare`, within our noise and three tones' margins."""
    trial, seconds = Trial("ur5", calibration("ur5"), window=3.0), 16.0
    tones, torque = [HZ * k for k in range(1, count + 1)], sawtooth(trial.arm.effort)
    ours, margins = functools.partial(OURS.controller, trial, tones, {}), Margins(trial)
    predictor = Predictor(trial, margins, torque, ours, seconds)
    # That search's scalar model of our law holds for a few tones only.
    asked = margins.asked(predictor(Ours(trial, TONES, {}), TONES).margins)
    own = trial.figures(ours, torque, seconds)
    search = Search(PERIODIC, trial, tones, [predictor], asked)
    (knobs,) = search.tune([calibrated_knobs(trial)], [own.noise], 20, 6).values()
    theirs = functools.partial(PERIODIC.controller, trial, tones, knobs)
    for label, got in (
        ("Ours", own),
        ("Periodic observer", trial.figures(theirs, torque, seconds)),
    ):
        print(f"{label}: {1e6 * got.error:.0f} / {1e6 * got.sticking:.0f} µm, {got.noise:.2f} N m")


def main(parts: list[str]) -> None:
    warnings.simplefilter("ignore", RuntimeWarning)
    for name in ("ur5", "panda", "ur10") if "peak" in parts else ():
        for design in ("passive", "fast"):
            given = {"tones.joint_hz": TONES, "gains.design": design}
            print(f"{name}, {design}: {peak_sensitivity(name, given)}")
    for name in ("ur5", "ur10") if "sawtooth" in parts else ():
        for count in (0, 1, 2, 4, 6, 8, 9, 10, 12, 16, 32, 64):
            print(f"{name}, {count} harmonics: {1e6 * under_sawtooth(name, count):.0f} µm")
        print(f"{name}, 12 harmonics, switched off: {1e6 * switched_off(name, 12):.0f} µm")
        for ratio in (0.98, 1.02):
            ripple, error = locking(name, ratio)
            print(f"{name}, {ratio - 1:+.0%} off: {1e6 * ripple:.0f} µm, {error:.2%}")
    for lugre in (True, False) if "heavy" in parts else ():
        ripple = under_tones("ur10", hz := [2.0, 5.0, 9.0], {"tones.joint_hz": hz}, lugre)
        print(f"ur10, {hz} Hz, {'LuGre' if lugre else 'sticking'}: {1e6 * ripple:.0f} µm")
    for tone in (4.0, 7.0, 11.0) if "motors" in parts else ():
        told = {"tones.joint_hz": [tone]}
        cases = {"not told": {}, "told": told, "kept": told | {"tones.leave_out": False}}
        cells = (f"{k} {1e6 * under_tones('ur5_motor', [tone], v):.0f}" for k, v in cases.items())
        print(f"encoders on the motors, {tone:g} Hz: {', '.join(cells)} µm")
    if "observer" in parts:
        against_the_periodic_observer(12)


if __name__ == "__main__":
    main(sys.argv[1:] or ["peak", "sawtooth", "heavy", "motors", "observer"])
