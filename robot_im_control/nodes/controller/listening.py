"""Records the motion that is left, for the services that hear tones in it."""

from concurrent.futures import Future

from robot_im_control.controller import Controller
from robot_im_control.errors import RobotImError
from robot_im_control.identify.learning import Listener


class Listening:
    """One recording at a time, on the control thread."""

    def __init__(self) -> None:
        self._running: tuple[Listener, Future[None]] | None = None

    def start(self, listener: Listener) -> "Future[None]":
        if self._running:
            raise RobotImError("the controller is listening already")
        self._running = listener, Future()
        return self._running[1]

    def record(self, controller: Controller) -> None:
        """Call after each answered state."""
        if self._running is None:
            return
        (listener, done), status = self._running, controller.status()
        t, _, q = controller.supervisor.sample
        if not controller.mode.engaged:
            self.stop("the arm was disengaged")
        elif status.moving and not status.blocked:
            self.stop("the target is moving")
        elif not controller.supervisor.problem and listener.add(t, q):
            self._running = None
            done.set_result(None)

    def stop(self, why: str) -> None:
        if self._running:
            self._running[1].set_exception(RobotImError(f"stopped listening: {why}"))
            self._running = None
