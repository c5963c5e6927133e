"""What differs between the command interfaces. The modes, states and motion are common to them.

An `Output` bounds every command, and makes the three parts that can have the arm: a `Regulator`,
a `SafeCommand` and an `Experiment`. Each of them sends through the output that made it.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from robot_im_control.arrays import Array
from robot_im_control.calibration.results import AnyResult
from robot_im_control.calibration.session import Runner
from robot_im_control.estimation.observer import Observer
from robot_im_control.motion.motion import Motion
from robot_im_control.motion.trajectory import Trajectory
from robot_im_control.robot.task import Goal
from robot_im_control.safety.fault import Fault
from robot_im_control.safety.repeats import Repeats
from robot_im_control.settings.parameter import Values


class Signals(NamedTuple):
    """A regulator's part of `Status`, at its last command."""

    goal: Goal  # the reference's
    velocity: Array  # of the joints, filtered
    disturbance: Array  # as the internal models have it
    tones_hz: Array
    learning: bool
    blocked: bool  # something keeps the tool from its reference
    saturated: int  # commands that were cut so far
    contact: bool = False  # more acts on the arm than friction and the declared tones
    friction: Array | None = None  # the sliding friction that is made up for, over the given one


class Regulator(Protocol):
    """It starts at rest, with its target where the arm is."""

    motion: Motion

    @property
    def signals(self) -> Signals: ...

    @property
    def load(self) -> Array:
        """The steady part of the command that the arm has been found to need beyond the model's."""

    def begin(self, target: Goal | None) -> None:
        """Start as the parameters ask, once in an activation, and with their target."""

    def carry(self, load: Array) -> None:
        """Start from a `load` that is known already."""

    def command(self, q: Array, dt: float, velocity: Array | None) -> Array:
        """For a sample `dt` after the last. It does what this command needs, and nothing else."""

    def prepare(self) -> Fault | None:
        """Get ready for the next sample, once the command has been sent."""

    def resume(self, q: Array, gap: float) -> None:
        """Set off again from q, at rest. The tones have turned on for `gap` seconds."""

    def aim(self, target: Goal, seen: float | None = None) -> None:
        """With the time when it was `seen`, on the reference's clock, it may be one of a stream."""

    def run(self, trajectory: Trajectory, origin: float) -> None: ...

    def configure(self, values: Values) -> None:
        """Take the live values that are not in the plan."""

    def retune(self, plan: Any) -> None:
        """Switch to other gains and tones with no jump in the command."""

    def scale_fundamental(self, ratio: float) -> None: ...

    def hand_over(self, added: Array) -> None:
        """The model's g(q) has grown by `added`, which must make no jump in the command."""


class SafeCommand(Protocol):
    """Brakes and holds. It shares no gain or state with the regulator."""

    load: Array

    @property
    def at_rest(self) -> bool: ...

    @property
    def anchored(self) -> bool:
        """Whether it has had a state since it was last `blind`."""

    def command(self, q: Array, dt: float, stuck: Sequence[int]) -> Array:
        """The readings of the `stuck` joints are not believed. `dt` is 0 after a break."""

    def blind(self, q: Array) -> Array:
        """One period's command without a usable state. `q` is the last that was."""

    def let_go(self) -> None:
        """Forget the pose and the load: someone else has the arm."""


class Experiment(Protocol):
    """One calibration, from its first sample."""

    @property
    def result(self) -> AnyResult | None: ...

    @property
    def progress(self) -> tuple[float, str]:
        """The share that is done, and the present stage."""

    @property
    def load(self) -> Array | None:
        """As the regulator's, while this has the arm."""

    def command(self, q: Array, dt: float) -> Array | None:
        """None while the regulator is to answer. It raises `CalibrationError`."""


class Output(Protocol):
    """One is made for each activation."""

    observer: Observer | None  # where torques are known

    @property
    def command(self) -> Array:
        """The last one."""

    @property
    def was_cut(self) -> bool:
        """Whether a limit changed it."""

    @property
    def effort(self) -> Array:
        """The part of it that is beyond the model's: at rest, the load."""

    def align(self, turns: Array) -> None:
        """Before `start` and `idle`: what unwrapping has added to the driver's own positions."""

    def start(self, q: Array, last: Array | None, before: Any) -> None:
        """At the first state. `last` is the command of whoever had the arm until now.

        `before` is the output from before a reset, if this state follows on from its last.
        """

    def expect(self, command: Array | None) -> None:
        """While disengaged: the command of whoever has the arm, if it is known."""

    def coast(self) -> Array:
        """The command for a state that was refused."""

    def idle(self, q: Array, dt: float) -> Array:
        """The command while disengaged, which would leave the arm where it is."""

    def observe(self, q: Array, dt: float, repeats: Repeats | None) -> Fault | None:
        """Called once for each state that was answered while engaged, after its command.

        `repeats` is given while the readings must answer to the regulator's commands.
        """

    def wrench(self, q: Array) -> Array:
        """What the surroundings put on the tool, in base axes. NaN where that cannot be known."""

    def configure(self, values: Values) -> None:
        """Take the live values."""

    def regulator(self, tuned: Any, q: Array) -> Regulator:
        """`tuned` is this interface's candidate, whose plans `retune` takes."""

    def safe_command(self, load: Array, gain: float) -> SafeCommand:
        """`gain` scales its feedback: below 1 where the loop is known not to be as modelled."""

    def check_calibration(self, q: Array | None) -> None:
        """Raise `RobotImError` if calibration is not possible, here if `q` is given."""

    def experiment(self, q: Array, runner: Runner | None) -> Experiment: ...
