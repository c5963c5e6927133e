"""What `/diagnostics` says about an active controller."""

import math
import os
from pathlib import Path

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.controller import Controller, Status
from robot_im_control.nodes.dds import StallWatch, profile_for
from robot_im_control.nodes.engagement.source import Engagement
from robot_im_control.nodes.ros.diagnostics import ERROR, OK, WARN, Health
from robot_im_control.nodes.ros.handover import Handover
from robot_im_control.nodes.ros.link import Link, Topics

_NEARLY_SINGULAR = 0.01  # least over greatest singular value of the task Jacobian
_LINGER = 10  # reports for which saturation is still mentioned


class Timing:
    """Rate and jitter by the stamps, and our time from taking a state to sending its command."""

    _longest: float

    def __init__(self) -> None:
        self._restart()

    def add(self, dt: float, spent: float) -> None:
        self._count += 1
        self._sum += dt
        self._squares += dt * dt
        self._spent += spent
        if spent > self._longest:
            self._longest = spent

    def report(self) -> dict[str, str]:
        count = max(self._count, 1)
        mean = self._sum / count
        details = {
            "rate_hz": f"{1 / mean if mean else 0:.1f}",
            "jitter_us": f"{1e6 * math.sqrt(max(self._squares / count - mean * mean, 0)):.0f}",
            "step_time_mean_us": f"{1e6 * self._spent / count:.0f}",
            "step_time_max_us": f"{1e6 * self._longest:.0f}",
        }
        self._restart()
        return details

    def _restart(self) -> None:
        self._count, self._sum, self._squares, self._spent, self._longest = 0, 0.0, 0.0, 0.0, 0.0


def _imu_details(status: Status) -> dict[str, str]:
    if not (imu := status.imu):
        return {}
    tones = zip(imu.tones_hz.tolist(), imu.motion.tolist(), strict=True)
    return {
        "imu": "used" if imu.used else "not used",
        "imu_rate_hz": f"{imu.rate_hz:.1f}",
        "imu_age_ms": f"{1e3 * imu.age:.1f}",
        "imu_unusable_readings": str(imu.unusable),
        "imu_motion": ", ".join(f"{1e6 * size:.0f} um at {hz:.4g} Hz" for hz, size in tones),
    }


def _friction_details(status: Status) -> dict[str, str]:
    if status.friction is None:
        return {}
    return {"friction_share": " ".join(f"{share:.2f}" for share in status.friction.tolist())}


def _friction_at_bound(status: Status, band: float) -> bool:
    return status.friction is not None and 0 < band < np.abs(status.friction - 1).max() + 1e-3


