"""Writes a run's `log.csv`, `tones.csv` and `summary.json`, as docs/simulation.md describes."""

import csv
import itertools
import json
import time
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio as pin

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.robot.task import AXES, pose_vector
from robot_im_control.simulation import trace as layout
from robot_im_control.simulation.digest import Digest
from robot_im_control.simulation.events import Events
from robot_im_control.simulation.plant import Plant
from robot_im_control.simulation.rows import format_rows

FORMAT_VERSION = 1
FILES = ("log.csv", "tones.csv", "summary.json", "report.html")
_JOINT_GROUPS = ("q", "q_measured", "v", "u", "d", "v_filtered", "d_estimate")
_ERRORS = ("error_measured", "error_reported", "error")
_CHUNK = 128  # rows; a free-running plant stalls while it writes them
_CHUNKS_DIGESTED = 16  # at a time
_TONE_PERIOD = 0.1  # s
_TONE_POINTS = 1000


def make_folder(out: str | None, name: str) -> Path:
    """The folder for a run. Files of an earlier run there move to `earlier-N`, so none is lost."""
    stamped = (f"{name}-{time.strftime('%Y%m%d-%H%M%S')}" + "+" * k for k in itertools.count())
    folder = Path(out) if out else next(p for s in stamped if not (p := Path("runs", s)).exists())
    try:
        folder.mkdir(parents=True, exist_ok=True)
        old = [folder / file for file in FILES if (folder / file).exists()]
        if old:
            shelves = (folder / f"earlier-{k}" for k in itertools.count(1))
            shelf = next(path for path in shelves if not path.exists())
            shelf.mkdir()
            for path in old:
                path.rename(shelf / path.name)
        (folder / FILES[0]).touch()
        (folder / FILES[0]).unlink()
    except OSError as error:
        raise RobotImError(f"cannot write to the folder {folder}: {error.strerror}") from None
    return folder.absolute()


