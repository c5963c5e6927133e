"""Fits the tones' gains, which were designed on a rigid mass, to an arm with springs."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.plan import Plan
from robot_im_control.tuning.design import MOST_TUNED
from robot_im_control.tuning.loop import Loop
from robot_im_control.tuning.response import compliance
from robot_im_control.tuning.schedule import DesignedGains
from robot_im_control.tuning.verdict import Setup

_GAIN_MARGIN = 1.6  # of the tones
_BACKOFFS = (1.0, 0.85, 0.7, 0.55, 0.4, 0.25, 0.1)
_MOST_ERROR = math.radians(62)  # of a tone's phase, in any direction of the arm


def with_gain_margin(plan: Plan, setup: Setup, q: Array) -> Plan:
    """Weaken the tones until the springs leave a margin, over their whole band."""
    schedule, omega = plan.schedule, plan.tones.omega
    if not isinstance(schedule, DesignedGains):
        return plan

    def with_gains(gains: Array) -> Plan:
        return replace(plan, schedule=replace(schedule, tone_gains=gains))

    def loop_of(gains: Array) -> Loop:
        return setup.loop(with_gains(gains), q)

    many = len(np.unique(omega)) > MOST_TUNED
    first = schedule.tone_gains
    for factor in _BACKOFFS:
        gains = _in_phase(loop_of, factor * first) if many else factor * first
        loop, shifts = loop_of(_GAIN_MARGIN * gains), {1 + plan.band, 1 - plan.band}
        if all(replace(loop, omega=omega * shift).stable() for shift in shifts):
            return with_gains(gains)
    return with_gains(gains if many else first)


def _in_phase(loop_of: Callable[[Array], Loop], gains: Array) -> Array:
    """Each tone meets the loop that the others have changed. Turn it where that is too far off."""
    loop, errors = loop_of(gains), []
    for k, omega in enumerate(loop.omega):
        own, drive = loop.tones.tone_of == k, loop.gains.drive
        silent = np.isclose(loop.omega, omega)[loop.tones.tone_of, None]
        others = replace(loop, gains=replace(loop.gains, drive=drive * ~silent))
        (response,) = compliance(others, np.array([omega * (1 + 1e-7)]))
        pushed = loop.channels[loop.tones.channel_of[own]].T
        late = np.exp(-1j * omega * loop.period * loop.delay)
        rates = np.linalg.eigvals(drive[own] @ loop.channels @ response @ pushed) * 1j * late
        phases = np.angle(rates[np.abs(rates) > 1e-3 * np.abs(rates).max()])
        errors.append(max(phases.max() - _MOST_ERROR, 0) + min(phases.min() + _MOST_ERROR, 0))
    return gains * np.exp(-1j * np.array(errors))