class HealthReport:
    def __init__(self, topics: Topics, handover: Handover, engagement: Engagement) -> None:
        self._topics, self._handover, self._engagement = topics, handover, engagement
        self._timing, self._stalls = Timing(), StallWatch(profile_for(os.environ, Path())[1])
        self.standing = ""  # a warning that the node sets and clears
        self._saturated = self._since_saturated = 0
        self._jacobian: Array = np.zeros(0)
        self._singular = False

    def note(self, now: float, dt: float, spent: float) -> None:
        """Call for each state that is answered."""
        self._timing.add(dt, spent)
        self._stalls.note(now)

    def obstacle(self, controller: Controller, link: Link, now: float) -> str:
        """What is missing for the arm to be switched to us."""
        engagement = self._engagement
        if not controller.started or self._unwatched(controller, now):
            return f"waiting for {self._awaited(controller, link, now)}"
        if link.silent or controller.supervisor.problem:
            return f"no usable joint states on {self._topics.state_topic}"
        if self._handover.watchdog_command(now) is not None:
            return "im_watchdog has the arm"
        if engagement.flag is False:
            return engagement.why_not
        return self._unheard(controller, now)

    def of(self, controller: Controller, link: Link, now: float, complaint: str) -> Health:
        notes = [self._stalls.warning(now), self.standing]
        status = controller.status() if controller.started else None
        details = self._details(status, link) if status else {}
        if error := self._error(controller, link):
            return ERROR, " ".join(filter(None, [error, *notes])), details
        if status is None:
            notes.insert(0, f"waiting for {self._awaited(controller, link, now)}")
        else:
            warnings = self._warnings(controller, link, status, now)
            notes = [complaint, *(text for text, applies in warnings.items() if applies), *notes]
        found = "; ".join(filter(None, notes))
        return WARN if found else OK, found or "regulating", details

    def _error(self, controller: Controller, link: Link) -> str:
        engagement = self._engagement
        if engagement.view.mismatch:
            return f"refused: {engagement.view.mismatch}."
        if not controller.fault:
            return ""
        switcher = engagement.switcher
        managed = engagement.managed
        text = f"fault: {controller.fault}. Call ~/{'engage' if managed else 'reset'} to resume."
        if controller.started and not link.stamp_ns:
            text += " Gazebo's stamps are zero until /clock is bridged."
        if switcher and engagement.unanswered:
            text += f" There is no answer from {switcher.name}."
        elif switcher and managed:
            text += f" The arm is {'still ours' if engagement.view.active else 'released'}"
            text += f": {switcher.trouble}." if switcher.trouble else "."
        return text

    def _warnings(
        self, controller: Controller, link: Link, status: Status, now: float
    ) -> dict[str, bool]:
        engagement, engaged = self._engagement, controller.mode.engaged
        unheard = self._unheard(controller, now)
        paused = engaged and controller.values["may_pause"]
        sent = "torque" if controller.values["command_interface"] == "effort" else "set point"
        return {
            f"disengaged: {engagement.why_not}": not engaged,
            engagement.why_not: engaged and engagement.unanswered,
            "no joint states: the simulator is taken to be paused": link.silent and paused,
            f"no usable joint states on {self._topics.state_topic}": link.silent and not paused,
            "dry run: no command is sent": self._topics.publisher is None,
            unheard: engaged,
            "im_watchdog is silent": self._unwatched(controller, now),
            "the target is unreachable: holding the nearest pose": not (
                status.reachable or status.refusal
            ),
            f"the target is unreachable, so the arm stays: {status.refusal}": bool(status.refusal),
            controller.warning: bool(controller.warning),
            "the tool is blocked: it is held away from its target": status.blocked,
            f"the {sent} is at a limit": self._saturating(status),
            "friction is at the edge of friction.band: calibrate again, unless the tool drags": (
                _friction_at_bound(status, controller.values["friction.band"])
            ),
            "near a singular pose": self._near_singular(status.jacobian),
        }

    def _details(self, status: Status, link: Link) -> dict[str, str]:
        return self._timing.report() | {
            **{
                f"contact_{axis}": f"{press.state}; surface stiffness {press.stiffness:.3g}"
                for axis, press in status.pressing.items()
            },
            **_imu_details(status),
            **_friction_details(status),
            "lost_samples": str(status.lost_samples),
            "skipped_samples": str(link.skipped),
            "saturated_commands": str(status.saturated_commands),
            "tracking_error_m": f"{status.tracking_error:.3g}",
            "command": " ".join(f"{value:.4g}" for value in status.command.tolist()),
        }

    def _awaited(self, controller: Controller, link: Link, now: float) -> str:
        engagement = self._engagement
        if self._unwatched(controller, now):  # which waits for the manager, as we do
            absent = engagement.switcher and not engagement.informed
            return engagement.switcher.name if absent and engagement.switcher else "im_watchdog"
        problem = controller.supervisor.problem
        why = problem.text if problem else ""
        if link.only_others and not why:
            why = f"none has any of {', '.join(controller.joints)}"
        return f"joint states on {self._topics.state_topic}" + (f": {why}" if why else "")

    def _unwatched(self, controller: Controller, now: float) -> bool:
        return bool(controller.values["wait_for_watchdog"]) and not self._handover.watched(now)

    def _unheard(self, controller: Controller, now: float) -> str:
        publisher, watched = self._topics.publisher, self._handover.watched(now)
        # The watchdog listens to the commands too.
        unheard = publisher is not None and publisher.get_subscription_count() <= watched
        text = f"nothing listens on {self._topics.command_topic}"
        return text if unheard and not controller.values["trace"] else ""

    def _saturating(self, status: Status) -> bool:
        fresh = status.saturated_commands > self._saturated
        self._saturated = status.saturated_commands
        self._since_saturated = _LINGER if fresh else max(self._since_saturated - 1, 0)
        return self._since_saturated > 0

    def _near_singular(self, jacobian: Array) -> bool:
        if not np.array_equal(jacobian, self._jacobian):
            self._jacobian, values = jacobian, np.linalg.svd(jacobian, compute_uv=False)
            self._singular = bool(values[-1] <= _NEARLY_SINGULAR * values[0])
        return self._singular
