"""What `robot-im check` finds out about the loop around a servo, before anything moves."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.servo.plan import ServoPlan
from robot_im_control.tuning.links import describe_encoders
from robot_im_control.tuning.servo.candidate import ServoCandidate
from robot_im_control.tuning.servo.loop import ServoLoop

_FAR = 0.7  # rad or m from the calibration's pose
_COUPLED = 0.5  # the norm of T less its diagonal, from which T depends much on the pose
_DOUBTFUL = 0.5  # the uncertainty of a joint's response, over its gain
_SLOW = 30.0  # s of settling that earn advice
_AMPLIFIED = 1.5
_DELAYS = np.geomspace(0.002, 0.5, 25)  # s


@dataclass
class ServoFindings:
    loop: ServoLoop | None  # None before calibration
    lines: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)

    def plot(self, path: Path) -> None:
        """Draw the sensitivity, which is 0 dB for the servo alone."""
        from matplotlib.figure import Figure

        figure = Figure(figsize=(8, 4), layout="constrained")
        axes = figure.subplots()
        axes.axhline(0.0, color="C0", label="the servo alone")
        if self.loop:
            omega = self.loop.grid()
            omega = omega[omega > 0.05]
            decibels = 20 * np.log10(self.loop.sensitivity(omega))
            axes.semilogx(omega / math.tau, decibels, "C1", label="as configured")
        axes.set(xlabel="frequency, Hz", ylabel="sensitivity, dB", ylim=(-40, 6))
        axes.set_title("How feedback scales the motion that a disturbance causes, at worst")
        axes.grid(which="both", alpha=0.3)
        axes.legend()
        figure.savefig(path, dpi=110)


def examine(candidate: ServoCandidate, start: Array) -> ServoFindings:
    """Look at the loop where the arm will rest. Raises `UnstableError` as the node would."""
    candidate.check_start(start)
    (q, reachable), plan = candidate.target_joints(start), candidate.plan
    found = ServoFindings(candidate.loop(q), advice=list(candidate.arm.warnings))
    rate = f"{candidate.values['rate_hz']:g} Hz"
    if found.loop and plan.model:
        found.lines += [
            f"Stable at {rate}, through a servo that lags by {1e3 * plan.model.lead:.3g} ms.",
            f"Pose: {' '.join(f'{value:.3g}' for value in q)}",
            f"Response: measured up to {found.loop.response.omega[-1] / math.tau:.3g} Hz",
        ]
        _margins(found, found.loop)
        _tones(found, found.loop, plan, float(np.abs(q - plan.model.pose).max()))
        found.advice += filter(None, [plan.warning])
    else:
        found.lines.append(f"Set points at {rate}, with no feedback: the reference is passed on.")
        found.advice.append(candidate.warning or "the servo's response is unknown: calibrate")
    lines, advice = describe_encoders(candidate.values, candidate.arm, q)
    found.lines += lines
    found.advice += advice
    if candidate.values["drive.encoder"] == "motor" and len(plan.tones):
        found.advice.append(
            "with encoders on the motors, the tones hold the motors still, and not the tool: the "
            "links go on bending, and more than before near their own resonance. An IMU on the "
            "tool sees that: list such tones in tones.world_hz"
        )
    if not reachable:
        found.advice.append("the target is unreachable: the arm will hold the nearest pose")
    return found


def settling_times(plan: ServoPlan) -> Array:
    """For each tone to fall by 20 dB once it has set in, s."""
    return math.log(10) / plan.rates


def _margins(found: ServoFindings, loop: ServoLoop) -> None:
    peak = float(loop.sensitivity(loop.grid()).max())
    stable = [0.0]
    for delay in _DELAYS:
        if not replace(loop, response=loop.response.delayed(delay)).stable():
            break
        stable.append(delay)
    beyond = "more than " * (len(stable) > len(_DELAYS))
    found.lines += [
        f"Peak sensitivity: {peak:.3g} times the servo alone",
        f"Delay margin: {beyond}{1e3 * stable[-1]:.0f} ms",
    ]
    if peak > _AMPLIFIED:
        found.advice.append(
            f"other frequencies are amplified up to {peak:.2g} times: lower gains.b or "
            "gains.integral"
        )


def _tones(found: ServoFindings, loop: ServoLoop, plan: ServoPlan, distance: float) -> None:
    tones, response = plan.tones, loop.response
    found.lines.append("Settling to -20 dB:" if len(tones) else "No tones are configured.")
    errors = response.error(tones.omega)
    for tone, time, matrix, error in zip(
        tones.tones, settling_times(plan), response.at(tones.omega), errors, strict=True
    ):
        found.lines.append(f"  {tone!s:>20}  {time:.3g} s")
        own = np.diag(matrix.diagonal())
        if (error > _DOUBTFUL * np.abs(matrix.diagonal())).any():
            found.advice.append(
                f"at {tone.hz:.4g} Hz the servo's response is weak or poorly known, so that tone "
                "may be cancelled only in part"
            )
        if time > _SLOW:
            found.advice.append(
                f"{tone.hz:.4g} Hz settles in {time:.0f} s: it is very low, beyond the servo's "
                "bandwidth, or one of many. Remove tones, or raise gains.b"
            )
        if distance > _FAR and np.linalg.norm(matrix - own, 2) > _COUPLED:
            found.advice.append(
                f"at {tone.hz:.4g} Hz the servo's response depends on the pose, and it was "
                f"measured {distance:.2g} from this one: calibrate here"
            )
