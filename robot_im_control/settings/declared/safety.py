"""The parameters that `im_controller` and `im_watchdog` both go by."""

from robot_im_control.settings.declared.servo import SET_POINT_LIMITS
from robot_im_control.settings.parameter import LivePositive, Positive
from robot_im_control.settings.parameter import Parameter as P

# fmt: off
SAFETY = (
    P("state_topic", "text", "joint_states", "Where the joint states are."),
    P("command_topic", "text", "~/command", "Where the commands go."),
    Positive("state_timeout", "float", 0.1, "Time without a usable state before a fault.", "s"),
    P("resume_within", "float", 0.0, "After a gap in the states of up to this long, regulation "
      "resumes by itself if the arm is within `limits.error` of where it was.", "s", 0),
    Positive("safe_bandwidth_hz", "float", None, "Of the safe command, by efforts. Calibration "
             "sets it where the arm's springs do not bear the usual one.", "Hz", high=1.6,
             when_unset="1.59, or less at low rates"),
    P("dry_run", "bool", False, "Compute and report torques, but send none."),
    P("limits.enabled", "bool", True, "`false` leaves the bare law: no clamps, no target shaping, "
      "no faults for jumps, stuck readings or oscillation."),
    Positive("limits.effort", "floats", None, "Largest motor torque, gravity included. One value, "
             "or one a joint, as for the next three.", "N m or N", when_unset="the URDF's"),
    Positive("limits.effort_rate", "floats", None, "Fastest change of a command.", "N m/s",
             when_unset="100 x effort"),
    Positive("limits.estimate", "floats", None, "Largest torque from the internal models.", "N m",
             when_unset="0.5 x effort"),
    Positive("limits.integral", "floats", None, "Largest torque from integral action.", "N m",
             when_unset="0.3 x effort"),
    LivePositive("limits.speed", "float", 0.25, "Of the reference: tool and sliding joints.",
                 "m/s"),
    LivePositive("limits.angular_speed", "float", 1.0, "Of the reference: tool and turning joints. "
                 "A joint also keeps to half its URDF speed.", "rad/s"),
    LivePositive("limits.acceleration", "float", 1.0, "Of the reference.", "m/s^2"),
    LivePositive("limits.angular_acceleration", "float", 4.0, "Of the reference.", "rad/s^2"),
    LivePositive("limits.force", "float", None, "The most that our own motion presses the tool "
                 "with, by efforts. It needs the calibrated friction.", "N",
                 when_unset="no limit"),
    Positive("limits.error", "float", 0.03, "How far the reference may be from the tool.", "m"),
    Positive("limits.angular_error", "float", 0.5, "Likewise, from each turning joint.", "rad"),
    P("limits.joint_margin", "float", 0.03, "The reference stays this far inside a joint limit, or "
      "a twentieth of the range if that is less.", "rad or m", 0),
    Positive("limits.jump", "float", 0.02, "A position this far from where it was heading is a "
             "jump.", "rad or m"),
    *SET_POINT_LIMITS,
)

REALTIME = (
    P("realtime.priority", "int", 0, "SCHED_FIFO priority of the control thread; 0 leaves it.", "",
      0, 99),
    P("realtime.cpus", "ints", [], "CPUs for the control thread. Empty: any.", "", 0, 4095),
    P("realtime.lock_memory", "bool", False, "Keep the process out of swap."),
)
# fmt: on
