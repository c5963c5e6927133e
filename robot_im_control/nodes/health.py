"""What `/diagnostics` says about an active controller."""

import math

import numpy as np

from robot_im_control.control.regulator import Regulator
from robot_im_control.controller import Controller
from robot_im_control.nodes.link import Link, Topics
from robot_im_control.nodes.telemetry import ERROR, OK, WARN, Health, Timing

_NEARLY_SINGULAR = 0.01  # least over greatest singular value of the task Jacobian
_LINGER = 10  # reports for which saturation is still mentioned


class HealthReport:
    def __init__(self) -> None:
        self.timing = Timing()
        self._saturated = self._since_saturated = 0
        self._jacobian: object = None
        self._singular = False

    def of(
        self, controller: Controller, link: Link, topics: Topics, watched: bool, complaint: str
    ) -> Health:
        supervisor = link.supervisor
        regulator = supervisor.regulator
        unwatched = controller.values["wait_for_watchdog"] and not watched
        fault = f"fault: {supervisor.fault}. Call ~/reset to resume."
        if supervisor.fault and regulator is None:
            return ERROR, fault, {}
        if not supervisor.commanding or regulator is None:
            why = supervisor.gate.problem
            if link.only_others and not why:
                why = f"none has any of {', '.join(controller.joints)}"
            awaited = f"joint states on {topics.state_topic}" + (f": {why}" if why else "")
            return WARN, f"waiting for {'im_watchdog' if unwatched else awaited}", {}
        lag = math.hypot(*regulator.law.error[:3] * controller.setup.task.mask[:3])
        details = self.timing.report() | {
            "lost_samples": str(supervisor.gate.lost),
            "skipped_samples": str(link.skipped),
            "saturated_commands": str(regulator.saturated),
            "tracking_error_m": f"{lag:.3g}",
            "command": " ".join(f"{value:.4g}" for value in supervisor.limiter.command.tolist()),
        }
        if supervisor.fault:
            return ERROR, fault, details
        publisher, reachable = topics.publisher, regulator.reference.solver.reachable
        # The watchdog listens to the commands too.
        unheard = publisher is not None and publisher.get_subscription_count() <= watched
        warnings = {
            complaint: bool(complaint),
            "dry run: no command is sent": publisher is None,
            f"nothing listens on {topics.command_topic}": unheard
            and not controller.values["trace"],
            "im_watchdog is silent": unwatched,
            "the target is unreachable: holding the nearest pose": not reachable,
            "the tool is held away from its target": regulator.leash.held,
            "the torque is at a limit": self._saturating(regulator),
            "near a singular pose": self._near_singular(controller, regulator),
        }
        found = "; ".join(text for text, applies in warnings.items() if applies)
        return WARN if found else OK, found or "regulating", details

    def _saturating(self, regulator: Regulator) -> bool:
        fresh = regulator.saturated > self._saturated
        self._saturated = regulator.saturated
        self._since_saturated = _LINGER if fresh else max(self._since_saturated - 1, 0)
        return self._since_saturated > 0

    def _near_singular(self, controller: Controller, regulator: Regulator) -> bool:
        if regulator.reference.jacobian is not self._jacobian:
            self._jacobian = regulator.reference.jacobian
            rows = regulator.reference.jacobian[controller.setup.task.mask]
            values = np.linalg.svd(rows, compute_uv=False)
            self._singular = bool(values[-1] <= _NEARLY_SINGULAR * values[0])
        return self._singular
