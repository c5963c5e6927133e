"""A servo calibration's report: the lag, the friction, and the response with its coupling."""

import numpy as np
from matplotlib.figure import Figure

from robot_im_control import page
from robot_im_control.arrays import Array
from robot_im_control.calibration.servo.result import ServoResult


def findings(result: ServoResult) -> list[str]:
    """The main results, in sentences."""
    found, matrices = result.parameters, _matrices(result)
    hz, lag = found["servo.hz"], 1e3 * float(np.mean(found["servo.lag"]))
    bandwidths = [own for own in result.bandwidth_hz if own is not None]
    bandwidth = f"{min(bandwidths):.3g} Hz" if bandwidths else f"over {hz[-1]:.3g} Hz"
    coupling = np.abs(matrices * (1 - np.eye(len(result.joints)))).max(axis=(1, 2))
    return [
        f"The servo lags by {lag:.3g} ms, and its slowest joint has a bandwidth of {bandwidth}.",
        f"A set point moves another joint by up to {coupling.max():.0%} of its own motion"
        + f", at {hz[int(coupling.argmax())]:.3g} Hz" * bool(coupling.any())
        + ".",
        f"Tones may be up to {hz[-1]:.3g} Hz.",
    ]


def report_html(result: ServoResult) -> str:
    found, matrices = result.parameters, _matrices(result)
    rows = [
        [
            joint,
            page.quantity(found["servo.lag"][j], "s"),
            f"{bandwidth:g}" if bandwidth is not None else f"over {found['servo.hz'][-1]:g}",
            page.number(found["servo.integral"][j]),
            page.quantity(found["servo.friction"][j], "rad"),
            page.quantity(found["servo.noise"][j], "rad"),
            page.quantity(result.misfit[j], "rad"),
        ]
        for j, (joint, bandwidth) in enumerate(zip(result.joints, result.bandwidth_hz, strict=True))
    ]
    with page.plot_style():
        plots = [
            page.image(_response(result, matrices, j), f"What the set point of {joint} moves")
            for j, joint in enumerate(result.joints)
        ]
    warnings = [f"Warning: {note}." for note in result.notes]
    head = ["Joint", "Lag", "Bandwidth, Hz", "Integral, 1/s", "Friction", "Noise", "Misfit"]
    return page.document(
        "robot_im_control calibration",
        page.verdict(
            "warning" if warnings else "good",
            "The servo is calibrated",
            findings(result) + warnings,
        ),
        page.section(
            "Joints",
            page.table(head, rows),
            page.note(
                "Friction is the error that it causes, before the servo's own integral takes it "
                "over. The misfit is the RMS error that the model leaves unexplained in slow "
                "motion. Sliding joints are in m."
            ),
        ),
        page.section("Measured response", *plots),
    )


def _matrices(result: ServoResult) -> Array:
    """Frequencies x positions x set points."""
    columns = [part for name, part in result.parameters.items() if ".response." in name]
    parts = np.reshape(columns, (len(columns), -1, len(columns), 2))
    return (parts[..., 0] + 1j * parts[..., 1]).transpose(1, 2, 0)


def _response(result: ServoResult, matrices: Array, joint: int) -> Figure:
    figure, found = Figure(figsize=(page.HALF, 3.6)), result.parameters
    figure.subplots_adjust(0.16, 0.12, 0.98, 0.92, hspace=0.1)
    gain, phase = figure.subplots(2, sharex=True)
    hz, own = np.array(found["servo.hz"]), matrices[:, joint, joint]
    others = np.abs(np.delete(matrices[:, :, joint], joint, axis=1)).max(axis=1, initial=0.0)
    gain.plot(hz, np.abs(own), ".-", label="itself")
    gain.plot(hz, others, ".-", label="another, at most")
    doubt = found["servo.uncertainty"][joint :: len(result.joints)]
    gain.fill_between(hz, doubt, color="0.85", label="uncertainty")
    gain.set(ylabel="gain", ylim=(0, None), title=page.plot_label(result.joints[joint]))
    gain.legend(fontsize=7)
    lagging = -2 * np.pi * hz * found["servo.lag"][joint]
    measured = lagging + np.unwrap(np.angle(own * np.exp(-1j * lagging)))
    phase.plot(hz, np.degrees(measured), ".-", label="itself")
    phase.plot(hz, np.degrees(lagging), "--", color="0.5", label="the lag alone")
    phase.set(xlabel="frequency, Hz", ylabel="phase, degrees")
    phase.legend(fontsize=7)
    return figure
