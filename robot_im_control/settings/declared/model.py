"""The parameters that describe the arm and its driver. `im_plant` takes them too."""

from robot_im_control.settings.parameter import Live
from robot_im_control.settings.parameter import Parameter as P

PAYLOAD = ("payload.mass", "payload.com")

# fmt: off
MODEL = (
    P("urdf", "path", None, "A URDF or xacro file.", when_unset="`robot_description`"),
    P("robot_description", "text", None, "The URDF's text.", when_unset="the topic"),
    P("xacro_args", "names", [], "Arguments of a xacro file, each as `name:=value`."),
    P("tool_frame", "text", None, "The regulated frame. Of several, joined by a vertical bar, the "
      "first that the model has.", when_unset="required"),
    P("base_frame", "text", None, "The frame of targets and task axes; it must not move.",
      when_unset="URDF root"),
    P("joints", "names", [], "Controlled joints, in command order. Others are locked; their mass "
      "stays. Empty: the moving joints from root to tool."),
    P("prefix", "text", "", "Put before each joint and frame name in these parameters. A "
      "`base_frame` that has none, such as `world`, is found too."),
    P("locked.<joint>", "float", None, "Where a joint that is not controlled stands.", "rad or m",
      when_unset="0, or the nearest limit"),
    P("gravity", "floats", [0.0, 0.0, -9.81], "Gravity in the URDF's root frame: turn it for a "
      "wall or ceiling mount.", "m/s^2", -100, 100, length=3),
    Live("payload.mass", "float", 0.0, "A point mass on the tool.", "kg", 0, 1e4),
    Live("payload.com", "floats", [0.0, 0.0, 0.0], "Its centre, in the tool frame.", "m", -10, 10,
         length=3),
    P("armature", "floats", [0.0], "Rotor inertia seen at each joint. One value, or one a joint. "
      "Where it is 0, `rotors` decides.", "kg m^2", 0, 1e4),
    P("rotors", "text", None, "`urdf` takes `motor_inertia` and `gear_ratio` from each joint's "
      "`<dynamics>`. `geared` also guesses, from the effort limit, where they are missing. `none` "
      "is for simulators, which ignore them, and for direct drives.",
      choices=("urdf", "geared", "none"), when_unset="as `none`, but light joints are warned of"),
)

INTERFACE = (
    P("command_interface", "text", "effort", "What a command is: joint efforts, or set points for "
      "the arm's own position servo.", choices=("effort", "position")),
    P("gravity_compensation", "bool", True, "Commands include g(q). `false` where the arm adds it "
      "itself."),
    P("rate_hz", "float", 1000.0, "Nominal rate of the joint states.", "Hz", 10, 1e5),
    P("delay_samples", "int", 1, "Samples from a state to its command taking effect.", "", 0, 50),
    P("command_type", "text", "float64_multi_array", "The command's message type.",
      choices=("float64_multi_array", "joint_state")),
)
# fmt: on
