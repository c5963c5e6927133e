"""The parameters of `im_controller` and `im_watchdog`."""

from robot_im_control.settings.declared.contact import AXES as AXES
from robot_im_control.settings.declared.contact import CONTACT
from robot_im_control.settings.declared.drive import DRIVE
from robot_im_control.settings.declared.engagement import ENGAGEMENT
from robot_im_control.settings.declared.imu import IMU
from robot_im_control.settings.declared.model import INTERFACE, MODEL
from robot_im_control.settings.declared.safety import REALTIME, SAFETY
from robot_im_control.settings.declared.servo import SERVO
from robot_im_control.settings.parameter import Declarations, Live, LivePositive, Positive
from robot_im_control.settings.parameter import Parameter as P

LAWS = ("velocity_free", "saturated", "full_state")
DESIGNS = ("passive", "fast")
MAX_PER_CHANNEL = 64  # tones
MAX_TARGET_TONES = 12
MAX_GEAR_ORDERS = 8

# fmt: off
CONTROLLER = Declarations("im_controller", (
    *MODEL,
    P("task_axes", "names", [], "The regulated axes. Empty: all six with six joints or more, else "
      "x, y and z.", choices=AXES),
    Live("target_position", "floats", None, "[x, y, z] in `base_frame`.", "m", length=3,
         when_unset="as at activation"),
    Live("target_orientation", "floats", None, "Quaternion [x, y, z, w].", length=4,
         when_unset="as at activation"),
    Live("path", "text", "joint", "The path to a single target: straight in joint space, or at the "
         "tool.", choices=("joint", "line")),
    Live("prediction", "bool", True, "Predict a stream to the present. `false` interpolates it: "
         "late, but never past a pose that was sent."),
    Live("target_independent", "bool", False, "Says that streamed poses are never made from the "
         "tool's own pose. They are then predicted at once, without a test of that."),
    Live("speed_scale", "float", 1.0, "Slows every motion along its path; 0 pauses it.", "", 0, 1),
    Live("speed_scale_topic", "text", None, "A `std_msgs/Float64` topic in percent, such as a UR's "
         "speed slider. It multiplies `speed_scale`."),
    P("law", "text", "velocity_free", "Which of the paper's laws.", choices=LAWS),
    P("start", "text", "bumpless", "`zero` is the paper's all-zero controller state, which kicks.",
      choices=("bumpless", "zero")),
    Live("tones.joint_hz", "floats", [], "Frequencies of d1 on every joint.", "Hz"),
    Live("tones.task_hz", "floats", [], "Frequencies of d2 on every task axis.", "Hz"),
    Live("tones.per_joint.<joint>", "floats", None, "Replaces `tones.joint_hz` for one joint.",
         "Hz"),
    Live("tones.per_axis.<axis>", "floats", None, "Replaces `tones.task_hz` for one axis.", "Hz"),
    LivePositive("tones.fundamental_hz", "float", None, "Adds its harmonics as tones.", "Hz"),
    Live("tones.harmonics", "int", 1, "How many, the fundamental included.", "", 1,
         MAX_PER_CHANNEL),
    Live("tones.harmonics_on", "text", "joint", "The model that carries them.",
         choices=("joint", "task")),
    P("tones.fundamental_topic", "text", None, "A `std_msgs/Float64` topic with the fundamental, "
      "in Hz."),
    Live("tones.target_hz", "floats", [], "Frequencies of a target that moves periodically, "
         f"harmonics included; at most {MAX_TARGET_TONES}.", "Hz", 0.01, 20),
    Live("tones.gear_orders", "floats", [], "Cycles of gear ripple for each turn of a joint. Each "
         f"is learnt on every joint; at most {MAX_GEAR_ORDERS}.", "", 1, 1e5),
    Live("tones.adapt", "bool", False, "Follow frequencies that are off or drift."),
    LivePositive("tones.band", "float", 0.1, "How far a tone may move, as a fraction of its "
                 "frequency.", high=0.5),
    LivePositive("tones.adapt_floor", "float", 2e-5, "A tone that would move the arm less than "
                 "this, or than an encoder step, is not followed.", "rad or m"),
    Live("tones.leave_out", "bool", True, "On an arm with `drive.stiffness`, leave out the tones "
         "whose cancelling would do harm, with a warning."),
    Live("tones.start_after", "float", 0.0, "Time from activation until the internal models start.",
         "s", 0),
    Live("tones.learn_duration", "float", 6.0, "How long `~/learn_tones` listens.", "s", 1, 60),
    LivePositive("gains.kp", "float", None, "The paper's kp. With it, the law is the paper's, with "
                 "no term added.", "N/m", high=1e9, when_unset="designed"),
    LivePositive("gains.kd", "float", None, "The paper's kd; set it with `gains.kp`.", "N m s/rad",
                 high=1e9, when_unset="designed"),
    LivePositive("gains.h", "float", None, "Pole of the velocity filter.", "rad/s", high=1e6,
                 when_unset="100 beside `gains.kp`, else designed"),
    LivePositive("gains.b", "float", 1.0, "The non-zero entry of each block of B. It scales a "
                 "designed B.", high=1e4),
    Live("gains.design", "text", "passive", "How gains are designed.", choices=DESIGNS),
    Live("gains.bandwidth_hz", "float", None, "The main knob of designed gains.", "Hz", 0.05, 1e3,
         when_unset="4, or less at low rates"),
    Live("gains.damping", "float", 1.0, "The damping ratio of designed gains.", "", 0.3, 3),
    Live("gains.integral", "float", 1.0, "Scales the designed integral action; 0 turns it off.", "",
         0, 10),
    P("encoder_resolution", "float", 0.0, "One encoder step, if known. The integral then ignores "
      "errors within a step.", "rad or m", 0, 0.1),
    *CONTACT,
    *IMU,
    *DRIVE,
    *SERVO,
    *INTERFACE,
    *SAFETY,
    *ENGAGEMENT,
    P("autostart", "bool", True, "Configure and activate without a lifecycle manager. If that "
      "fails, exit non-zero."),
    P("wait_for_watchdog", "bool", False, "Send nothing until `im_watchdog` is ready. "
      "`arm.launch.py` sets it."),
    P("telemetry_hz", "float", 10.0, "Rate of diagnostics, pose, error, estimate and markers.",
      "Hz", 0.1, 100),
    P("trace", "bool", False, "Publish the law's signals at every step, for `im_plant`'s log."),
    *REALTIME,
))

WATCHDOG = Declarations("im_watchdog", (
    P("controller", "text", "im_controller", "The name of the node to watch."),
    Positive("heartbeat_timeout", "float", 0.1, "Silence from the controller before taking over.",
             "s"),
    *REALTIME,
))
# fmt: on
