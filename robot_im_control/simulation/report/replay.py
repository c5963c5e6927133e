"""The frames of the report's replay: where the arm was, and which part of that was shaking.

A frame has the arm's points p, and their displacement s by the shaking. `replay.js` draws
p + (m - 1) s for a magnification m. The shaking is the least joint motion that makes the tool's
error, so an arm that tracks well stands still however its target moves. A base that shakes
adds its own motion, and the joints then make the rest of the error.
"""

import base64
import json
import math
from importlib import resources

import numpy as np
import pinocchio as pin
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from robot_im_control import page
from robot_im_control.arrays import Array
from robot_im_control.page import Html
from robot_im_control.robot.arm import Arm
from robot_im_control.simulation.report.findings import Findings
from robot_im_control.simulation.report.phrases import seconds
from robot_im_control.simulation.report.window import FLOOR

_MOST_FRAMES = 6000
_MOST_POINTS = 80_000  # over all frames, at 32 bytes of the page each
_PER_CYCLE = 8  # frames of the fastest tone
_SMOOTH, _JERKY = 60.0, 10.0  # frames a second
_VISIBLE = 0.08  # of the arm's size: what typical shaking is magnified to
_STEP = 1e-5  # rad or m, for a difference quotient


def player(found: Findings) -> list[Html]:
    if found.after is None:
        return []
    stride, clips = _choose_frames(found)
    frames = [_clip(found, start, end, stride) for start, end in clips]
    t, points, shaking, reference, target, error = map(np.concatenate, zip(*frames, strict=True))
    if len(t) < 2:
        return []
    arm, step = found.run.plant.arm, stride * found.log.spacing
    size = _size(arm, arm.nominal_pose())
    sizes = np.linalg.norm(shaking, axis=2).max(axis=1)
    early = sizes[t <= (found.before.end if found.before and found.before.tones else found.end)]
    typical = np.median(early if len(early) else sizes)
    arrays = {"points": points, "shaking": shaking, "reference": reference, "target": target}
    data = {name: _packed(array, "<f4") for name, array in (arrays | {"error": error}).items()} | {
        "time": _packed(t, "<f8"),
        "step": step,
        "unit": found.unit,
        "size": size,
        "magnify": _VISIBLE * size / typical if typical > FLOOR else 1.0,
        "fastestHz": found.fastest_hz,
        "view": _view(arm, points[:, :-3].reshape(-1, 3)),
        "modelsStart": found.models_start,
        "fault": found.events.fault_time,
    }
    notes = [
        "Drag the picture to turn it. The grey arm is where it truly was. On the blue one, the "
        "motion that makes the tool's error is magnified."
    ]
    if found.run.plant.base.moves:
        notes.append("So is the base's motion. The picture stands still in the world.")
    if found.events.moves:
        notes.append("On the way to a target, that is its error from the reference.")
    if clips != [(0.0, found.logged)]:
        shown = ", ".join(f"{seconds(start)} to {seconds(end)}" for start, end in clips)
        notes.append(f"The run is too long to hold whole, so these parts are shown: {shown}.")
    if found.fastest_hz * step >= 0.5:
        notes.append("The log has too few rows for the fastest shaking, which looks slower here.")
    assets = resources.files(__package__)
    return [
        Html((assets / "replay.html").read_text(encoding="utf-8")),
        page.note(" ".join(notes)),
        Html(f'<script type="application/json" id="frames">{json.dumps(data)}</script>'),
        Html(f"<script>{(assets / 'replay.js').read_text(encoding='utf-8')}</script>"),
    ]


