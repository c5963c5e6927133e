"""python -m benchmarks.safety [PART ...] [--minutes M] [--seeds N]: the figures of docs/safety.md.

The arms are calibrated first. Each figure is the worst over both ways to handle gravity.
"""

import argparse
import itertools
from collections.abc import Iterator

import numpy as np

from benchmarks.arms import TONES
from benchmarks.geared import DRIVES
from benchmarks.safety import contact, handling, lies
from benchmarks.safety.mixed import mixed
from benchmarks.safety.ordinary import SCENARIOS
from benchmarks.safety.rig import geared

BOTH = (True, False)


def engaging(name: str, options: argparse.Namespace) -> Iterator[str]:
    tones = {"tones.joint_hz": TONES}
    runs = [handling.engaging(geared(name, sent, tones), 60) for sent in BOTH]
    first, travel = max(run.first for run in runs), max(run.travel for run in runs)
    yield f"first command {100 * first:.3f} % of the effort limit, travel {1e3 * travel:.2f} mm"


def lying(name: str, options: argparse.Namespace) -> Iterator[str]:
    for when in lies.WHEN:
        nan = {sent: lies.dropout(geared(name, sent), lies.missing(), when) for sent in BOTH}
        yield f"{when}, NaN: {1e3 * max(run.travel for run in nan.values()):.0f} mm"
        for kind, lie in lies.LIES.items():
            runs = {sent: lies.dropout(geared(name, sent), lie(), when) for sent in BOTH}
            more = max(runs[sent].travel - nan[sent].travel for sent in BOTH)
            named = all(run.fault for run in runs.values())
            yield f"{when}, {kind}: {1e3 * more:+.0f} mm, {'named' if named else 'NO FAULT'}"


def hands(name: str, options: argparse.Namespace) -> Iterator[str]:
    cases = list(itertools.product((0.2, 0.5, 1.0, 1.5, 3.0), handling.PULLS.values()))
    for stiffness in (2e4, 5e3, 2e3, 500):
        runs = [
            handling.let_go(geared(name, sent), pull, after, stiffness)
            for (after, pull), sent in zip(cases, itertools.cycle(BOTH))
        ]
        speeds, left = [run.speed for run in runs], max(run.left for run in runs)
        yield (
            f"{stiffness:g} N/m: at most {max(speeds):.2f} x, {sum(s > 1.5 for s in speeds)} of "
            f"{len(runs)} over 1.5 x; ends at most {1e3 * left:.1f} mm off"
        )


def estimating(name: str, options: argparse.Namespace) -> Iterator[str]:
    pushes = 40 * np.vstack([np.eye(3), -np.eye(3)])
    error = max(contact.steady_push(geared(name), push) for push in pushes)
    yield f"band {contact.band(geared(name)):.1f} N; a push of 40 N is off by {error:.1f} N at most"
    for tones in ([], TONES):
        runs = [
            contact.noticing(contact.shaken(name, tones), way, stiffness)
            for stiffness, way in zip(
                (2e3, 2e4, 2e5, 2e5, 2e5), itertools.cycle(contact.WAYS.values())
            )
        ]
        late, false = np.max(runs, axis=0)
        yield f"{len(tones)} tones: noticed {1e3 * late:.0f} ms past the band; false {false:.0%}"


def pressing(name: str, options: argparse.Namespace) -> Iterator[str]:
    for stiffness in (2e3, 2e4, 2e5):
        runs = [
            contact.pressing(geared(name, sent), way, stiffness)
            for way, sent in zip(contact.WAYS.values(), itertools.cycle(BOTH))
        ]
        peak, settled, _, spring, speed, left = np.max([[*vars(r).values()] for r in runs], axis=0)
        yield (
            f"{stiffness:g} N/m: peak {peak:.0f} N, then {settled:.0f} N, blocked: "
            f"{all(r.blocked for r in runs)}; springs at {spring:.3f} m/s, goes on at "
            f"{speed:.2f} x, ends {1e3 * left:.2f} mm off"
        )


def carrying(name: str, options: argparse.Namespace) -> Iterator[str]:
    for newtons in (20, 50, 100, 150):
        sag, left = handling.load_step(geared(name), newtons)
        yield f"{newtons} N at once: sags {1e3 * sag:.0f} mm, ends {1e3 * left:.1f} mm off"


def ignoring(name: str, options: argparse.Namespace) -> Iterator[str]:
    for by, seconds, dwell in [(0.03, 0.5, 2.5), (0.4, 3.0, 2.5), (0.4, 3.0, 0.0)]:
        runs = [handling.ignored(geared(name, sent), by, seconds, dwell) for sent in BOTH]
        most, waiting, speed, travel = map(max, zip(*(vars(r).values() for r in runs), strict=True))
        yield (
            f"{by} rad, obeys {dwell} s later: torque {100 * most:.0f} % at most, "
            f"{100 * waiting:.0f} % waiting; then {speed:.2f} x, {1e3 * travel:.0f} mm"
        )


def wrists(name: str, options: argparse.Namespace) -> Iterator[str]:
    for bare in (False, True):
        rigs = {back: geared(name, bare=bare) for back in (3, 2, 1)}
        turns = [handling.wrist_yield(rig, rig.arm.n - back)[0] for back, rig in rigs.items()]
        yield f"{'bare' if bare else 'calibrated'}: {', '.join(f'{t:.2f}' for t in turns)} rad"


def mixing(name: str, options: argparse.Namespace) -> Iterator[str]:
    runs = [mixed(geared(name, bool(seed % 2)), seed) for seed in range(options.seeds)]
    for field in ("effort", "step", "speed"):
        values = [getattr(run, field) for run in runs]
        yield f"largest {field} {max(values):.4f}, with seed {values.index(max(values))}"


def ordinary(name: str, options: argparse.Namespace) -> Iterator[str]:
    for (kind, scenario), sent in itertools.product(SCENARIOS.items(), BOTH):
        rig = scenario(name, 30 * options.minutes, send_gravity=sent, substep_hz=2000)
        gravity = "sent" if sent else "not sent"
        yield f"{kind}, gravity {gravity}: fault {rig.controller.fault}; {rig.warnings or 'quiet'}"


_CONTACT = estimating, pressing, carrying, hands, ignoring
PARTS = {f.__name__: f for f in (*_CONTACT, engaging, lying, wrists, mixing, ordinary)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--arms", nargs="+", default=["ur5", "panda"], choices=DRIVES)
    parser.add_argument("--minutes", type=float, default=10, help="half with gravity sent")
    parser.add_argument("--seeds", type=int, default=20)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    for part, name in itertools.product(options.parts or PARTS, options.arms):
        for line in PARTS[part](name, options):
            print(f"{part:9} {name:6} {line}", flush=True)


if __name__ == "__main__":
    main()
