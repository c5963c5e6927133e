"""Speed and memory, as ratios within one run. It takes about ten minutes; `--quick`, one."""

import argparse
import contextlib
import io
import json
import os
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import speed_nodes
from benchmarks.speed_step import step_times
from robot_im_control.arrays import Array
from robot_im_control.cli.main import main as robot_im
from robot_im_control.process import LOCAL_DDS

HEADER = "| Median | 99 % | 99.9 % | Mean |"


def figures(seconds: Array) -> Array:
    return 1e6 * np.append(np.percentile(seconds, [50, 99, 99.9]), np.mean(seconds))


def row(label: str, values: Array, form: str, *more: str) -> None:
    print("| " + " | ".join([label, *(form.format(value) for value in values), *more]) + " |")


def steps(count: int) -> None:
    times = {name: figures(each) for name, each in step_times(count).items()}
    print(f"| One step, us {HEADER}")
    for name, values in times.items():
        row(name, values, "{:.1f}")
    for name, baseline in (
        ("ours", "plain PD"),
        ("ours, uneven stamps", "plain PD"),
        ("ours", "Pinocchio calls"),
        ("ours, ten times the tones", "ours"),
        ("ours, adapting", "ours"),
    ):
        row(f"{name} / {baseline}", times[name] / times[baseline], "{:.2f}")


def latencies(title: str, tallies: dict[str, speed_nodes.Tally], seconds: int) -> None:
    print(f"\n| {title}, us {HEADER} Late | CPU |")
    times = {name: figures(np.array(tally.latencies)) for name, tally in tallies.items()}
    for name, tally in tallies.items():
        row(name, times[name], "{:.0f}", str(tally.late), f"{tally.cpu / seconds:.0%}")
    row("ratio", times["im_controller"] / times["echo"], "{:.2f}")


def nodes(seconds: int, memory_steps: int) -> None:
    with speed_nodes.drivers() as arms:
        first = arms["im_controller"].memory_after(10_000)
        latencies("State to command", speed_nodes.race(arms, seconds), seconds)
        last = arms["im_controller"].memory_after(memory_steps - 10_000 - 1000 * seconds)
        tallies, changes = speed_nodes.race_while_tuning(arms, seconds)
        latencies(f"The same during {changes} parameter changes", tallies, seconds)
    print(
        f"\nMemory: {first:.1f} MB after 10000 steps, {last:.1f} MB after {memory_steps}: "
        f"{last / first:.3f} times"
    )


def simulations(seconds: int) -> None:
    for label, mode in (("Three processes in lockstep", []), ("Offline", ["--offline"])):
        with tempfile.TemporaryDirectory() as out, contextlib.redirect_stdout(io.StringIO()):
            robot_im(["sim", "--duration", str(seconds), "--out", out, *mode])
            summary = json.loads(Path(out, "summary.json").read_text())
        print(f"{label}: {summary['duration_s'] / summary['wall_time_s']:.2f} times real time")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    quick = parser.parse_args().quick
    os.environ.update(LOCAL_DDS)
    steps(5000 if quick else 30_000)
    nodes(*((5, 20_000) if quick else (60, 1_000_000)))
    simulations(10 if quick else 60)


if __name__ == "__main__":
    main()
