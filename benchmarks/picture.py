"""Draws the README's picture from a run of the default scenario."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from robot_im_control.cli.main import main as robot_im


def main() -> None:
    with tempfile.TemporaryDirectory() as out:
        robot_im(["sim", "--offline", "--out", out])
        log = np.genfromtxt(Path(out, "log.csv"), delimiter=",", names=True, deletechars="")
    figure = Figure(figsize=(9, 2.3), layout="constrained")
    axes = figure.subplots()
    for axis in "xyz":
        axes.plot(log["t"], 1e3 * log[f"error.{axis}"], linewidth=0.9, label=axis)
    axes.axvline(3.0, color="0.3", linestyle="--", linewidth=0.9)
    axes.text(3.1, 0.88, "internal models on", transform=axes.get_xaxis_transform())
    axes.set(xlabel="time, s", ylabel="tool error, mm", xlim=(0, log["t"][-1]))
    axes.legend(ncol=3, frameon=False)
    figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "docs/images/default_run.png", dpi=100)


if __name__ == "__main__":
    main()
