"""Peak memory and CPU time of `robot-im identify` on an hour of seven joints at 1 kHz.

Run `python -m benchmarks.identify_memory [csv] [mcap] [sqlite]`. Each recording is written to a
temporary folder (up to 3.2 GB) and read by a process of its own, whose peak resident size counts.
With `--past-limit` the recording is just past the size limit, and must be refused.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.identify.recording.store import MAX_POSITIONS

TONES_HZ = (1.5, 4.0, 11.0)
JOINTS = [f"joint{number}" for number in range(1, 8)]
KINDS = ("csv", "mcap", "sqlite")
LIMIT_MB = 1000
MOST_MINUTES = MAX_POSITIONS // (60_000 * len(JOINTS))
IDENTIFY = """
import sys
from robot_im_control.cli.main import main
raise SystemExit(main(["identify", *sys.argv[1:]]))
"""


def minutes_of_motion(minutes: int) -> Iterator[tuple[Array, Array]]:
    """Yield jittered times and 17-bit positions. The tones speed up by 1 % an hour."""
    rng = np.random.default_rng(0)
    step = 2 * np.pi / 2**17
    phases = rng.uniform(0, 2 * np.pi, (len(TONES_HZ), len(JOINTS)))
    for minute in range(minutes):
        times = 60 * minute + np.arange(60_000) / 1000 + rng.uniform(0, 2e-4, 60_000)
        warped = (times + 0.01 * (times - 30 * minutes) ** 2 / 7200)[:, None]
        motion = np.linspace(-1, 1, len(JOINTS)) + rng.normal(0, step, (60_000, len(JOINTS)))
        for hz, size, phase in zip(TONES_HZ, (2e-3, 6e-4, 2e-4), phases, strict=True):
            motion += size * np.sin(2 * np.pi * hz * warped + phase)
        yield times, np.round(motion / step) * step


def write_csv(path: Path, minutes: int) -> None:
    with path.open("w") as stream:
        fields = [f"{prefix}.{joint}" for prefix in ("q_measured", "v") for joint in JOINTS]
        print("t", *fields, sep=",", file=stream)
        for times, positions in minutes_of_motion(minutes):
            table = np.column_stack([times, positions, np.zeros_like(positions)])
            np.savetxt(stream, table, fmt="%.10g", delimiter=",")


def write_bag(path: Path, minutes: int, kind: str) -> None:
    from rosbags.rosbag2 import StoragePlugin, Writer
    from rosbags.typesys import Stores, get_typestore

    store = get_typestore(Stores.ROS2_HUMBLE)
    name = "sensor_msgs/msg/JointState"
    stamp: Any = store.types["builtin_interfaces/msg/Time"](0, 0)
    header = store.types["std_msgs/msg/Header"](stamp, "")
    zeros = np.zeros(len(JOINTS))
    message: Any = store.types[name](header, JOINTS, zeros, zeros, zeros)
    plugin = StoragePlugin.MCAP if kind == "mcap" else StoragePlugin.SQLITE3
    with Writer(path, version=8, storage_plugin=plugin) as writer:
        link = writer.add_connection("/joint_states", name, typestore=store)
        for times, positions in minutes_of_motion(minutes):
            for seconds, position in zip(times.tolist(), positions, strict=True):
                nanoseconds = 1_700_000_000 * 10**9 + round(seconds * 1e9)
                stamp.sec, stamp.nanosec = divmod(nanoseconds, 10**9)
                message.position = position
                writer.write(link, nanoseconds, store.serialize_cdr(message, name))


def measure(kind: str, minutes: int) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "hour.csv" if kind == "csv" else "hour")
        # A child's peak size starts from its parent's, so the writer gets a process too.
        with ProcessPoolExecutor(1) as pool:
            if kind == "csv":
                pool.submit(write_csv, path, minutes).result()
            else:
                pool.submit(write_bag, path, minutes, kind).result()
        size = sum(file.stat().st_size for file in Path(folder).rglob("*"))
        command = [sys.executable, "-c", IDENTIFY, str(path)]
        child = subprocess.Popen([*command, "--out", f"{folder}/out"])
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        seconds = usage.ru_utime + usage.ru_stime
        snippet = Path(folder, "out", "tones.yaml")
        found = re.findall(r"\d+\.\d+", snippet.read_text()) if snippet.exists() else []
    right = len(found) == 3 and np.allclose(np.array(found, dtype=float), TONES_HZ, rtol=0.005)
    verdict = f"tones {'right' if right else 'WRONG'}"
    if minutes > MOST_MINUTES:
        right = child.returncode == 2
        verdict = "refused" if right else "NOT REFUSED"
    peak_mb = usage.ru_maxrss * 1024 / 1e6
    print(
        f"{kind}: {size / 1e6:.0f} MB on disk, peak memory {peak_mb:.0f} MB, "
        f"{seconds:.0f} s of CPU, {verdict}\n",
        flush=True,
    )
    return bool(right and peak_mb < LIMIT_MB)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=f"any of {', '.join(KINDS)}")
    parser.add_argument("--minutes", type=int, default=60)
    parser.add_argument(
        "--past-limit", action="store_const", dest="minutes", const=MOST_MINUTES + 1
    )
    args = parser.parse_args()
    if unknown := set(args.kinds) - set(KINDS):
        parser.error(f"unknown kind: {', '.join(sorted(unknown))}")
    passed = [measure(kind, args.minutes) for kind in args.kinds or KINDS]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
