"""Runs for the report's tests: simulated ones, and ones whose error is a given formula."""

import csv
import html
import json
import re

import numpy as np

from robot_im_control.settings.declared import DISTURBANCE, PLANT
from robot_im_control.simulation import trace as layout
from robot_im_control.simulation.plant import Plant
from robot_im_control.simulation.recorder import Recorder
from robot_im_control.simulation.report.findings import Findings
from robot_im_control.simulation.report.lead import Lead
from robot_im_control.simulation.report.tables import error_tables
from support import joint, link, urdf

SLIDER = urdf(link("tool", 2.0), joint("slide", "base", "tool", "prismatic", "0 0 0", "1 0 0"))


def sine(hz, t):
    """Of RMS 1."""
    return np.sqrt(2) * np.sin(2 * np.pi * hz * t + 0.7)


def scripted(
    folder, error, seconds, tones=None, start=2.0, rate=200, every=1, script=None, target=None
):
    """A recorder that has seen a slider at `error(t)` from its target.

    `tones` are the disturbance's fields. `script(t, trace, plant)` may change a step's trace.
    With `target`, the plant's fields for one, the error is all the reference's.
    """
    model = {"robot_description": SLIDER, "tool_frame": "tool", "initial_position": 0}
    model |= {"target": target} if target else {}
    given = {"joint": tones} if tones else {}
    plant = Plant(
        PLANT.resolve(model | {"rate_hz": rate, "duration": seconds}), DISTURBANCE.resolve(given)
    )
    folder.mkdir(exist_ok=True)
    recorder, zero = Recorder(plant, folder, every), np.zeros(1)
    blank = np.append(np.zeros(layout.HEAD + 2), [] if start is None else [4.0])
    blank[layout.TARGET.stop - 1] = blank[layout.REACHABLE] = 1
    blank[layout.MASK] = 1, 1, 1, 0, 0, 0
    errors = error(np.arange(plant.steps + 1) / rate)
    for step, away in enumerate(errors):
        plant.step, trace = step, blank.copy()
        trace[layout.LEARNING] = start is not None and (step > start * rate or not start)
        if script:
            trace = script(plant.step / rate, trace, plant)
        place = 0.0 if trace is None else trace[layout.TARGET.start]
        if target:
            place = plant.target.position(plant.time)[0]
        if trace is not None:
            trace[layout.REFERENCE.start] = place + away * bool(target)
            trace[layout.ERROR.start] = away
        plant.q = np.array([place + away])
        recorder.record(plant.q, zero, trace)
    return recorder


def faulting(at, cause):
    def script(t, trace, plant):
        if t < at:
            return trace
        trace[layout.FAULT], trace[layout.LETTERS] = True, len(cause)
        return np.append(trace, list(map(ord, cause)))

    return script


def judge(recorder, ended="completed"):
    """The findings, and the report's words without its plots."""
    summary = recorder.finish(ended)
    found = Findings(recorder)
    return found, plain(Lead(found, summary).box() + "".join(error_tables(found)))


def plain(markup):
    markup = re.sub(r"<(script|style|title)\b.*?</\1>", "", markup, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", markup)).split())


def results(folder):
    """A run's log by column, its summary, and the text of its report."""
    with (folder / "log.csv").open(encoding="utf-8", newline="") as stream:
        names, *rows = csv.reader(stream)
    log = dict(zip(names, np.array(rows, float).reshape(-1, len(names)).T, strict=True))
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    return log, summary, plain((folder / "report.html").read_text(encoding="utf-8"))
