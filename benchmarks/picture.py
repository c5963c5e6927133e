"""Draws the README's picture from a run of the default scenario, with the report's figures."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from robot_im_control.cli.main import main as robot_im
from robot_im_control.page import quantity


def main() -> None:
    with tempfile.TemporaryDirectory() as out:
        robot_im(["sim", "--offline", "--out", out])
        log = np.genfromtxt(Path(out, "log.csv"), delimiter=",", names=True, deletechars="")
        summary = json.loads(Path(out, "summary.json").read_text(encoding="utf-8"))
    figure = Figure(figsize=(9, 2.5), layout="constrained")
    axes = figure.subplots()
    for axis in "xyz":
        axes.plot(log["t"], 1e3 * log[f"error.{axis}"], linewidth=0.9, label=axis)
    start, upright = summary["models_start_s"], axes.get_xaxis_transform()
    axes.axvline(start, color="0.3", linestyle="--", linewidth=0.9)
    axes.text(start + 0.1, 0.88, "internal models on", transform=upright)
    for window in (summary["before"], summary["after"]):
        ends, ripple = (window["from_s"], window["to_s"]), quantity(window["ripple_m"], "m")
        axes.axvspan(*ends, color="0.92", zorder=0)
        axes.text(np.mean(ends), 1.03, f"{ripple} RMS", transform=upright, ha="center")
    axes.set(xlabel="time, s", ylabel="tool error, mm", xlim=(0, log["t"][-1]))
    axes.legend(ncol=3, frameon=False, loc="lower center")
    figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "docs/images/default_run.png", dpi=100)


if __name__ == "__main__":
    main()
