"""How the nodes know whether their commands reach the motors. Both go by these."""

from robot_im_control.settings.parameter import Parameter as P

# fmt: off
ENGAGEMENT = (
    P("engagement", "text", "always", "What says whether the commands reach the motors.",
      choices=("always", "controller_manager", "topic")),
    P("engagement_topic", "text", None, "A `std_msgs/Bool` that is true while they do. Under "
      "`controller_manager` it is optional, and a false overrules the manager."),
    P("engage", "bool", False, "Do what `~/engage` does, once, as soon as all checks pass."),
    P("controller_manager", "text", None, "The name of the driver's controller manager.",
      when_unset="the one beside `command_topic`'s controller"),
    P("release_to", "names", [], "The controllers that get the arm back. Empty: those that had "
      "it."),
    P("guard", "bool", False, "Send efforts through a trajectory controller, which holds the arm "
      "from inside the driver if they stop. See [The guard](handover.md#the-guard)."),
    P("may_pause", "bool", False, "The arm is simulated and stands still while no states come, so "
      "their silence is no fault. Never for hardware."),
)
# fmt: on
