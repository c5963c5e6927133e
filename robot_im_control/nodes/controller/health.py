"""What `/diagnostics` says about an active controller."""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.controller import Controller, Status
from robot_im_control.nodes.ros.diagnostics import ERROR, OK, WARN, Health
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


class HealthReport:
    def __init__(self) -> None:
        self.timing = Timing()
        self._saturated = self._since_saturated = 0
        self._jacobian: Array = np.zeros(0)
        self._singular = False

    def of(
        self, controller: Controller, link: Link, topics: Topics, watched: bool, complaint: str
    ) -> Health:
        unwatched = controller.values["wait_for_watchdog"] and not watched
        fault = f"fault: {controller.fault}. Call ~/reset to resume."
        if controller.fault and not controller.started:
            return ERROR, fault, {}
        if not controller.started:
            why = controller.problem
            if link.only_others and not why:
                why = f"none has any of {', '.join(controller.joints)}"
            awaited = f"joint states on {topics.state_topic}" + (f": {why}" if why else "")
            return WARN, f"waiting for {'im_watchdog' if unwatched else awaited}", {}
        status = controller.status()
        details = self.timing.report() | {
            "lost_samples": str(status.lost_samples),
            "skipped_samples": str(link.skipped),
            "saturated_commands": str(status.saturated_commands),
            "tracking_error_m": f"{status.tracking_error:.3g}",
            "command": " ".join(f"{value:.4g}" for value in status.command.tolist()),
        }
        if controller.fault:
            return ERROR, fault, details
        publisher = topics.publisher
        # The watchdog listens to the commands too.
        unheard = publisher is not None and publisher.get_subscription_count() <= watched
        warnings = {
            complaint: bool(complaint),
            "dry run: no command is sent": publisher is None,
            f"nothing listens on {topics.command_topic}": unheard
            and not controller.values["trace"],
            "im_watchdog is silent": unwatched,
            "the target is unreachable: holding the nearest pose": not status.reachable,
            "the tool is held away from its target": status.held,
            "the torque is at a limit": self._saturating(status),
            "near a singular pose": self._near_singular(status.jacobian),
        }
        found = "; ".join(text for text, applies in warnings.items() if applies)
        return WARN if found else OK, found or "regulating", details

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