def _choose_frames(found: Findings) -> tuple[int, list[tuple[float, float]]]:
    """Rows from one frame to the next, and the stretches to show.

    Frames too far apart would show a false, slow shaking, so a long run is cut rather than thinned.
    """
    spacing, end, arm = found.log.spacing, found.logged, found.run.plant.arm
    most = min(_MOST_FRAMES, _MOST_POINTS // (arm.n + 4))
    widest = max(1, int(1 / (spacing * max(_PER_CYCLE * found.fastest_hz, _JERKY))))
    stride = min(widest, max(1, int(1 / (spacing * _SMOOTH)), math.ceil(end / spacing / most)))
    room = most * stride * spacing
    if end <= room:
        return stride, [(0.0, end)]
    # Each moment, and how much of its stretch comes before it.
    moments = [(0.0, 0.0), (end, 1.0)]
    moments += [(found.models_start, 0.25)] if found.models_start else []
    moments += [(found.end, 0.75)] if found.end < end else []
    length, clips = room / len(moments), list[tuple[float, float]]()
    for start in sorted(min(max(t - share * length, 0.0), end - length) for t, share in moments):
        if clips and start <= clips[-1][1]:
            clips[-1] = clips[-1][0], start + length
        else:
            clips.append((start, start + length))
    return stride, clips


def _clip(found: Findings, start: float, end: float, stride: int) -> tuple[Array, ...]:
    run, arm = found.run, found.run.plant.arm
    columns = [c for group in ("q", "tool", "error", "reference") for c in run.columns(group)]
    rows = found.log.read(start, end, columns, stride)
    rows = rows[np.isfinite(rows).all(axis=1)]
    t = rows[:, 0]
    q, tool, error, reference = np.split(rows[:, 1:], arm.n + np.array([0, 3, 9]), axis=1)
    target, lengths = tool - error[:, :3], np.linalg.norm(error[:, found.log.axes], axis=1)
    moving, error = np.full(len(t), found.events.follows), error.copy()
    bases = [run.plant.base.pose(time) for time in t] if run.plant.base.moves else []
    for row, base, point in zip(error, bases, tool, strict=False):
        row -= np.append(point - base.actInv(point), pin.log3(base.rotation)) * found.mask
    for move in found.events.moves:  # the way still to go is no shaking
        on_the_way = (move.start <= t) & (t < min(move.end, found.events.fault_time or math.inf))
        error[on_the_way] = np.pad(tool - reference, ((0, 0), (0, 3)))[on_the_way]
        moving |= on_the_way
    # Spare joints can shake without moving the tool. That shows only while the arm should rest.
    width = 1 + 2 * round(0.5 / (stride * found.log.spacing))
    quick = (q - uniform_filter1d(q, width, axis=0)) * ~maximum_filter1d(moving, width)[:, None]

    length = 0.08 * _size(arm, arm.nominal_pose())
    points, shaking = np.zeros((2, len(t), len(arm.skeleton(run.plant.q)) + 3, 3))
    jacobians = np.reshape(
        [arm.tool(pose)[1][found.mask] for pose in q], (-1, found.mask.sum(), arm.n)
    )
    left = error[:, found.mask] - np.einsum("kij,kj->ki", jacobians, quick)
    turns = quick + np.einsum("kij,kj->ki", np.linalg.pinv(jacobians, 1e-4), left)
    for k, (pose, turn) in enumerate(zip(q, turns, strict=True)):
        share = _STEP / max(float(np.abs(turn).max()), 1e-30)
        points[k] = _points(arm, pose, length)
        shaking[k] = (points[k] - _points(arm, pose - share * turn, length)) / share
    for k, base in enumerate(bases):
        carried = points[k] @ base.rotation.T + base.translation
        points[k], shaking[k] = carried, shaking[k] + carried - points[k]
    return t, points, shaking, reference, target, lengths


def _points(arm: Arm, q: Array, length: float) -> Array:
    """The joints, the tool, and the tips of the tool's three axes."""
    chain = arm.skeleton(q)
    return np.concatenate([chain, chain[-1] + length * arm.tool(q)[0].rotation.T])


def _size(arm: Arm, q: Array) -> float:
    return max(float(np.linalg.norm(np.diff(arm.skeleton(q), axis=0), axis=1).sum()), 0.1)


def _view(arm: Arm, cloud: Array) -> dict[str, object]:
    """Gravity points down the screen, and the arm is seen from where it looks widest."""
    gravity = np.array(arm.spec.gravity, float)
    up = -gravity / np.linalg.norm(gravity) if gravity.any() else np.array([0.0, 0.0, 1.0])
    across = np.cross(np.roll(np.eye(3)[np.abs(up).argmax()], -1), up)
    across /= np.linalg.norm(across)
    basis = np.array([across, np.cross(up, across), up])
    local = (cloud - cloud.mean(axis=0)) @ basis.T
    spread, directions = np.linalg.eigh(local.T @ local)
    if spread[0] <= 1e-12 * spread[2] < spread[1]:  # a planar arm is seen face on
        x, y, z = directions[:, 0]
        x, y, z = (x, y, z) if z - y - 1e-3 * x > 0 else (-x, -y, -z)
        turn, tilt = math.atan2(x, -y) * (abs(z) < 0.999), math.asin(np.clip(z, -1, 1))
    else:
        x, y = np.linalg.eigh(local[:, :2].T @ local[:, :2])[1][:, 1]
        turn, tilt = (math.atan2(y, x) + math.pi / 2) % math.pi - math.pi / 2 + 0.45, 0.3
    return {"basis": basis.tolist(), "turn": turn, "tilt": tilt}


def _packed(array: Array, kind: str) -> str:
    return base64.b64encode(array.astype(kind).tobytes()).decode()
