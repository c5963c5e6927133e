"""Speed and memory, as ratios within one run. It takes about twenty minutes; `--quick`, one."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.speed import nodes as speed_nodes
from benchmarks.speed.step import step_times
from robot_im_control.arrays import Array
from robot_im_control.nodes.dds import profile_for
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


def on_the_move(arms: dict[str, speed_nodes.Driver], seconds: int) -> None:
    ours = arms["im_controller"]
    for title, sender in ours.cases:
        ours.sender = sender
        latencies(title, speed_nodes.race(arms, seconds), seconds)


def nodes(seconds: int, memory_steps: int) -> None:
    with speed_nodes.drivers() as arms:
        first = arms["im_controller"].memory_after(10_000)
        latencies("State to command", speed_nodes.race(arms, seconds), seconds)
        last = arms["im_controller"].memory_after(memory_steps - 10_000 - 1000 * seconds)
        tallies, changes = speed_nodes.race_while_tuning(arms, seconds)
        latencies(f"The same during {changes} parameter changes", tallies, seconds)
        latencies("At 500 Hz", speed_nodes.race(arms, seconds, 2e-3), seconds)
        on_the_move(arms, max(seconds // 2, 5))
    print(
        f"\nMemory: {first:.1f} MB after 10000 steps, {last:.1f} MB after {memory_steps}: "
        f"{last / first:.3f} times"
    )


def simulate(seconds: int, *mode: str) -> tuple[float, float]:
    """The default scenario's speed over real time, and the command's peak memory in MB."""
    with tempfile.TemporaryDirectory() as out:
        command = ["-m", "robot_im_control.cli.main", "sim", "--duration", str(seconds), *mode]
        quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
        process = subprocess.Popen([sys.executable, *command, "--out", out], **quiet)
        usage = os.wait4(process.pid, 0)[2]
        summary = json.loads(Path(out, "summary.json").read_text())
    return summary["duration_s"] / summary["wall_time_s"], usage.ru_maxrss * 1024 / 1e6


def simulations(seconds: int) -> None:
    print(f"Three processes in lockstep: {simulate(seconds)[0]:.2f} times real time")
    (_, short), (speed, long) = (simulate(s, "--offline") for s in (seconds // 2, 5 * seconds))
    print(f"Offline: {speed:.2f} times real time")
    print(f"Peak memory of a run ten times as long: {long / short:.3f} times")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--tracking", action="store_true", help="only the node on the move")
    arguments = parser.parse_args()
    quick = arguments.quick
    os.environ.update(LOCAL_DDS)
    os.environ.update(profile_for(os.environ, Path())[0])  # the controller's transport, for all
    if arguments.tracking:
        with speed_nodes.drivers() as arms:
            on_the_move(arms, 5 if quick else 30)
        return
    steps(5000 if quick else 30_000)
    nodes(*((5, 20_000) if quick else (60, 1_000_000)))
    simulations(10 if quick else 60)


if __name__ == "__main__":
    main()
