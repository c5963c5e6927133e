"""The topics and services of every release, on running nodes."""

from support import SIX_AXIS

STATE, ARRAY = "sensor_msgs/msg/JointState", "std_msgs/msg/Float64MultiArray"
POSE, TEXT = "geometry_msgs/msg/PoseStamped", "std_msgs/msg/String"
DIAGNOSTICS = {"/diagnostics": "diagnostic_msgs/msg/DiagnosticArray"}
TRIGGER, WRENCH = "std_srvs/srv/Trigger", "geometry_msgs/msg/WrenchStamped"
SET = {"~/set_parameters": "rcl_interfaces/srv/SetParameters"}
RELEASED = {
    ("im_controller", "subscriber"): {
        "joint_states": STATE,
        "robot_description": TEXT,
        "~/target_pose": POSE,
        "~/joint_trajectory": "trajectory_msgs/msg/JointTrajectory",
        "speed": "std_msgs/msg/Float64",
        "obeys": "std_msgs/msg/Bool",
        "slider": "std_msgs/msg/Float64",
        "ft": WRENCH,
        "~/target_wrench": WRENCH,
    },
    ("im_controller", "publisher"): {
        "~/command": ARRAY,
        "~/calibration": TEXT,
        "~/tool_pose": POSE,
        "~/error": "geometry_msgs/msg/TwistStamped",
        "~/disturbance_estimate": STATE,
        "~/computed_effort": STATE,
        "~/tones": ARRAY,
        "~/wrench": WRENCH,
        "~/markers": "visualization_msgs/msg/MarkerArray",
        **DIAGNOSTICS,
    },
    ("im_controller", "service"): {
        **{
            f"~/{name}": TRIGGER
            for name in ("reset", "learn_tones", "calibrate", "engage", "release")
        },
        **{f"~/{name}": TRIGGER for name in ("stop", "zero_wrench", "apply_calibration")},
        "~/change_state": "lifecycle_msgs/srv/ChangeState",
        **SET,
    },
    ("im_watchdog", "publisher"): DIAGNOSTICS,
    ("im_watchdog", "service"): {"~/reset": TRIGGER},
    ("im_plant", "publisher"): {
        "joint_states": STATE,
        "/clock": "rosgraph_msgs/msg/Clock",
        "~/wrench": WRENCH,
    },
    ("im_plant", "subscriber"): {"im_controller/command": ARRAY},
    ("im_disturbance", "service"): SET,
}


def test_every_topic_and_service_is_there_with_its_type(stand):
    bench = stand()
    topics = {"tones.fundamental_topic": "speed", "engagement_topic": "obeys"}
    topics |= {"speed_scale_topic": "slider", "wrench_topic": "ft"}
    bench.start(values={"tool_frame": "tool", "engagement": "topic"} | topics)
    plant = {"out": str(bench.folder), "peer_timeout": 600.0, "sensor.noise": 0.1}
    bench.start("im_plant", SIX_AXIS | plant)
    bench.start("im_watchdog")
    bench.start("im_disturbance")
    space = bench.namespace

    def offered(node, role, expected):
        if (node, space) not in bench.node.get_node_names_and_namespaces():
            return False
        found = dict(getattr(bench.node, f"get_{role}_names_and_types_by_node")(node, space))
        return all(
            found.get(name if name[0] == "/" else f"{space}/{name.replace('~', node)}") == [kind]
            for name, kind in expected.items()
        )

    def missing():
        return [key for key, expected in RELEASED.items() if not offered(*key, expected)]

    bench.until(lambda: not missing(), bench.spin)
    assert missing() == []
