"""Tells a reading that has stuck from a joint that stands still.

Both repeat bit for bit. A repeat is not believed where a real joint would have shown something:

- its encoder was noisy until then;
- it was sliding steadily, and stopped dead with no change of torque to stop it;
- the torque on it has since changed by more than friction can hold.

The first two are known within a few samples. The last takes a push, which a joint that is in
truth free has turned into speed, so that push is then taken back. The slower it grows, the farther
such a joint runs. So one that is pushed and alone silent is challenged with the rest of it at once.
"""

import math
from collections import deque
from itertools import islice

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.arm import Arm
from robot_im_control.robot.rotors import TYPICAL
from robot_im_control.safety.limits import Limiter

_HISTORY = 64  # samples
_QUIET = 8  # repeats that a noisy encoder gives about once in a million samples
_ROUGH = 0.28  # share of samples that zigzag: noise of one encoder step gives 0.4, motion none
_LEAST_NOISE = 1e-6  # rad or m; below it, rounding could pass for noise
_SLIDING = 0.02  # rad/s or m/s
_OPPOSED = 0.3  # of `friction`: a joint that moves against so much is being moved
_HELD_BY_FRICTION = 4 / 3  # of `friction`, as a joint may have stopped against a load
_FINE_STEP = 2e-4  # rad or m: the encoder's step, unless it is known or a smaller one is seen
_MEMORY = 0.15  # s, of a push that is taken back; friction has had the older part
_REFUND_TIME = 0.03  # s
_LOOK = 0.004  # s between two looks at the joints that stay silent
_DOUBTED = 0.15  # of what friction can hold: the push at which a silent joint is challenged
_CHALLENGE_TIME = 0.015  # s, in which the challenge reaches what friction can hold
_GENTLE = 2.0  # rad/s or m/s: a joint so light that a challenge would give it more is spared
_AT_STOP = 0.01  # rad or m


