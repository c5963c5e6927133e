"""What parameter clients and a bad network do to the commands.

    python -m benchmarks.handover stalls [--visits 150] [--profile both|ours|none|localhost]
    python -m benchmarks.handover network [--reliable] [--beside]

Both run in network namespaces of their own, with no way out. They need root, `unshare`, `ip` and
`chrt`; `network` also needs `nsenter` and `nft`. The arm is the geared UR5 at 500 Hz, shaken by
6 N m at 4 Hz on three joints.
"""

import argparse
import os
import re
import subprocess
import sys
import time

from benchmarks.handover.processes import Processes, first_fault
from robot_im_control.nodes.dds import VARIABLE
from robot_im_control.settings.files import share_folder

_INSIDE = "ROBOT_IM_BENCHMARK_NAMESPACE"
_PROFILE = {VARIABLE: str(share_folder() / "config" / "fastdds.xml")}
_LOOPBACK = {VARIABLE: str(share_folder() / "config" / "fastdds_localhost.xml")}
# For our nodes, and for the driver. The visitors have none.
_PROFILES = {
    "both": (_PROFILE, _PROFILE),
    "ours": (_PROFILE, {}),
    "none": ({"FASTDDS_BUILTIN_TRANSPORTS": "DEFAULT"}, {}),  # which our nodes leave alone
    "localhost": (_LOOPBACK, _LOOPBACK),
}


def stalls(options: argparse.Namespace) -> None:
    with Processes(*_PROFILES[options.profile], options.realtime) as run:
        visitor = [sys.executable, "-m", "benchmarks.handover.visitor", str(options.visits)]
        start = time.monotonic()
        answered = subprocess.run(visitor, check=True, stdout=subprocess.PIPE, text=True).stdout
        end = time.monotonic()
    gaps = run.gaps(start, end)
    print(
        f"{answered.strip()} of {options.visits} clients answered in {end - start:.0f} s, "
        f"profile on {options.profile}: {(gaps > 0.05).sum()} gaps over 50 ms, "
        f"longest {1e3 * gaps.max():.0f} ms, tool within {1e3 * run.travel(start, end):.2f} mm, "
        f"fault: {first_fault(run.last_log)}, "
        f"stall {'' if 'shared memory' in run.last_log else 'not '}reported"
    )


def network(options: argparse.Namespace) -> None:
    host = subprocess.Popen(["unshare", "--net", "sleep", "600"])
    try:
        while os.readlink(f"/proc/{host.pid}/ns/net") == os.readlink("/proc/self/ns/net"):
            time.sleep(0.01)
        there = ["nsenter", "--net", "--target", str(host.pid)]
        _run([], f"ip link add wire type veth peer name wire netns {host.pid}")
        for place, address in (([], "192.0.2.1/24"), (there, "192.0.2.2/24")):
            _run(place, f"ip address add {address} dev wire")
            _run(place, "ip link set lo up")
            _run(place, "ip link set wire up")
            _run(place, "ip route add 224.0.0.0/4 dev wire")
            _run(place, "nft add table ip faults")
            _run(place, "nft add chain ip faults in { type filter hook input priority 0 ; }")
        _spoil_the_wire(there, options)
    finally:
        host.kill()
        host.wait()


def _spoil_the_wire(there: list[str], options: argparse.Namespace) -> None:
    phases = []
    with Processes(
        _PROFILE, _PROFILE, options.realtime, options.reliable, there, options.beside
    ) as run:
        for name, percent, seconds in (
            ("no loss", 0, 10),
            ("1 % loss each way", 1, 60),
            ("partition", 100, 2),
            ("after it", 0, 5),
        ):
            start = time.monotonic()
            for place in ([], there):
                _run(place, "nft flush chain ip faults in")
                some = f"numgen random mod 100 < {percent}" if percent < 100 else ""
                if percent:
                    _run(place, f"nft add rule ip faults in iifname wire {some} counter drop")
            time.sleep(seconds)
            end, rules = time.monotonic(), [_run(p, "nft list ruleset") for p in ([], there)]
            dropped = sum(map(int, re.findall(r"packets (\d+)", "".join(rules))))
            phases.append((f"{name}, {dropped} packets dropped", start, end, first_fault(run.log)))
    for name, start, end, fault in phases:
        gaps = run.gaps(start, end)
        print(
            f"{name}: {len(gaps) / (end - start):.0f} commands a second, longest gap "
            f"{1e3 * gaps.max():.0f} ms, tool within {1e3 * run.travel(start, end):.2f} mm, "
            f"fault: {fault}"
        )


def _run(place: list[str], command: str) -> str:
    return subprocess.check_output([*place, *command.split()], text=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("what", choices=("stalls", "network"))
    parser.add_argument("--visits", type=int, default=150)
    parser.add_argument("--profile", choices=_PROFILES, default="both", help="who has the profile")
    parser.add_argument("--reliable", action="store_true", help="the driver subscribes reliably")
    parser.add_argument(
        "--beside", action="store_true", help="the watchdog is on the driver's side"
    )
    parser.add_argument("--no-realtime", dest="realtime", action="store_false")
    options = parser.parse_args()
    if os.environ.get(_INSIDE) != str(os.getpid()):
        # In there the loopback is all there is, so the discovery range need not confine anything.
        inside = {_INSIDE: str(os.getpid()), "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT"}
        dropped = (VARIABLE, "ROS_LOCALHOST_ONLY", "ROS_STATIC_PEERS")
        kept = {name: value for name, value in os.environ.items() if name not in dropped}
        again = [sys.executable, "-m", "benchmarks.handover", *sys.argv[1:]]
        os.execvpe("unshare", ["unshare", "--net", *again], kept | inside)
    _run([], "ip link set lo up")
    {"stalls": stalls, "network": network}[options.what](options)
    print(f"load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")


if __name__ == "__main__":
    main()
