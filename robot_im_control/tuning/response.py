"""What the linearised loop does: settling, sensitivity, noise and margins."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.modes import discretise
from robot_im_control.law.tones import ToneSet
from robot_im_control.tuning.loop import Loop
from robot_im_control.tuning.memo import by_contents

SETTLED = 1e-3  # 60 dB
LONGEST_SETTLING = 1e5  # s
LONGEST_DELAY = 32.0  # periods beyond the configured delay
WIDEST_SCALE = 16.0


def without_tones(loop: Loop) -> Loop:
    gains = replace(loop.gains, drive=loop.gains.drive[:0], shares=None)
    return replace(loop, gains=gains, tones=ToneSet([]), omega=np.zeros(0))


def settling_times(loop: Loop) -> Array:
    """For each tone, the time from its onset until the tool's ripple is 60 dB down for good.

    The ripple is the RMS over the tone's channels, each pushed alike, relative to the same loop
    without tones. Time advances in strides that double, by squaring A.
    """
    n, count = len(loop.inertia), len(loop.tones)
    if not count:
        return np.zeros(0)
    step, pushed = loop.matrices()
    directions = loop.channels[loop.tones.channel_of].T
    tone_of = loop.tones.tone_of
    bare = np.zeros(count)
    for k, response in enumerate(compliance(without_tones(loop), loop.omega)):
        bare[k] = np.sum(np.abs(loop.jacobian @ response @ directions[:, tone_of == k]) ** 2)
    tool = loop.jacobian @ np.eye(n, len(step))
    turn = np.exp(1j * loop.omega[tone_of] * loop.period)
    bare = np.maximum(bare, 1e-12 * bare.max() + 1e-300)
    return _settling(step, pushed @ directions, tool, turn, tone_of, bare, loop.period)


@by_contents
def _settling(
    step: Array, pushed: Array, tool: Array, turn: Array, tone_of: Array, bare: Array, period: float
) -> Array:
    """y(t + s) = C A^t x(s) + y(t) z^s, so only the six rows of C A^t follow each stride."""
    forced, seen = pushed.astype(complex), tool
    motion = np.zeros((len(tool), len(turn)), complex)
    times, levels, stride = [0.0], [np.ones(len(bare))], period
    while times[-1] < LONGEST_SETTLING and (times[-1] < 1 or levels[-1].max() > SETTLED / 10):
        for _ in range(12 if stride > 0.01 else 0):
            motion = (seen @ forced.view(float)).view(complex) + motion * turn
            seen = seen @ step
            ripple = np.bincount(tone_of, np.sum(np.abs(motion) ** 2, axis=0))
            times.append(times[-1] + stride)
            levels.append(np.sqrt(ripple / bare) + 1e-30)
        forced = (step @ forced.view(float)).view(complex) + forced * turn
        step, turn, stride = step @ step, turn * turn, 2 * stride
    return np.array([_last_crossing(times, level) for level in np.transpose(levels)])


def _last_crossing(times: list[float], level: Array) -> float:
    last = int(np.flatnonzero(level > SETTLED)[-1])
    if last == len(times) - 1:
        return math.inf
    share = math.log(level[last] / SETTLED) / math.log(level[last] / level[last + 1])
    return times[last] + share * (times[last + 1] - times[last])


def _parts(loop: Loop, omega: Array) -> tuple[Array, Array, Array]:
    """Frequency responses: torque to position, and position and torque to minus the command."""
    n, gains, dt = len(loop.inertia), loop.gains, loop.period
    z = np.exp(1j * omega * dt)[:, None, None]
    free, pushed, sensors = loop.arm(dt)
    states = np.linalg.solve(z * np.eye(len(free)) - free, pushed[None])
    links, read = states[:, :n], sensors @ states
    poles, drive, outputs = loop.resonators()
    turn, weight = discretise(poles, dt)
    drive = weight[:, None] * drive
    models = (outputs / (1 - turn / z)) @ drive + (outputs / (1 - turn.conj() / z)) @ drive.conj()
    position = loop.jacobian.T @ gains.kp @ loop.jacobian + gains.posture - loop.gravity_gradient
    position = position + gains.ki * dt / (1 - 1 / z)
    if loop.full_state:
        rate = gains.kd + models * (1 + 1 / z) * dt / 4
        return links, position, position @ read[:, :n] + rate @ read[:, n:]
    decay = math.exp(-gains.h * dt)
    damping = gains.kd * (1 - decay) / dt / (1 - decay / z)
    if gains.notch:
        damping = damping * gains.notch.response(z, dt)
    position = position + (damping + models / 2) * (1 - 1 / z)
    return links, position, position @ read[:, :n]


def command_response(loop: Loop, omega: Array) -> Array:
    """From the positions that are read to minus the command."""
    return _parts(loop, omega)[1]


def open_loop(loop: Loop, omega: Array) -> tuple[Array, Array]:
    """The arm's response from a torque to the links' motion, and the return difference I + L."""
    arm, _, around = _parts(loop, omega)
    return arm, _returned(loop, omega, around)


def _returned(loop: Loop, omega: Array, around: Array) -> Array:
    late = np.exp(-1j * omega * loop.period * loop.delay)[:, None, None]
    return np.eye(len(loop.inertia)) + late * around


def _sensitivity(loop: Loop, omega: Array, around: Array) -> Array:
    return np.linalg.inv(_returned(loop, omega, around))


def compliance(loop: Loop, omega: Array) -> Array:
    """From a joint torque to joint motion, in closed loop."""
    arm, _, around = _parts(loop, omega)
    return arm @ _sensitivity(loop, omega, around)


def sensitivity(loop: Loop, omega: Array) -> Array:
    """The largest factor by which feedback scales a disturbance, measured by kinetic energy."""
    root = np.linalg.cholesky(loop.inertia)
    matrix = np.linalg.solve(root[None], _sensitivity(loop, omega, _parts(loop, omega)[2]) @ root)
    return np.linalg.svd(matrix, compute_uv=False)[:, 0]


def frequency_grid(loop: Loop) -> Array:
    """Up to the Nyquist frequency, in rad/s, finer around each tone and never on one."""
    top = math.pi / loop.period
    near = np.geomspace(1e-4, 0.2, 12)
    around = np.outer(loop.omega, np.concatenate([1 - near, 1 + near])).ravel()
    bottom = min(0.3, 0.1 * loop.omega.min(initial=3.0))
    grid = np.unique(np.concatenate([np.geomspace(bottom, top, 500), around[around < top]]))
    return grid[(np.abs(grid[:, None] / loop.omega - 1) > 1e-6).all(axis=1)]


def torque_noise(loop: Loop, resolution: float) -> Array:
    """RMS noise of each command for encoders whose rounding is white, in steps of `resolution`."""
    omega = frequency_grid(loop)
    _, position, around = _parts(loop, omega)
    power = np.sum(np.abs(_sensitivity(loop, omega, around) @ position) ** 2, axis=2)
    mean = np.diff(omega) @ (power[1:] + power[:-1]) / 2 * loop.period / math.pi
    return resolution * np.sqrt(mean / 12)


def delay_margin(loop: Loop) -> float:
    """The delay that can be added, in periods; infinite beyond LONGEST_DELAY."""
    trials = np.geomspace(0.25, LONGEST_DELAY, 15)
    return _boundary(lambda extra: replace(loop, delay=loop.delay + extra).stable(), 0.0, trials)


def inertia_margins(loop: Loop) -> tuple[float, float]:
    """The range of true over modelled inertia that is stable; 0 or infinite beyond WIDEST_SCALE."""
    trials = np.geomspace(1.1, WIDEST_SCALE, 9)
    lighter = _boundary(lambda scale: replace(loop, mass_scale=1 / scale).stable(), 1.0, trials)
    heavier = _boundary(lambda scale: replace(loop, mass_scale=scale).stable(), 1.0, trials)
    return 1 / lighter, heavier


def gain_margin(loop: Loop) -> float:
    """The factor on all gains at which the loop stops being stable; infinite beyond WIDEST_SCALE.

    It is below 1 for a loop that is unstable, and 0 if lower gains do not help.
    """
    trials = np.geomspace(1.4, WIDEST_SCALE, 8)
    if loop.stable():
        return _boundary(lambda factor: loop.times(factor).stable(), 1.0, trials)
    return 1 / _boundary(lambda divisor: not loop.times(1 / divisor).stable(), 1.0, trials)


def _boundary(stable: Callable[[float], bool], good: float, trials: Array) -> float:
    for bad in trials:
        if not stable(bad):
            for _ in range(6):
                middle = (good + bad) / 2
                good, bad = (middle, bad) if stable(middle) else (good, middle)
            return float(good)
        good = bad
    return math.inf
