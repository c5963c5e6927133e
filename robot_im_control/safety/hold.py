"""The safe command: gravity, the known steady load, and a soft hold of the joints.

    u = g(q) + load - H(q) (w^2 (q - q_0) + 2 w v)

It shares no gain or state with the regulator, and it is soft, so that it stays stable under the
delay or model error that may have caused the fault. H includes what `Heft` finds. Without usable
states only the first two terms remain, at the last known pose.
"""

import math
from collections.abc import Sequence

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.arm import Arm
from robot_im_control.safety.heft import Heft
from robot_im_control.safety.limits import Limiter, Limits
from robot_im_control.safety.probe import SMALL, STEP, Pace, Probe, Push, Verdict
from robot_im_control.settings.parameter import Values

BANDWIDTH = 10.0  # w, rad/s; halved after an oscillation, and lowered when samples are slow
_LEASH = 0.3  # rad or m: q_0 is dragged along beyond this
_AT_REST = 2e-3  # rad/s or m/s
_RETURNING = 0.3  # of the speed limit


class Hold:
    def __init__(
        self, values: Values, arm: Arm, limits: Limits, limiter: Limiter, load: Array, gain: float
    ) -> None:
        self.bandwidth, self._limiter, delay = gain * BANDWIDTH, limiter, values["delay_samples"]
        coulomb = arm.per_joint("friction.coulomb", values["friction.coulomb"])
        friction = limits.most_friction(coulomb)
        self._arm, self.load, self._period, self._delay = arm, load, limits.period, delay
        self._friction, self._pace = friction, Pace(arm, limits)
        self._probe = Probe(self._pace)
        rating = np.where(np.isfinite(arm.effort), arm.effort, limits.effort)
        self._heft = Heft(arm, rating, limits.period, delay)
        self._before: Array | None = None
        self._rested = self._since_look = 0.0

    @property
    def at_rest(self) -> bool:
        """Whether the arm has been still for a tenth of a second."""
        return self._rested > 0.1

    @property
    def anchored(self) -> bool:
        return self._before is not None

    def let_go(self) -> None:
        """Forget the pose and the load: someone else has the arm."""
        self.load = np.zeros(self._arm.n)
        self._before, self._rested = None, 0.0

    def command(self, q: Array, dt: float, stuck: Sequence[int]) -> Array:
        return self._limiter.clamp(self.feedback(q, dt, list(stuck)), self._arm.gravity(q), dt)

    def blind(self, q: Array) -> Array:
        """The feedback torque while there is no usable state. The next state starts a new hold."""
        self._before, self._rested = None, 0.0
        return self._limiter.clamp(self.load, self._arm.gravity(q), self._period)

    def feedback(self, q: Array, dt: float, deaf: list[int]) -> Array:
        """u - g(q). The readings of the joints in `deaf` are not believed."""
        if self._before is None or dt <= 0 or not self.bandwidth:
            self._before, self._anchor = q, q.copy()
            self._velocity, self._drift, self._smooth = np.zeros((3, len(q)))
            self._smooth += q
            self._probe.rest()
            self._heft.interrupt()
            return self.load
        self._period += 0.3 * (dt - self._period)
        w = min(self.bandwidth, 0.15 / ((self._delay + 1) * self._period))
        rate, self._before = (q - self._before) / dt, q
        if deaf:
            rate[deaf] = self._velocity[deaf] = self._drift[deaf] = 0.0
            self._anchor[deaf] = self._smooth[deaf] = q[deaf]
            self._heft.interrupt()
        self._velocity += (rate - self._velocity) * -math.expm1(-15 * w * dt)
        self._watch_rest(q, dt)
        self._anchor = np.clip(self._anchor, q - _LEASH, q + _LEASH)
        model = self._arm.inertia(q)
        wiggle = self._heft.step(q, self._drift, self._velocity, model, dt)
        inertia = model + np.diag(self._heft.extra)
        self._since_look += dt
        if self._since_look > 0.99 * STEP:
            self._give_way(q, inertia, w)
        pull = w * w * (q - self._anchor) + 2 * w * self._velocity
        return self.load + wiggle - inertia @ pull

    def _watch_rest(self, q: Array, dt: float) -> None:
        """Smooth twice, or an encoder's noise would pass for motion."""
        step = (q - self._smooth) * -math.expm1(-dt / 0.01)
        self._smooth += step
        self._drift += (step / dt - self._drift) * -math.expm1(-dt / 0.03)
        self._rested = self._rested + dt if np.abs(self._drift).max() < _AT_REST else 0.0

    def _give_way(self, q: Array, inertia: Array, w: float) -> None:
        """Shorten the spring where a hand or a jog has stretched it, and once it is let go."""
        elapsed, self._since_look = self._since_look, 0.0
        way, jacobian, probe = self._anchor - q, self._arm.tool(q)[1], self._probe
        urge, push = way * (w / 2), inertia.dot(way) * (w * w)
        size = self._pace(urge, jacobian)
        if size < SMALL / 2 and not probe.restraining:
            probe.rest()
            return
        over_friction = float(np.abs(push / self._friction).max())
        factor = probe.look(q, Push(push, urge, over_friction, True, False), jacobian, elapsed)
        if (
            size > 1
            and not probe.recovering
            and size * push.dot(self._velocity) > _RETURNING * push.dot(urge)
        ):
            factor = min(factor, 1 / size)
        if probe.verdict is Verdict.DEAF:
            factor = 0.0
            probe.rest()
        self._anchor = q + way * factor
