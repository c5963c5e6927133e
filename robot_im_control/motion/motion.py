"""All that a regulator needs of this room: give it targets and trajectories, read its reference."""

from robot_im_control.arrays import Array
from robot_im_control.motion.envelope import Bounds, Envelope
from robot_im_control.motion.frames import History
from robot_im_control.motion.guide import Guide
from robot_im_control.motion.reference import Reference
from robot_im_control.robot.task import Task
from robot_im_control.settings.parameter import Values


class Motion(Guide):
    """The motion of one activation, which starts at rest at the joint pose `q`.

    At each sample, add the time step to `reference.time` and use the reference. Then `record` the
    measured joints and, while `reference.moving`, `advance`.
    """

    def __init__(self, task: Task, bounds: Bounds, q: Array, values: Values) -> None:
        period = 1 / values["rate_hz"]
        self.envelope = Envelope(task, bounds, q, values["limits.enabled"])
        self.reference = Reference(self.envelope, q, period)
        self.history = History(q, period)
        super().__init__(self.envelope, self.reference)
        self.configure(values)

    def record(self, q: Array) -> None:
        """Remember the measured joints of the last sample."""
        self.history.add((self.reference.time, q))

    run = Guide.follow
