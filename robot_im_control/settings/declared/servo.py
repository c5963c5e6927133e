"""The parameters of `command_interface: position`. Calibration measures those under `servo.`."""

from robot_im_control.settings.parameter import Live, LivePositive, Positive

# fmt: off
SERVO = (
    Live("servo.lag", "floats", None, "How far the arm's own servo runs behind its set point, all "
         "delays included. One value, or one a joint.", "s", 0, 0.5,
         when_unset="not calibrated: the reference is only passed on"),
    LivePositive("servo.hz", "floats", None, "The rising frequencies at which the servo's response "
                 "was measured. Tones need it.", "Hz"),
    Live("servo.response.<joint>", "floats", None, "What that joint's set point does to each "
         "joint's position: for each of `servo.hz` and each joint, the real and the imaginary "
         "part.", "", -1e3, 1e3),
)

SET_POINT_LIMITS = (
    Positive("limits.set_point_offset", "floats", None, "How far a set point may be from the "
             "reference. One value, or one a joint, as for the next two.", "rad or m",
             when_unset="0.03 rad, 0.01 m"),
    Positive("limits.set_point_speed", "floats", None, "Of the set points.", "rad/s or m/s",
             when_unset="the URDF's"),
    Positive("limits.set_point_acceleration", "floats", None, "Of the set points.",
             "rad/s^2 or m/s^2", when_unset="40 rad/s^2, 10 m/s^2"),
)
# fmt: on
