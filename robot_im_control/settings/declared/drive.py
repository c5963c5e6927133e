"""What `im_controller` is told about the joints' drives. Calibration measures all of it."""

from robot_im_control.settings.parameter import Live, LivePositive

# fmt: off
DRIVE = (
    Live("friction.coulomb", "floats", [0.0], "The sliding friction to make up for. One value, or "
         "one a joint, as for all the lists below. More than the true friction makes a joint buzz.",
         "N m or N", 0, 1e5),
    Live("friction.viscous", "floats", [0.0], "The friction that grows with speed.", "N m s/rad", 0,
         1e6),
    LivePositive("friction.width", "floats", [6e-4], "The position error at which all of "
                 "`friction.coulomb` is applied.", "rad or m", high=1),
)
# fmt: on
