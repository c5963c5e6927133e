"""What `robot-im check` finds out about a controller before anything moves."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.estimation.observer import Observer
from robot_im_control.robot.friction import Friction
from robot_im_control.robot.payload import inertia_ratio
from robot_im_control.tuning import links, response
from robot_im_control.tuning.candidate import Candidate
from robot_im_control.tuning.drive import Drive
from robot_im_control.tuning.loop import NEUTRAL, Loop
from robot_im_control.tuning.payload import lighter_loops, payload_warning
from robot_im_control.tuning.plans import bandwidth_hz, build_plan

_SLOW = 30.0  # s of settling that earn advice
_DEFAULT_RESOLUTION = math.tau / 2**17
_BELOW_SPRINGS = 12.0  # Hz, for a tone on an arm whose springs are unknown
_MOST_FOR_MARGINS = 250  # oscillators: each margin takes about 20 eigenvalue problems


@dataclass
class Findings:
    loop: Loop
    lines: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)

    def add(self, lines: list[str], advice: list[str]) -> None:
        self.lines += lines
        self.advice += advice


def examine(candidate: Candidate, start: Array, resolution: float) -> Findings:
    """Linearise where the arm will rest. Raises `UnstableError` as the node would."""
    candidate.check_start(start)
    q, reachable = candidate.target_joints(start)
    loop, values = candidate.loop(q), candidate.values
    candidate.setup.require_stable(candidate.plan, q)
    found = Findings(loop, advice=list(candidate.arm.warnings))
    gains = "the paper's scalars"
    if candidate.plan.schedule.designed:
        gains = f"{values['gains.design']} design, bandwidth {bandwidth_hz(values):.3g} Hz"
    found.lines += [
        f"Stable at {values['rate_hz']:g} Hz with {loop.delay:g} sample(s) of delay ({gains}).",
        f"Pose: {_numbers(q)}",
    ]
    _drive(found, candidate)
    found.add(*links.describe_encoders(values, candidate.arm, q))
    _payload(found, candidate, q)
    _poles(found)
    _margins(found, any(values["friction.coulomb"]))
    _settling(found, candidate, q)
    found.add(*links.describe_tones(loop, values["tones.world_hz"]))
    _torque(found, candidate, q, resolution)
    _force(found, candidate, q)
    found.advice += filter(None, [candidate.plan.left_out])
    if not reachable:
        found.advice.append("the target is unreachable: the arm will hold the nearest pose")
    return found


def _numbers(values: Array) -> str:
    return " ".join(f"{value:.3g}" for value in values)


def _drive(found: Findings, candidate: Candidate) -> None:
    """What is known of it, and what becomes of the loop while friction holds the motors."""
    loop, values = found.loop, candidate.values
    drive = loop.drive or Drive.rigid(len(loop.inertia))
    held = Friction.of(values, candidate.arm).holding_stiffness
    known = {
        "rotors": drive.armature.any(),
        f"springs ({_numbers(drive.resonances(loop.inertia) / math.tau)} Hz)": drive.elastic,
        f"a torque loop of {values['drive.torque_hz']:.3g} Hz": drive.torque_lag,
        "friction": held.any() or drive.viscous.any(),
    }
    found.lines.append(f"Drive: {', '.join(k for k, given in known.items() if given) or 'ideal'}")
    highest = loop.omega.max(initial=0.0) / math.tau
    if drive.armature.any() and not drive.elastic and values["rotors"] != "none":
        found.lines.append("  Its springs are unknown, and they limit the bandwidth: calibrate.")
        if highest > _BELOW_SPRINGS:
            found.advice.append(
                f"{highest:.3g} Hz may be near a resonance of the joints' springs, where a tone "
                "grows instead of falling: calibrate first"
            )
    sprung = drive.elastic and not drive.on_motor and held.any()
    if sprung and highest > drive.resonances(loop.inertia)[0] / math.tau / 2:
        found.advice.append(
            f"{highest:.3g} Hz is over half the springs' first resonance. While friction holds the "
            "motors, such a tone may be cancelled only in part, or amplified: try without it too"
        )
    friction = candidate.plan.friction
    if friction and held.any():
        posture = loop.gains.posture + np.diag(friction.coulomb / friction.width)
        stuck = replace(loop, drive=drive.stuck(held), gains=replace(loop.gains, posture=posture))
        pole = complex(response.without_tones(stuck).poles()[0])
        if pole.real > NEUTRAL:
            hz = abs(pole.imag) / math.tau
            found.advice.append(
                f"while friction holds the motors, the arm may buzz at {hz:.3g} Hz "
                "within its pre-sliding travel: widen friction.width, or lower the gains"
            )
        elif (pole := complex(stuck.poles()[0])).real > NEUTRAL:
            found.lines.append(
                f"  While friction holds the motors, a mode at {abs(pole.imag) / math.tau:.3g} Hz "
                f"doubles every {_seconds(math.log(2) / pole.real)}, up to the pre-sliding travel."
            )


def _payload(found: Findings, candidate: Candidate, q: Array) -> None:
    setup, plan, mass = candidate.setup, candidate.plan, candidate.arm.payload[0]
    if warning := payload_warning(setup, plan, q):
        found.advice.append(warning)
    elif lighter_loops(setup, plan, q):
        share = plan.payload_gain / inertia_ratio(candidate.arm, q)
        softer = f" For that, the gains are as low as {share:.0%} of the loaded arm's." * (
            share < 1
        )
        found.lines.append(f"Payload: stable from none to {mass:.3g} kg.{softer}")


def _poles(found: Findings) -> None:
    poles = found.loop.poles()
    neutral = int(np.sum(poles.real > -NEUTRAL))
    found.lines.append("Slowest poles (frequency, time constant):")
    shown = [
        f"  {p.imag / math.tau:8.3g} Hz {float(f'{-1 / p.real:.2g}'):9g} s"
        for p in poles[neutral:]
        if p.imag >= 0
    ]
    found.lines += list(dict.fromkeys(shown))[:8]
    if neutral:
        found.lines.append(
            f"  and {neutral} that neither grow nor decay: spare joints, or tones in both models"
        )


def _margins(found: Findings, rubs: bool) -> None:
    loop = found.loop
    omega = response.frequency_grid(loop)
    curve = response.sensitivity(loop, omega)
    peak, hz = float(curve.max()), omega[curve.argmax()] / math.tau
    found.lines.append(f"Peak sensitivity: {peak:.3g}")
    if peak > 4:
        remedy = "lower gains.bandwidth_hz, or use designed gains with gains.design: fast"
        if rubs and response.sensitivity(response.without_tones(loop), omega).max() < 4:
            remedy = (
                "that is the tones' doing, and only while no friction damps it. Drop the highest"
            )
        found.advice.append(
            f"other frequencies are amplified up to {peak:.0f} times, at {hz:.3g} Hz: {remedy}"
        )
    if loop.tones.size > _MOST_FOR_MARGINS:
        found.lines.append(f"Margins: left out above {_MOST_FOR_MARGINS} tones times channels")
        return
    delay, (lighter, heavier) = response.delay_margin(loop), response.inertia_margins(loop)
    beyond = "more than " if math.isinf(delay) else ""
    delay = min(delay, response.LONGEST_DELAY)
    found.lines += [
        f"Delay margin: {beyond}{delay:.3g} samples ({delay * loop.period * 1e3:.3g} ms)",
        "Inertia margin: stable from "
        + (f"{lighter:.3g} to " if lighter else f"less than 1/{response.WIDEST_SCALE:g} to ")
        + (f"{heavier:.3g}" if heavier < math.inf else f"more than {response.WIDEST_SCALE:g}")
        + " times the model's",
    ]
    if delay < 1:
        found.advice.append(
            f"{delay:.2g} more samples of delay make the loop unstable: measure delay_samples, "
            "lower the gains, or use gains.design: fast"
        )


def _settling(found: Findings, candidate: Candidate, q: Array) -> None:
    tones, times = found.loop.tones.tones, response.settling_times(found.loop)
    drive = found.loop.drive
    where = ", if the tone acts on the motors" * bool(drive and drive.elastic and drive.on_motor)
    found.lines.append(f"Settling to -60 dB{where}:" if tones else "No tones are configured.")
    found.lines += [
        f"  {tone!s:>20}  {_seconds(time)}" for tone, time in zip(tones, times, strict=True)
    ]
    if not (times > _SLOW).any():
        return
    changes = {
        "gains.kp": None,
        "gains.kd": None,
        "gains.h": None,
        "gains.b": 1.0,
        "gains.design": "fast",
    }
    fast = candidate.setup.loop(build_plan(candidate.values | changes, candidate.setup, q), q)
    better = response.settling_times(fast) if fast.stable() else times
    unset = "" if candidate.plan.schedule.designed else "leave gains.kp unset and "
    for tone, time, fast_time in zip(tones, times, better, strict=True):
        if time > _SLOW:
            remedy = (
                "it is very low, or close to another tone; merge close tones and set tones.adapt"
            )
            if fast_time < 0.7 * time:
                remedy = f"{unset}use gains.design: fast ({_seconds(fast_time)})"
            found.advice.append(f"{tone.hz:.4g} Hz settles in {_seconds(time)}: {remedy}")


def _seconds(time: float) -> str:
    if math.isinf(time):
        return f"more than {response.LONGEST_SETTLING:g} s"
    return f"{time:.0f} s" if time >= 100 else f"{time:.3g} s"


def _torque(found: Findings, candidate: Candidate, q: Array, resolution: float) -> None:
    measured = 0.0 if resolution else max(candidate.values["drive.noise"])
    step = resolution or measured * math.sqrt(12) or _DEFAULT_RESOLUTION
    noise, limits = response.torque_noise(found.loop, step), candidate.limits
    encoders = f"encoder noise of {measured:.3g}" if measured else f"encoder steps of {step:.3g}"
    found.lines.append(f"Torque noise (RMS, N m) for {encoders}: {_numbers(noise)}")
    if (3 * noise > limits.effort_rate * found.loop.period).any():
        found.advice.append(
            "encoder noise reaches limits.effort_rate: lower gains.bandwidth_hz or gains.h"
        )
    for joint, weight, effort in zip(
        candidate.arm.joints, candidate.arm.gravity(q), limits.effort, strict=True
    ):
        if abs(weight) > 0.9 * effort:
            found.advice.append(
                f"gravity takes {abs(weight):.3g} of the {effort:.3g} N m allowed to {joint}"
            )


def _force(found: Findings, candidate: Candidate, q: Array) -> None:
    observer, limit = Observer(candidate.values, candidate.arm), candidate.values["limits.force"]
    known = observer.friction.coulomb.any()
    found.lines.append(
        f"Force at the tool: estimated within a band of {observer.force_band(q):.1f} N, "
        f"{1e3 * observer.lag:.0f} ms late" + ("" if known else ", if the joints have no friction")
    )
    if limit and not known:
        found.advice.append("friction counts against limits.force until it is known: calibrate")


def plot_sensitivity(loop: Loop, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 4), layout="constrained")
    axes, omega = figure.subplots(), response.frequency_grid(loop)
    for shown, label in ((response.without_tones(loop), "without tones"), (loop, "as configured")):
        axes.semilogx(
            omega / math.tau, 20 * np.log10(response.sensitivity(shown, omega)), label=label
        )
    axes.set(xlabel="frequency, Hz", ylabel="sensitivity, dB", ylim=(-60, None))
    axes.set_title("How feedback scales a joint disturbance, in its worst direction")
    axes.grid(which="both", alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)
