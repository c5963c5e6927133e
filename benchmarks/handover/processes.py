"""The driver, the controller and the watchdog as processes, with the `ur` profile."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from benchmarks.arms import ARMS
from benchmarks.handover.driver import TONE_HZ
from robot_im_control.arrays import Array
from robot_im_control.settings.files import read_sections
from robot_im_control.settings.wiring import wire_arm

_PATIENCE = 90.0  # s
_DRIVER_PRIORITY = "50"  # ros2_control's


class Processes:
    """After the block, `rows` has the driver's log.

    `place` comes before the driver's command, and before the watchdog's if that is `beside` it.
    """

    def __init__(
        self,
        ours: dict[str, str],
        drivers: dict[str, str],
        realtime: bool,
        reliable: bool = False,
        place: Sequence[str] = (),
        beside: bool = False,
    ) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        self._folder = folder = Path(self._scratch.name)
        own = [f"urdf:={ARMS['ur5'].urdf}", "engagement:=always", f"tones.joint_hz:={TONE_HZ}"]
        overrides = [f"im_controller.{text}" for text in own]
        if not realtime:
            overrides += [f"im_{node}.realtime.priority:=0" for node in ("controller", "watchdog")]
        file = wire_arm(read_sections("ur", overrides)).write(folder)
        driver = [sys.executable, "-m", "benchmarks.handover.driver", str(folder / "rows.npy")]
        favour = ["chrt", "--fifo", _DRIVER_PRIORITY] if realtime else []
        node = [sys.executable, "-m", "robot_im_control.nodes.main"]
        given = ["--ros-args", "--params-file", str(file)]
        self._commands = [
            ([*place, *favour, *driver, "reliable" if reliable else "best-effort"], drivers),
            ([*node, "im_controller", *given], ours),
            ([*(place if beside else ()), *node, "im_watchdog", *given], ours),
        ]
        self._processes: list[subprocess.Popen[bytes]] = []
        self.rows = np.zeros((0, 5))

    def __enter__(self) -> "Processes":
        try:
            with (self._folder / "log").open("a") as log:
                for command, more in self._commands:
                    options = {"env": os.environ | more, "stdout": log, "stderr": log}
                    self._processes.append(subprocess.Popen(command, **options))
                    time.sleep(2.0)  # one start at a time leaves the others a core
            self.until(lambda: "regulating" in self.log)
            time.sleep(5.0)  # for the tone to be learnt
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.last_log = self.log
        driver, *nodes = self._processes
        driver.send_signal(signal.SIGINT)
        for process in nodes:
            process.kill()
        for process in self._processes:
            process.wait(_PATIENCE)
        if (file := self._folder / "rows.npy").exists():
            self.rows = np.load(file)
        self._scratch.cleanup()

    @property
    def log(self) -> str:
        return (self._folder / "log").read_text()

    def until(self, condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _PATIENCE
        while not condition():
            if time.monotonic() > deadline or any(p.poll() is not None for p in self._processes):
                raise SystemExit(f"the nodes did not get there:\n{self.log}")
            time.sleep(0.05)

    def gaps(self, start: float, end: float) -> Array:
        """The times between commands, as the driver took them."""
        times = self.rows[self.rows[:, 1] > 0, 0]
        return np.diff([start, *times[(times > start) & (times < end)], end])

    def travel(self, start: float, end: float) -> float:
        """How far the tool got from its mean position in the second before `start`."""
        times, tool = self.rows[:, 0], self.rows[:, 2:]
        home = tool[(times > start - 1) & (times <= start)].mean(axis=0)
        return float(np.linalg.norm(tool[(times > start) & (times < end)] - home, axis=1).max())


def first_fault(log: str) -> str:
    found = log.partition("fault: ")[2].partition(". Call")[0]
    return found or ("the watchdog took over" if "holding the arm" in log else "none")
