"""Writes a run's `log.csv`, `tones.csv` and `summary.json`, as docs/simulation.md describes."""

import csv
import itertools
import json
import math
import time
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio as pin

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.robot.task import AXES, Goal
from robot_im_control.simulation import trace as layout
from robot_im_control.simulation.digest import Digest
from robot_im_control.simulation.plant import Plant

FORMAT_VERSION = 1
FILES = ("log.csv", "tones.csv", "summary.json", "report.html")
_JOINT_GROUPS = ("q", "q_measured", "v", "u", "d", "v_filtered", "d_estimate")
_CHUNK = 1024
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
    """The error is the true tool pose against the target, not what the encoders make of it."""

    def __init__(self, plant: Plant, folder: Path, every: int) -> None:
        self.plant, self.folder, self._every = plant, folder, every
        arm = plant.arm
        names = ["t", *(f"{group}.{joint}" for group in _JOINT_GROUPS for joint in arm.joints)]
        names += [f"tool.{axis}" for axis in AXES[:3]] + [f"error.{axis}" for axis in AXES]
        self._names = names
        self._format = "%.9f" + ",%.12g" * (len(names) - 1) + "\n"
        self._chunk, self._filled = np.zeros((_CHUNK, len(names))), 0
        # The digest has two more columns: the lengths of the position and orientation errors.
        self.digest = Digest(len(names) + 2)
        self.tone_history: list[tuple[float, list[float], list[float]]] = []
        self._tone_stride, self._tone_count, self._next_tones = 1, 0, 0.0
        self._target_bytes = b""
        self._no_trace = np.full(layout.HEAD + 2 * arm.n, np.nan)
        self._fault_time: float | None = None
        self._started = time.monotonic()
        self._log = (folder / "log.csv").open("w", encoding="utf-8", newline="")
        self._tones = (folder / "tones.csv").open("w", encoding="utf-8", newline="")
        csv.writer(self._log, lineterminator="\n").writerow(names)
        self._tones.write("t,source,index,hz\n")

    def columns(self, group: str) -> list[int]:
        return [i for i, name in enumerate(self._names) if name.partition(".")[0] == group]

    def record(self, measured: Array, command: Array, trace: Array | None) -> None:
        """Log the plant's present state, with the controller's answer to it."""
        plant, n = self.plant, self.plant.arm.n
        if trace is not None and self._fault_time is None and trace[layout.FAULT]:
            self._fault_time = plant.time
        if plant.step % self._every and plant.step != plant.steps:
            return
        trace = self._no_trace if trace is None else trace
        pose, jacobian = plant.arm.tool(plant.q)
        now, signals = plant.time, trace[layout.HEAD : layout.HEAD + 2 * n]
        parts = (plant.q, measured, plant.v, command, plant.disturbance(jacobian), signals)
        row = self._chunk[self._filled]
        row[0] = now
        np.concatenate((*parts, pose.translation, self._true_error(pose, trace)), out=row[1:])
        self._filled += 1
        if self._filled == _CHUNK:
            self._flush()
        if now >= self._next_tones:
            self._record_tones(now, (trace[layout.HEAD + 2 * n :] / math.tau).tolist())

    def finish(self, ended: str) -> dict[str, Any]:
        """Close the logs and write the summary. `ended` is "completed", or why the run was not."""
        self._flush()
        self._log.close()
        self._tones.close()
        digest, plant = self.digest, self.plant
        summary: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "ended": ended,
            "joints": list(plant.arm.joints),
            "duration_s": round(plant.time, 9),
            "wall_time_s": round(time.monotonic() - self._started, 3),
            "fault_time_s": self._fault_time,
            **dict.fromkeys(("final_error_m", "final_error_rad", "final_rms_error_m")),
            **dict.fromkeys(("final_ripple_m", "peak_error_m", "peak_effort", "final_position")),
        }
        if len(digest.tail):
            tail, efforts = digest.tail, self.columns("u")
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
        text = json.dumps(summary, indent=2, ensure_ascii=False)
        (self.folder / "summary.json").write_text(text + "\n", encoding="utf-8")
        return summary

    def _true_error(self, pose: pin.SE3, trace: Array) -> Array:
        if trace is self._no_trace:
            return trace[:6]
        if (key := trace[layout.TARGET].tobytes()) != self._target_bytes:
            self._target_bytes, self._mask = key, trace[layout.MASK].copy()
            self._goal = Goal(pin.XYZQUATToSE3(trace[layout.TARGET].copy()))
        return self._goal.error(pose) * self._mask

    def _record_tones(self, now: float, estimated: list[float]) -> None:
        self._next_tones = now + _TONE_PERIOD - 1e-9
        true = self.plant.exosystem.frequencies_hz(now)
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
        rows, self._filled = self._chunk[: self._filled], 0
        if not len(rows):
            return
        rows[:, self.columns("d_estimate")] *= -1  # the models' torque opposes the disturbance
        self._log.write((self._format * len(rows)) % tuple(rows.ravel().tolist()))
        self._log.flush()
        lengths = np.linalg.norm(rows[:, -6:].reshape(-1, 2, 3), axis=2)
        self.digest.add(np.hstack([rows, lengths]))


def _number(value: Any) -> float | None:
    return float(value) if np.isfinite(value) else None
