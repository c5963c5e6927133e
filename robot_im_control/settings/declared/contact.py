"""The parameters of force control, and of its sensor."""

from robot_im_control.settings.parameter import Live, LivePositive, Positive
from robot_im_control.settings.parameter import Parameter as P

AXES = ("x", "y", "z", "rx", "ry", "rz")
MAX_FORCE_TONES = 12

# fmt: off
WRENCH_FRAME = P("wrench_frame", "text", None, "The link in whose axes, and about whose origin, "
                 "the sensor reads what acts on the tool.", when_unset="`tool_frame`")
CONTACT = (
    Live("contact.axes", "names", [], "The axes on which force is regulated, in place of position. "
         "They hold position until a wrench is set.", choices=AXES),
    P("contact.frame", "text", None, "The link whose axes those are.", when_unset="`base_frame`"),
    Live("target_wrench", "floats", None, "[fx, fy, fz, mx, my, mz] that the tool is to put on its "
         "surroundings, in the axes of `contact.frame`, about the tool's origin.", "N, N m", -1e5,
         1e5, length=6, when_unset="none is set"),
    Live("contact.stiffness", "floats", None, "Makes the other axes springs to the target. 0 lets "
         "a hand guide the tool.", "N/m, N m/rad", 0, 1e9, length=6,
         when_unset="they hold position"),
    LivePositive("contact.approach_speed", "float", 0.005, "Towards a surface, until half the set "
                 "force is reached.", "m/s", high=0.1),
    LivePositive("contact.approach_distance", "float", 0.05, "The tool stops if it has gone this "
                 "far without finding the set force.", "m"),
    Live("tones.force_hz", "floats", [], "Frequencies at which the surface moves, harmonics "
         f"included; at most {MAX_FORCE_TONES}.", "Hz", 0.02, 30),
    P("wrench_topic", "text", None, "A force-torque sensor's `geometry_msgs/WrenchStamped`.",
      when_unset="no sensor"),
    WRENCH_FRAME,
    Positive("wrench_timeout", "float", 0.1, "Time without a new reading before a fault.", "s"),
    Positive("wrench_range", "floats", None, "The force and the moment at which an axis of the "
             "sensor saturates.", "N, N m", length=2, when_unset="noticed once a reading sticks"),
)
# fmt: on
