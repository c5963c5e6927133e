"""The parameters of `im_controller` and `im_watchdog`. docs/parameters.md is made from them."""

from functools import partial

from robot_im_control.control.law import LAWS
from robot_im_control.control.tones import MAX_PER_CHANNEL
from robot_im_control.robot.task import AXES
from robot_im_control.settings.parameter import Declarations
from robot_im_control.settings.parameter import Parameter as P
from robot_im_control.tuning.design import DESIGNS

Positive = partial(P, low=0.0, above_low=True)
Live = partial(P, live=True)
LivePositive = partial(Positive, live=True)

# fmt: off
MODEL = (
    P("urdf", "path", None, "A URDF or xacro file.", when_unset="`robot_description`"),
    P("robot_description", "text", None, "The URDF's text.", when_unset="the topic"),
    P("xacro_args", "names", [], "Arguments of a xacro file, each as `name:=value`."),
    P("tool_frame", "text", None, "The regulated frame.", when_unset="required"),
    P("base_frame", "text", None, "The frame of targets and task axes; it must not move.",
      when_unset="URDF root"),
    P("joints", "names", [], "Controlled joints, in command order. Others are locked; their mass "
      "stays. Empty: the moving joints from root to tool."),
    P("prefix", "text", "", "Put before each joint and frame name in these parameters."),
    P("locked.<joint>", "float", None, "Where a joint that is not controlled stands.", "rad or m",
      when_unset="0, or the nearest limit"),
    P("gravity", "floats", [0.0, 0.0, -9.81], "Gravity in the URDF's root frame: turn it for a "
      "wall or ceiling mount.", "m/s^2", -100, 100, length=3),
    P("payload.mass", "float", 0.0, "A point mass on the tool.", "kg", 0, 1e4),
    P("payload.com", "floats", [0.0, 0.0, 0.0], "Its centre, in the tool frame.", "m", -10, 10,
      length=3),
    P("armature", "floats", [0.0], "Rotor inertia seen at each joint, which URDFs omit. One value, "
      "or one a joint.", "kg m^2", 0, 1e4),
)

INTERFACE = (
    P("gravity_compensation", "bool", True, "Commands include g(q). `false` where the arm adds it "
      "itself."),
    P("rate_hz", "float", 1000.0, "Nominal rate of the joint states.", "Hz", 10, 1e5),
    P("delay_samples", "int", 1, "Samples from a state to its command taking effect.", "", 0, 50),
    P("command_type", "text", "float64_multi_array", "The command's message type.",
      choices=("float64_multi_array", "joint_state")),
)

SAFETY = (
    P("state_topic", "text", "joint_states", "Where the joint states are."),
    P("command_topic", "text", "~/command", "Where the commands go."),
    Positive("state_timeout", "float", 0.1, "Time without a usable state before a fault.", "s"),
    P("dry_run", "bool", False, "Compute and report torques, but send none."),
    P("limits.enabled", "bool", True, "`false` leaves the bare law: no clamps, no target shaping, "
      "no jump or oscillation faults."),
    Positive("limits.effort", "floats", None, "Largest motor torque, gravity included. One value, "
             "or one a joint, as for the next three.", "N m or N", when_unset="the URDF's"),
    Positive("limits.effort_rate", "floats", None, "Fastest change of a command.", "N m/s",
             when_unset="100 x effort"),
    Positive("limits.estimate", "floats", None, "Largest torque from the internal models.", "N m",
             when_unset="0.5 x effort"),
    Positive("limits.integral", "floats", None, "Largest torque from integral action.", "N m",
             when_unset="0.3 x effort"),
    Positive("limits.speed", "float", 0.25, "Of the reference: tool and sliding joints.", "m/s"),
    Positive("limits.angular_speed", "float", 1.0, "Of the reference: tool and turning joints. A "
             "joint also keeps to half its URDF speed.", "rad/s"),
    Positive("limits.acceleration", "float", 1.0, "Of the reference.", "m/s^2"),
    Positive("limits.angular_acceleration", "float", 4.0, "Of the reference.", "rad/s^2"),
    Positive("limits.error", "float", 0.03, "How far the reference may be from the tool.", "m"),
    Positive("limits.angular_error", "float", 0.5, "Likewise, from each turning joint.", "rad"),
    P("limits.joint_margin", "float", 0.03, "The reference stays this far inside a joint limit, or "
      "a twentieth of the range if that is less.", "rad or m", 0),
    Positive("limits.jump", "float", 0.02, "A position this far from where it was heading is a "
             "jump.", "rad or m"),
)

REALTIME = (
    P("realtime.priority", "int", 0, "SCHED_FIFO priority of the control thread; 0 leaves it.", "",
      0, 99),
    P("realtime.cpus", "ints", [], "CPUs for the control thread. Empty: any.", "", 0, 4095),
    P("realtime.lock_memory", "bool", False, "Keep the process out of swap."),
)

CONTROLLER = Declarations("im_controller", (
    *MODEL,
    P("task_axes", "names", [], "The regulated axes. Empty: all six with six joints or more, else "
      "x, y and z.", choices=AXES),
    Live("target_position", "floats", None, "[x, y, z] in `base_frame`.", "m", length=3,
         when_unset="as at activation"),
    Live("target_orientation", "floats", None, "Quaternion [x, y, z, w].", length=4,
         when_unset="as at activation"),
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
    Live("tones.adapt", "bool", False, "Follow frequencies that are off or drift."),
    LivePositive("tones.band", "float", 0.1, "How far a tone may move, as a fraction of its "
                 "frequency.", high=0.5),
    LivePositive("tones.adapt_floor", "float", 2e-5, "A tone that would move the arm less than "
                 "this, or than an encoder step, is not followed.", "rad or m"),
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
    Live("gains.integral", "float", 1.0, "Scales the designed integral action; 0 turns it off.", "",
         0, 10),
    P("encoder_resolution", "float", 0.0, "One encoder step, if known. The integral then ignores "
      "errors within a step.", "rad or m", 0, 0.1),
    *INTERFACE,
    *SAFETY,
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