class StuckReadings:
    """`observe` each state before it is answered. `stuck` lists the joints not believed."""

    def __init__(
        self, arm: Arm, limiter: Limiter, period: float, delay: int, resolution: float
    ) -> None:
        self._arm, self._limiter, self._period, self._delay = arm, limiter, period, delay
        self._resolution, self._stride = resolution, max(1, round(_LOOK / period))
        self.allow_for(np.full(arm.n, math.inf))
        self.sticking = False  # joints are being pushed against their friction on purpose
        self.quantum = [math.inf] * arm.n  # the smallest change of each reading
        self._doubted = [_DOUBTED] * arm.n
        self.forget()

    def allow_for(self, friction: Array) -> None:
        """The most that each joint may have."""
        self.friction, self._holds = friction, (_HELD_BY_FRICTION * friction).tolist()

    def forget(self) -> None:
        n = self._arm.n
        self._history: deque[tuple[list[float], float]] = deque(maxlen=_HISTORY)
        self._pushes: deque[list[float]] = deque(maxlen=_HISTORY)  # one for each look
        self._samples, self._quiet_at = 0, [-_HISTORY] * n  # when each last repeated `_QUIET` times
        self._last, self._change = [math.nan] * n, [0.0] * n  # the latest of each reading
        self.repeats = [0] * n
        self._before = [math.nan] * n  # the push when the reading last changed, once it is needed
        self._impulse = [0.0] * n  # of the change in push since
        self._overdone = [0.0] * n  # s for which that change has been more than friction
        self.stuck: dict[int, str] = {}
        self.challenges: dict[int, float] = {}  # torques to add to the regulator's

    def observe(self, q: list[float], dt: float, judge: bool) -> None:
        """Coarse encoders repeat all the time, so a repeat must cost next to nothing."""
        last, change, repeats, quantum = self._last, self._change, self.repeats, self.quantum
        self._last, self._samples = q, self._samples + 1
        halted, quiet = [], []
        for j, position in enumerate(q):
            if position != last[j]:
                repeats[j], change[j] = 0, abs(position - last[j])
                if change[j] < quantum[j]:
                    quantum[j] = change[j]
                continue
            repeats[j] += 1
            if repeats[j] == 1:
                self._before[j], self._impulse[j], self._overdone[j] = math.nan, 0.0, 0.0
                if change[j] > 3.5 * quantum[j] and change[j] > 1e-9:
                    halted.append(j)
            elif repeats[j] == _QUIET:
                quiet.append(j)
        if self.stuck:
            self.stuck = {j: why for j, why in self.stuck.items() if repeats[j]}
        for j in [j for j in self.challenges if not repeats[j]] if self.challenges else ():
            del self.challenges[j]
            self._doubted[j] *= 2  # it was only sticking, so it gets three challenges at most
        if not judge:
            self.stuck, self.challenges, self.repeats = {}, {}, [0] * len(q)
        else:
            if halted:
                self.stuck |= dict.fromkeys(self._stopped_dead(halted), "stopped dead")
            for j in quiet:
                if self._was_noisy(j):
                    self.stuck.setdefault(j, "lost its noise")
            if self._samples % self._stride == 0:
                self._weigh_push(self._stride * self._period)
        self._history.append((q, dt))

    @property
    def problem(self) -> str:
        joints, why = self._arm.joints, next(iter(self.stuck.values()))
        if min(self.repeats) > 0 and len(joints) > 1:
            return f"the joint positions are frozen: '{joints[next(iter(self.stuck))]}' {why}"
        names = ", ".join(f"'{joints[j]}'" for j in sorted(self.stuck))
        return f"the position of joint {names} is stuck, or frozen by its driver: it {why}"

    def unheard(self) -> Array:
        """For how long each joint that is stuck, or was being pushed, may have moved unseen."""
        doubted = np.abs(self._impulse) > _OPPOSED * _MEMORY * self.friction
        doubted[list(self.stuck)] = True
        return np.array(self.repeats) * self._period * doubted

    def undo(self) -> Array:
        """What returns each silent joint's torque to what it was before the silence."""
        push = self._push()
        return np.array(
            [self._push_before(j) - push[j] if n > 1 else 0.0 for j, n in enumerate(self.repeats)]
        )

    def refund(self, dt: float) -> Array:
        """The torque that takes back, for one step, the push that silent joints have had."""
        owed = np.array(self._impulse) * (np.array(self.repeats) > 1)
        most = _HELD_BY_FRICTION * self.friction
        torque = np.clip(owed / max(_REFUND_TIME, dt), -most, most)
        self._impulse = (owed - torque * dt).tolist()
        return -torque

    def _push(self) -> list[float]:
        """The last feedback, less what cancels the tones."""
        push: list[float] = (self._limiter.feedback - self._limiter.estimate).tolist()
        return push

    def _push_before(self, j: int) -> float:
        """The median of the last three looks before the joint fell silent."""
        if math.isnan(self._before[j]):
            since = max(0, self.repeats[j] - 2) // self._stride
            looks = [*islice(reversed(self._pushes), since, since + 3)] or [self._push()]
            self._before[j] = sorted([push[j] for push in looks])[len(looks) // 2]
        return self._before[j]

    def _weigh_push(self, elapsed: float) -> None:
        pushes = self._push()
        self._pushes.append(pushes)
        for j, count in enumerate(self.repeats):
            if count < 2 or self.sticking:
                continue
            change = pushes[j] - self._push_before(j)
            if not self.stuck:
                self._impulse[j] += (change - self._impulse[j] / max(_MEMORY, elapsed)) * elapsed
            excess = min(abs(change), abs(pushes[j])) - self._holds[j]
            if j in self.challenges or 0 > excess > (self._doubted[j] - 1) * self._holds[j]:
                self._challenge(j, change, excess, elapsed)
            self._overdone[j] = self._overdone[j] + elapsed if excess > 0 else 0.0
            if excess > 0 and j not in self.stuck and self._must_have_moved(j, pushes[j], excess):
                self.stuck[j] = "does not answer to torque"

    def _challenge(self, j: int, change: float, excess: float, elapsed: float) -> None:
        holds = self._holds[j]
        if j not in self.challenges:
            if min(self.repeats) > 1 or self._at_stop(j, change):
                return
            mobility = np.linalg.inv(self._arm.inertia(np.array(self._last)))[j, j]
            if holds * _CHALLENGE_TIME * mobility > _GENTLE:
                return
        more = min(holds * elapsed / _CHALLENGE_TIME, max(0.0, 0.2 * holds - excess))
        size = min(abs(self.challenges.get(j, 0.0)) + more, 1.2 * holds)
        self.challenges[j] = math.copysign(size, change)

    def _at_stop(self, j: int, push: float) -> bool:
        q = self._last[j]
        return bool((self._arm.upper[j] - q if push > 0 else q - self._arm.lower[j]) < _AT_STOP)

    def _steady_speed(self, j: int) -> float:
        """Over the last four steps, if they were alike. Otherwise 0."""
        history = self._history
        if len(history) < 5:
            return 0.0
        speeds = [
            (history[-k][0][j] - history[-k - 1][0][j]) / (history[-k][1] or math.inf)
            for k in range(1, 5)
        ]
        low, high = min(speeds), max(speeds)
        return speeds[0] if low > 0.7 * high > 0 or high < 0.7 * low < 0 else 0.0

    def _stopped_dead(self, halted: list[int]) -> list[int]:
        """Those of the joints whose first repeat follows a well resolved step."""
        stopped = [(j, speed) for j in halted if (speed := self._steady_speed(j))]
        if not stopped:
            return []
        arm, q, looks = self._arm, np.array(self._last), math.ceil((self._delay + 6) / self._stride)
        pushes = np.array([self._push(), *islice(reversed(self._pushes), looks)])
        if any(
            pushes[0, j] * math.copysign(1, v) < -_OPPOSED * self.friction[j] for j, v in stopped
        ):
            return []
        if len(stopped) > max(2, arm.n / 2):  # friction stops joints one at a time
            return [j for j, _ in stopped]
        mobility = np.linalg.inv(arm.inertia(q)).diagonal()
        room = np.minimum(q - arm.lower, arm.upper - q)
        return [
            j
            for j, speed in stopped
            if abs(speed) > _SLIDING
            and room[j] > _AT_STOP
            and np.ptp(pushes[:, j]) * mobility[j] * self._period < 0.25 * abs(speed)
        ]

    def _was_noisy(self, j: int) -> bool:
        last_quiet, self._quiet_at[j] = self._quiet_at[j], self._samples
        if self._samples - last_quiet < _HISTORY:
            return False
        readings = [row[0][j] for row in self._history][: 1 - _QUIET]
        if len(readings) < _HISTORY / 2 or len(set(readings)) < 4:  # two are a quiet one's flicker
            return False
        bends = np.diff(readings, 2)
        large = np.abs(bends[1:]) > max(1.5 * self.quantum[j], _LEAST_NOISE)
        return bool(np.mean(large & (bends[1:] * bends[:-1] < 0)) > _ROUGH)

    def _must_have_moved(self, j: int, push: float, excess: float) -> bool:
        acting = self._overdone[j] - (self._delay + 1 + self._stride) * self._period
        if acting < 0.005 or self._at_stop(j, push):
            return False
        arm, q = self._arm, np.array(self._last)
        rotor = TYPICAL * arm.effort[j] if math.isfinite(arm.effort[j]) else 0.0
        travel = 0.5 * excess / (arm.inertia(q)[j, j] + rotor) * acting**2
        seen = self.quantum[j] if math.isfinite(self.quantum[j]) else _FINE_STEP
        return bool(travel > (self._resolution or min(seen, 10 * _FINE_STEP)))
