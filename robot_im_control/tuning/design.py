"""Chooses the scalars of the designed gains, on a unit mass with the real rate and delay.

A weak oscillator of gain g moves its pole from i omega by -g Y / 2, where Y is the response of the
PD loop from torque to velocity at omega. `fast` solves that for a real decay rate. `passive` keeps
g real and positive, as the paper's proof needs, apart from the phase that the delay takes. Then
a search scales the gains so that the slowest tone is fastest, yet stable under model error.

On an arm with springs, `shaping.py` takes the place of that search.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.notch import Notch
from robot_im_control.law.tones import Tone, ToneSet
from robot_im_control.tuning.drive import Drive
from robot_im_control.tuning.family import sliding
from robot_im_control.tuning.loop import NEUTRAL, Loop
from robot_im_control.tuning.response import compliance
from robot_im_control.tuning.schedule import DesignedGains
from robot_im_control.tuning.shaping import shape

_TONE_RATE = 0.12  # the decay rate asked of each tone, over the bandwidth
_INTEGRAL_RATE = 0.12  # likewise
_SCALES = 1.4 * 0.7 ** np.arange(14)
_MOST_PHASE, _MOST_ERROR = math.radians(80), math.radians(62)
MOST_TUNED = 8  # with more tones than this, their gains are not tuned one by one
# On an arm with springs: the share of that decay rate, the most of it over the tone's frequency,
# and the peak sensitivity, at which each design aims.
_SHAPED = {"passive": (0.5, 0.125, 2.3), "fast": (1.0, 0.3, 3.5)}
_UNDECLARED = 2.0  # times its inertia, with which a mode is to be stable under an unknown load
_MODEL_ERRORS = ((0.7, 0.5), (1.5, 0.0))  # true over modelled inertia, extra periods of delay


def default_bandwidth_hz(rate_hz: float, delay: float) -> float:
    """4 Hz, or less where the delay would cost more than about ten degrees at crossover."""
    return min(4.0, 0.08 * rate_hz / (delay + 0.5) / math.tau)


def design_gains(
    mask: Array,
    tones: ToneSet,
    *,
    design: str,
    bandwidth_hz: float,
    rate_hz: float,
    delay: int,
    full_state: bool,
    h: float | None = None,
    b: float = 1.0,
    integral: float = 1.0,
    damping: float = 1.0,
    notch: Notch | None = None,
    drive: Drive | None = None,
    held: float = 0.0,
    modes: Sequence[Drive] = (),
    masses: tuple[float, float] = (1.0, 1.0),
) -> DesignedGains:
    """`held` is the stiffness, over its inertia, with which friction holds a stuck joint.

    `modes` are those of an arm with springs, with their friction, softest first.
    `masses` are the least and the most true inertia, over that by which the gains are scaled.
    """
    torque_lag = drive.torque_lag if drive else 0.0
    w, lag = math.tau * bandwidth_hz, (delay + 0.5) / rate_hz
    omega, index, copies = np.unique(tones.omega, return_inverse=True, return_counts=True)
    lowest, highest = omega.min(initial=math.inf), omega.max(initial=0.0)
    if design == "passive":
        # Passivity at a tone needs the damping to be in phase there, and to outweigh the integral.
        h = h or max(10 * w, min(4 * highest, 2 * rate_hz))
        integral_rate = min(_INTEGRAL_RATE * w, 0.25 * lowest**2 / w)
    else:
        h = h or 10 * w
        integral_rate = min(_INTEGRAL_RATE * w, 0.4 * lowest)
    if masses[1] > 1:  # a mass m is stable while 2 z w / m exceeds the integral's rate
        integral_rate = min(integral_rate, 2 * damping * w / masses[1] / 3)
    gains = DesignedGains(
        mask, ToneSet([]), w, h, integral * integral_rate, np.zeros(0), damping, notch
    )
    if not len(tones):
        return gains

    def unit_loop(gains: DesignedGains) -> Loop:
        mass, jacobian = np.eye(1), np.eye(6, 1)
        return Loop(
            mass, 0 * mass, jacobian, gains.at(mass, jacobian), gains.tones, gains.tones.omega,
            1 / rate_hz, delay, full_state, drive=Drive.rigid(1, torque_lag),
        )  # fmt: skip

    def admittance(mass: float) -> Array:
        """`compliance` starts at the held torque: the phase of the half period is in it already."""
        loop = replace(unit_loop(replace(gains, integral_rate=0.0)), mass_scale=mass)
        return 1j * omega * compliance(loop, omega)[:, 0, 0] * np.exp(-1j * omega * delay / rate_hz)

    response = admittance(1.0)
    gaps = np.diff(omega, prepend=-math.inf, append=math.inf)
    room = np.minimum(omega, np.maximum(np.minimum(gaps[:-1], gaps[1:]), 0.05 * w))
    rates = np.minimum(_TONE_RATE * w, 0.4 * room)
    late = np.exp(1j * omega * lag) * (1 + 1j * omega * torque_lag)  # undoes the lag
    if held or (drive and drive.elastic and drive.on_motor):
        first = _for_any_load(response, late, rates, room, design)
    elif design == "fast":
        first = 2 * rates / response
    else:
        # Above the loop's resonance too little lead destabilises and too much does not, so those
        # tones allow for one sample more than stated.
        advance = late / np.abs(late) * np.exp(1j * omega * (omega > w) / rate_hz)
        in_phase = np.maximum((response * advance).real, 1e-3 * np.abs(response))
        first = advance * np.minimum(2 * rates / in_phase, 0.8 * room / np.abs(response))
    if masses != (1.0, 1.0):
        first = _turned_to_suit(first, response, [admittance(mass) for mass in masses])
    unit_tones = ToneSet([Tone(value / math.tau, "joint", (0,)) for value in omega])
    compliances = response * late / 1j / omega
    if modes and len(omega) > MOST_TUNED:
        # All tones draw on one gain margin, which the springs keep small. The low ones get most of
        # it: they move the arm most, and friction slows them most.
        best = b * b * first / np.arange(1, len(omega) + 1)
    elif modes:
        unit = replace(gains, tones=unit_tones, tone_gains=np.ones(len(omega)))
        loops, laden = _modal_loops(unit_loop(unit), unit, compliances, modes, masses)
        share, most, peak = _SHAPED[design]
        best, shares = shape(loops, laden, first, np.minimum(share * rates, most * omega), peak, w)
        gains = replace(gains, shares=shares[:, index] if shares.any() else None)
        best = b * b * best
    else:
        best = (b * b) * _search(
            lambda g: unit_loop(replace(gains, tones=unit_tones, tone_gains=g)),
            first,
            singly=(design == "passive" or held > 0) and 1 < len(omega) <= MOST_TUNED,
            held=held,
            masses=masses,
        )
    # Where both models carry a frequency, they share its gain.
    gains = replace(gains, tones=tones, tone_gains=(best / copies)[index])
    return _on_springs(gains, drive, compliances[index]) if drive and drive.elastic else gains


def _on_springs(gains: DesignedGains, drive: Drive, compliances: Array) -> DesignedGains:
    """Let the tones allow for springs that lie between the motors and their encoders."""
    if drive.on_motor:
        return gains
    springs = replace(drive, viscous=0 * drive.viscous, held=0.0)
    return replace(gains, springs=springs, compliances=compliances)


def _modal_loops(
    unit: Loop,
    gains: DesignedGains,
    compliances: Array,
    modes: Sequence[Drive],
    masses: tuple[float, float],
) -> tuple[list[Loop], list[Loop]]:
    """The loop around each mode; and around the softest and stiffest under the other `masses`."""

    def around(mode: Drive, laden: Array | None = None) -> Loop:
        own = _on_springs(gains, mode, compliances).at(unit.inertia, unit.jacobian, laden)
        return replace(unit, gains=own, drive=mode)

    others = {max(masses[1], _UNDECLARED), *(m for m in masses[:1] if m < 1 / 1.2)}
    heavy = masses[1] * unit.inertia
    laden = [
        sliding(around(mode, heavy), m) for m in sorted(others) for mode in (modes[0], modes[-1])
    ]
    return [around(mode) for mode in modes], laden


def _for_any_load(response: Array, late: Array, rates: Array, room: Array, design: str) -> Array:
    """Gains for a joint that may answer as a mass, or as a spring while friction holds it.

    A tone converges while its phase is within a right angle of the load's. That is 0 for a spring
    and up to half a turn for a mass, so the phase stays just short of a right angle where it can.
    """
    free = np.angle(1j / (response * late) * 1j) % math.tau - math.pi / 2
    phase = np.minimum(free, _MOST_PHASE) if design == "fast" else _MOST_PHASE
    phase = np.maximum(phase, free - _MOST_ERROR)
    size = np.minimum(2 * rates / np.cos(phase - free), 0.8 * room) / np.abs(response)
    return size * late / np.abs(late) * np.exp(1j * (phase - math.pi / 2))


def _turned_to_suit(gains: Array, nominal: Array, ends: list[Array]) -> Array:
    """Turn each gain, as little as will do, until its tone converges at both ends of a range."""
    errors = np.angle(gains * nominal) + np.angle(np.divide(ends, nominal))
    least, most = errors.min(axis=0), errors.max(axis=0)
    allowed = np.maximum(_MOST_PHASE, (most - least) / 2)
    return gains * np.exp(1j * np.clip(0.0, -allowed - least, allowed - most))


def _search(
    loop_of: Callable[[Array], Loop],
    first: Array,
    singly: bool,
    held: float,
    masses: tuple[float, float],
) -> Array:
    """Scale the tones' gains together and then, if asked, one at a time."""
    (light, _), (heavy, _) = _MODEL_ERRORS
    beyond = [mass for mass in (masses[0] / 1.1, masses[1] * 1.1) if not light < mass < heavy]
    errors = [*_MODEL_ERRORS, *((mass, 0.0) for mass in beyond)]

    def cost(gains: Array) -> float:
        """A smooth measure of the slowest tone's time constant, so that ties cannot stall."""
        loop = loop_of(gains)
        poles = loop.poles()
        if poles[0].real > NEUTRAL:
            return math.inf
        if held and loop.drive:  # friction as a shaken joint feels it: half spring, half damper
            viscous = np.array([0.7 * held / np.exp(np.log(loop.omega).mean())])
            rubbing = replace(loop.drive, held=0.7 * held, viscous=viscous)
            poles = np.append(poles, replace(loop, drive=rubbing).poles())
        decay = -poles[np.abs(poles.imag) > 0.3 * loop.omega[0]].real
        return float(np.linalg.norm(1 / np.maximum(decay, 1e-9), 8))

    def robust(gains: Array) -> bool:
        loop = loop_of(gains)
        return all(
            replace(loop, mass_scale=scale, delay=loop.delay + extra).stable()
            for scale, extra in errors
        )

    ranked = sorted((scale * first for scale in _SCALES), key=cost)
    best = next(filter(robust, ranked), ranked[0])
    lowest = cost(best)
    for factor in (1.6, 1.6, 1.25, 1.25, 1.1) if singly else ():
        for unit in np.eye(len(best)):
            for trial in (best * factor**unit, best / factor**unit):
                if (trial_cost := cost(trial)) < 0.995 * lowest and robust(trial):
                    best, lowest = trial, trial_cost
                    break
    return best
