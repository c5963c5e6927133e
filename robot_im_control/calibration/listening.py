"""The first stage, which holds the arm until it is still, and notes its load and noise.

The regulator's gains are not used, for nothing says yet that they are stable on this arm. An arm
that stays where it is gets no feedback at all. One that falls under a load that the model lacks is
caught: each time that it has gone a little farther, its recent motion gives the load anew,

    load = mean torque - H q''.

The rotors may make H many times what the model says. The answer to our own changes of torque
bounds H from below, and a higher bound makes the next change stronger.
"""

from collections import deque

import numpy as np
from scipy.integrate import cumulative_trapezoid

from robot_im_control.arrays import Array
from robot_im_control.calibration.experiment import WORST_DELAY, ArmUnderTest, Experiment

SPELL = 0.4  # s
_LONGEST = 6.0  # s
_RECENT = 0.15  # s from which the load of a moving arm is taken
_FEWEST = 5  # samples, likewise
_STRAYS = 0.01  # rad that a joint may go before the load is taken anew
_STILL = 1e-3  # rad between the means of two spells
_GROWTH = 2.0  # of a joint's inertia, at most, each time


class Listening:
    def __init__(self, plant: ArmUnderTest, delay: int) -> None:
        """`delay` is the one that was given, in samples."""
        self._plant, self._delay, self._given = plant, delay, plant.armature.copy()
        self._recent: deque[tuple[float, Array, Array]] = deque(
            maxlen=max(round(_RECENT / plant.period), _FEWEST)
        )

    def run(self) -> Experiment[None]:
        """It leaves its findings in the plant."""
        plant, before, mark = self._plant, None, self._plant.q
        while True:
            rows, until = [], plant.time + SPELL
            while plant.time < until:
                yield plant.hold()
                rows.append((plant.q, plant.applied))
                if plant.dt > 0:
                    self._recent.append((plant.time, plant.q, plant.applied))
                strays = (np.abs(plant.q - mark) > _STRAYS * plant.scale).any()
                if strays and len(self._recent) >= _FEWEST:
                    mark = plant.q
                    self._catch()
            poses, torques = np.swapaxes(rows, 0, 1)
            pose = poses.mean(axis=0)
            if len(poses) > 2:
                plant.noise = np.sqrt(np.mean(np.diff(poses, 2, axis=0) ** 2, axis=0) / 6)
            plant.retune()
            if before is not None:
                moves = np.abs(pose - before) >= np.maximum(_STILL * plant.scale, plant.step)
                if not moves.any() or plant.time > _LONGEST:
                    plant.load, plant.reference = torques.mean(axis=0), plant.q
                    return
                plant.set_loops(plant.closed | moves)
            before = pose

    def _catch(self) -> None:
        plant = self._plant
        times, poses, torques = map(np.array, zip(*self._recent, strict=True))
        least = self._least_inertia(times, poses, torques)
        plant.armature = np.maximum(least - plant.links.diagonal(), self._given)
        t = times - (times[0] + times[-1]) / 2
        weights = (1 - (t / t[-1]) ** 2) ** 2  # those of a parabola's curvature
        acting = _delayed(times, torques, (self._delay - 0.5) * plant.period)
        acceleration = 2 * np.polynomial.polynomial.polyfit(t, poses, 2)[2]
        plant.load = np.average(acting, axis=0, weights=weights) - plant.inertia @ acceleration
        plant.closed[:] = True
        plant.retune()

    def _least_inertia(self, times: Array, poses: Array, torques: Array) -> Array:
        """From the part of each joint's motion that no steady load explains."""
        plant = self._plant
        impulse = np.cumsum((torques - torques[0]) * np.diff(times, prepend=times[0])[:, None], 0)
        pushed = cumulative_trapezoid(impulse, times, axis=0, initial=0.0)
        others = poses @ (plant.links - np.diag(plant.links.diagonal()))
        basis = np.linalg.qr(np.vander(times - times.mean(), 3))[0]

        def beyond_a_parabola(values: Array) -> Array:
            return values - basis @ (basis.T @ values)

        answer = beyond_a_parabola(poses)
        cause = beyond_a_parabola(
            np.array(
                [_delayed(times, pushed, k * plant.period) - others for k in range(WORST_DELAY + 1)]
            )
        )
        power = np.sum(cause**2, axis=1) + 1e-300
        mobility = np.sum(cause * answer, axis=1) / power
        misfit = np.sum((answer - mobility[:, None] * cause) ** 2, axis=1) / (len(times) - 4)
        most = np.abs(mobility) + 4 * np.sqrt(misfit / power)  # a negative one is all error
        most = most[misfit.argmin(axis=0), np.arange(plant.arm.n)]
        moved = np.abs(poses[-1] - poses[0])
        slid = (moved > 0.9 * np.ptp(poses, axis=0)) & (moved > _STRAYS * plant.scale)
        # Friction that turns with the joint makes it seem heavier, so such a joint may only lose.
        highest = plant.inertia.diagonal() * np.where(slid, _GROWTH, 1.0)
        return np.minimum(1 / np.maximum(most, 1e-12), highest)


def _delayed(times: Array, values: Array, delay: float) -> Array:
    return np.column_stack([np.interp(times - delay, times, column) for column in values.T])
