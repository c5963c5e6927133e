"""A calibration's report: what was found, the margins, and measured against modelled response."""

import math

import numpy as np
from matplotlib.figure import Figure

from robot_im_control import page
from robot_im_control.calibration.analysis import Result
from robot_im_control.calibration.results import AnyResult
from robot_im_control.calibration.servo import report as servo_report
from robot_im_control.calibration.servo.result import ServoResult

_PER_JOINT = {
    "armature": "Armature, kg m²",
    "friction.coulomb": "Coulomb, N m",
    "friction.viscous": "Viscous, N m s",
    "friction.load_share": "Friction per load",
    "drive.stiffness": "Spring, N m/rad",
    "drive.backlash": "Backlash, rad",
}


def findings(result: AnyResult) -> list[str]:
    """The main results, in sentences."""
    if isinstance(result, ServoResult):
        return servo_report.findings(result)
    found = result.parameters
    notch = f", with a notch at {found['notch.hz']:.3g} Hz" if found.get("notch.hz") else ""
    loop = f", and a torque loop of {found['drive.torque_hz']:.3g} Hz" * bool(
        found["drive.torque_hz"]
    )
    resonance = f"There is no resonance up to {result.curves['measured'][0][-1]:g} Hz."
    if result.resonance_hz:
        resonance = f"The first resonance is at {result.resonance_hz:.3g} Hz."
    side = f"The encoders are on the {found['drive.encoder']}s."
    if not result.encoder_found:
        side = f"The encoders' side did not show, so it stays '{found['drive.encoder']}'."
    sure = "The fit is not to be trusted: see the warnings."
    if result.trusted:
        sure = "The fit passed its checks."
    return [
        f"The bandwidth is {found['gains.bandwidth_hz']:.3g} Hz{notch}. {resonance}",
        f"The delay is {found['delay_samples']} sample(s){loop}.",
        f"The payload is {found['payload.mass']:.3g} kg.",
        side,
        sure,
    ]


def uncertainties(result: AnyResult) -> dict[str, str]:
    """For each parameter that has them, its standard errors as a sentence."""
    if isinstance(result, ServoResult):
        return {}
    return {
        name: "Standard error: "
        + ", ".join("not seen" if error is None else f"{error:.1g}" for error in np.ravel(errors))
        for name, errors in result.errors.items()
    }


def _cell(result: Result, name: str, joint: int) -> str:
    value = page.number(result.parameters[name][joint])
    error = result.errors[name][joint]
    if error is None:
        return f"not seen; {value} assumed" if result.parameters[name][joint] else "not seen"
    return f"{value} ± {page.number(float(f'{error:.1g}'))}"


def report_html(result: AnyResult) -> str:
    if isinstance(result, ServoResult):
        return servo_report.report_html(result)
    found = result.parameters
    rows = [
        [
            joint,
            *(_cell(result, name, j) for name in _PER_JOINT),
            page.quantity(found["drive.noise"][j], "rad"),
            page.number(round(result.gravity_error[j], 2)),
        ]
        for j, joint in enumerate(result.joints)
    ]
    margins = [
        [case, f"{is_:.2f}", f"{least:.2f}"] for case, (is_, least) in result.margins.items()
    ]
    with page.plot_style():
        plots = [
            page.image(_response(result, j), f"{joint}: its acceleration for its own torque")
            for j, joint in enumerate(result.joints)
        ]
    warnings = [f"Warning: {note}." for note in result.notes]
    return page.document(
        "robot_im_control calibration",
        page.verdict(
            "warning" if warnings else "good",
            "The arm is calibrated" if result.trusted else "The calibration is doubtful",
            findings(result) + warnings,
        ),
        page.section(
            "Joints",
            page.table(["Joint", *_PER_JOINT.values(), "Noise", "Gravity error, N m"], rows),
            page.note(
                "After ± is the standard error. A spring behind backlash, or one whose resonance "
                "is beyond the plots, is not seen. Backlash shows only on joints that carry "
                "little weight, and friction per load only on the others. The gravity error is "
                "what the payload does not explain. Sliding joints are in N, kg and m."
            ),
        ),
        page.section(
            "Margins",
            page.table(["Case", "Margin", "Required"], margins),
            page.note(
                "A margin is the least distance of the loop's characteristic loci from -1, without "
                "tones. It is 1 without feedback and 0 at the edge of stability."
            ),
        ),
        page.section(
            "Measured and modelled response",
            page.note(
                f"Beyond noise, the model is {result.misfit:.0%} off at the median frequency."
            ),
            *plots,
        ),
    )


def _response(result: Result, joint: int) -> Figure:
    figure, n = Figure(figsize=(page.HALF, 3.6)), len(result.joints)
    figure.subplots_adjust(0.16, 0.12, 0.98, 0.92, hspace=0.1)
    gain, phase = figure.subplots(2, sharex=True)
    measured, modelled = (np.array(result.curves[kind]) for kind in ("measured", "modelled"))
    smooth = np.unwrap(modelled[1 + n + joint], period=360)
    near = np.interp(measured[0], modelled[0], smooth)
    turned = near + (measured[1 + n + joint] - near + 180) % 360 - 180
    for curves, angles, form, label in (
        (modelled, smooth, "-", "modelled"),
        (measured, turned, ".", "measured"),
    ):
        gain.loglog(curves[0], curves[1 + joint], form, label=label)
        phase.semilogx(curves[0], angles, form)
    gain.set(ylabel="rad/s² for 1 N m", title=page.plot_label(result.joints[joint]))
    gain.legend()
    ticks = [hz for hz in (3, 5, 10, 20, 50, 100) if hz <= math.ceil(measured[0][-1])]
    phase.set_xticks(ticks, list(map(str, ticks)))
    phase.set(xlabel="frequency, Hz", ylabel="phase, degrees")
    return figure