class Recorder:
    """`error` is the true tool's pose in the world against the target.

    `error_measured` is what the encoders make of it, and `error_reported` the controller's figure.
    """

    def __init__(self, plant: Plant, folder: Path, every: int) -> None:
        self.plant, self.folder, self.every = plant, folder, every
        arm = plant.arm
        names = ["t", *(f"{group}.{joint}" for group in _JOINT_GROUPS for joint in arm.joints)]
        names += [f"tool.{axis}" for axis in AXES[:3]] + [f"error.{axis}" for axis in AXES]
        names += [f"reference.{axis}" for axis in AXES[:3]]
        names += [f"effort.{joint}" for joint in arm.joints if plant.servo]
        names += ["force.true", "force.set"] * bool(plant.surface)
        names += [f"{group}.{axis}" for group in _ERRORS[:2] for axis in AXES]
        names += [f"base.{axis}" for axis in AXES if plant.base.moves]
        self._names = names
        self.efforts = self.columns("effort" if plant.servo else "u")
        self._pending: list[tuple[Any, ...]] = []
        self._servo_efforts: list[Array] = []
        self._forces: list[float] = []
        self._undigested: list[Array] = []
        self.digest = Digest(len(names) + 2 * len(_ERRORS))
        self.tone_history: list[tuple[float, list[float], list[float]]] = []
        self._tone_stride, self._tone_count, self._next_tones = 1, 0, 0.0
        self._no_trace = np.full(layout.HEAD + 2 * arm.n, np.nan)
        self.events = Events(plant.target)
        self.exosystem = plant.exosystem  # the last before any fault
        self._started = time.monotonic()
        self._log = (folder / "log.csv").open("w", encoding="utf-8", newline="")
        self._tones = (folder / "tones.csv").open("w", encoding="utf-8", newline="")
        csv.writer(self._log, lineterminator="\n").writerow(names)
        self._tones.write("t,source,index,hz\n")

    def columns(self, group: str) -> list[int]:
        return [i for i, name in enumerate(self._names) if name.partition(".")[0] == group]

    def length_column(self, group: str, turning: bool) -> int:
        """The digest also has the length of each error: the position's and the orientation's."""
        return len(self._names) + 2 * _ERRORS.index(group) + turning

    def record(self, measured: Array, command: Array, trace: Array | None) -> None:
        """Log the plant's present state, with the controller's answer to it."""
        plant = self.plant
        if trace is not None:
            self.events.note(plant.time, trace)
        if plant.exosystem is not self.exosystem and self.events.fault is None:
            self.exosystem = plant.exosystem
            self.events.disturbance_changed = plant.time or None
        if plant.step % self.every and plant.step != plant.steps:
            return
        trace = self._no_trace if trace is None else trace
        # The sums wait for a whole chunk, where they cost little. None of these changes in place.
        fixed = trace[: len(self._no_trace)]
        self._pending.append(
            (plant.time, plant.q, measured, plant.v, command, plant.disturbance(), fixed)
        )
        if plant.servo:
            self._servo_efforts.append(plant.servo_effort)
        if plant.surface:
            self._forces.append(plant.contact()[:3].dot(plant.surface.normal))
        if len(self._pending) == _CHUNK:
            self._flush()
        if plant.time >= self._next_tones:
            self._record_tones(plant.time, layout.tones_of(trace, plant.arm.n))

    def finish(self, ended: str) -> dict[str, Any]:
        """Close the logs and write the summary. `ended` is "completed", or why the run was not."""
        self._flush()
        self._update_digest()
        self._log.close()
        self._tones.close()
        digest, plant = self.digest, self.plant
        summary: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "ended": ended,
            "joints": list(plant.arm.joints),
            "command_interface": "position" if plant.servo else "effort",
            "duration_s": round(plant.time, 9),
            "wall_time_s": round(time.monotonic() - self._started, 3),
            "fault_time_s": self.events.fault_time,
            "fault": self.events.fault,
            **dict.fromkeys(("final_error_m", "final_error_rad", "final_rms_error_m")),
            **dict.fromkeys(("final_ripple_m", "peak_error_m", "peak_effort", "final_position")),
        }
        if len(digest.tail):
            tail, efforts = digest.tail, self.efforts
            last = tail[tail[:, 0] >= 0.75 * tail[-1, 0]]
            summary |= {
                "final_error_m": _number(tail[-1, -2]),
                "final_error_rad": _number(tail[-1, -1]),
                "final_rms_error_m": _number(np.sqrt(np.mean(last[:, -2] ** 2))),
                "final_ripple_m": _number(np.sqrt(last[:, self.columns("tool")].var(axis=0).sum())),
                "peak_error_m": _number(np.fmax.reduce(digest.high[:, -2])),
                "peak_effort": np.maximum(digest.high, -digest.low)[:, efforts]
                .max(axis=0)
                .tolist(),
                "final_position": tail[-1, self.columns("q")].tolist(),
            }
        self.write_summary(summary)
        return summary

    def write_summary(self, summary: dict[str, Any]) -> None:
        text = json.dumps(summary, indent=2, ensure_ascii=False)
        (self.folder / "summary.json").write_text(text + "\n", encoding="utf-8")

    def _record_tones(self, now: float, estimated: list[float]) -> None:
        self._next_tones = now + _TONE_PERIOD - 1e-9
        shaking = (round(tone.hz(now), 9) for tone in self.plant.base.tones())
        true = sorted({*self.plant.exosystem.frequencies_hz(now), *shaking})
        for source, tones in (("disturbance", true), ("controller", estimated)):
            self._tones.writelines(
                f"{now:.9f},{source},{k},{hz:.9g}\n" for k, hz in enumerate(tones)
            )
        if self._tone_count % self._tone_stride == 0:
            self.tone_history.append((now, true, estimated))
        self._tone_count += 1
        if len(self.tone_history) > _TONE_POINTS:
            del self.tone_history[1::2]
            self._tone_stride *= 2

    def _flush(self) -> None:
        if not self._pending:
            return
        t, q, measured, v, command, signal, trace = map(np.array, zip(*self._pending, strict=True))
        self._pending = []
        arm, base = self.plant.arm, self.plant.base
        tools = [arm.tool(pose) for pose in q]
        poses = np.array([pose.homogeneous for pose, _ in tools])
        wrench = np.einsum(
            "kij,ki->kj", np.array([jacobian for _, jacobian in tools]), signal[:, -6:]
        )
        load, reference, places = signal[:, :-6] + wrench, trace[:, layout.REFERENCE], []
        if base.moves:
            bases = np.array([base.pose(time).homogeneous for time in t])
            poses, load = bases @ poses, load + list(map(base.load, t, q, v))
            reference = np.einsum("kij,kj->ki", bases[:, :3, :3], reference) + bases[:, :3, 3]
            places = [np.array([base.motion(time)[0] for time in t])]
        filtered, estimate = np.split(trace[:, layout.HEAD :], 2, axis=1)
        targets = trace[:, layout.TARGET]
        if target := self.plant.target:  # the controller has only seen where it was
            targets = np.tile(pose_vector(target.start), (len(t), 1))
            targets[:, :3] = target.position(t)
        read = np.array([arm.tool(pose)[0].homogeneous for pose in measured])
        errors = np.array([_errors(read, targets), trace[:, layout.ERROR], _errors(poses, targets)])
        errors *= trace[:, layout.MASK]  # in the order of _ERRORS
        if surface := self.plant.surface:  # along its normal, the force is what counts
            errors[..., :3] -= np.multiply.outer(errors[..., :3] @ surface.normal, surface.normal)
        columns = t[:, None], q, measured, v, command, load, filtered, estimate
        rows = np.hstack([*columns, poses[:, :3, 3], errors[2], reference])
        if self._servo_efforts:
            rows, self._servo_efforts = np.hstack([rows, self._servo_efforts]), []
        if surface:
            rows = np.column_stack([rows, self._forces, trace[:, layout.SET_FORCE]])
            self._forces = []
        rows = np.hstack([rows, *errors[:2], *places])
        self._log.write(format_rows(rows).decode())
        self._log.flush()
        lengths = np.linalg.norm(errors.reshape(len(_ERRORS), -1, 2, 3), axis=3)
        self._undigested.append(np.hstack([rows, *lengths]))
        if len(self._undigested) == _CHUNKS_DIGESTED:
            self._update_digest()

    def _update_digest(self) -> None:
        if self._undigested:
            self.digest.add(np.concatenate(self._undigested))
            self._undigested = []


def _errors(poses: Array, targets: Array) -> Array:
    """Where no target is known, its mask is NaN, so any stand-in will do."""
    targets = np.where(np.isnan(targets), 0.5, targets)
    changes = np.append(True, np.diff(targets, axis=0).any(axis=1))
    wanted = np.array([pin.XYZQUATToSE3(target).rotation.T for target in targets[changes]])
    turns = poses[:, :3, :3] @ wanted[np.cumsum(changes) - 1]
    return np.hstack([poses[:, :3, 3] - targets[:, :3], list(map(pin.log3, turns))])


def _number(value: Any) -> float | None:
    return float(value) if np.isfinite(value) else None
