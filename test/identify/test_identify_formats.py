"""What the tools of arms and of ROS write, each with the same two joints in it."""

import numpy as np
import pytest

from robot_im_control.errors import RobotImError

K = np.arange(40)
A, B = (1000 + K) / 1000, (K**2 - 700) / 1000
FIELDS = [
    {
        "t": k / 50,
        "ms": 20 * k,
        "sec": 1_700_000_000 + (k + 30) // 50,
        "ns": (k + 30) % 50 * 20_000_000,
        "epoch_ns": 1_700_000_000 * 10**9 + 20_000_000 * k,
        "clock": f"12:59:{k / 50:09.6f}",
        "k": k,
        "a": A[k],
        "b": B[k],
    }
    for k in K.tolist()
]
NAMED = ["a", "b"]
STAMPED = "sec,nanosec,name,position,velocity\n"

# Header, the text of one sample, the joints, and any flags.
FORMATS = {
    "UR's record.py": (
        "timestamp target_q_0 target_q_1 actual_q_0 actual_q_1 actual_qd_0 joint_temperatures_0\n",
        "{t} 1 2 {a} {b} 3 4\r\r",
        ["actual_q_0", "actual_q_1"],
    ),
    "UR's flight report": (
        "Timestamp [s],Actual position j0 [rad],Actual position j1 [rad],Target position j0 [rad],"
        "Actual velocity j0 [rad/s],Actual current j0 [A],Actual TCP pose x [m]\n",
        "{t},{a},{b},1,2,3,4",
        ["Actual position j0 [rad]", "Actual position j1 [rad]"],
    ),
    "libfranka's log": (
        "time, success_rate, state.q[0], state.q[1],state.q_d[0],state.dq[0],cmd.q_d[0]\n",
        "{ms},1,{a},{b},1,2,3",
        ["state.q[0]", "state.q[1]"],
    ),
    "libfranka's early log": (
        "duration, success rate, q[0], q[1],q_d[0], q_d[1],dq[0],sent commands,q_d[0]\n",
        "{ms},1,{a},{b},1,2,3,,4",
        ["q[0]", "q[1]"],
    ),
    "libfranka's printed state": (
        "",
        '{{"O_T_EE": [1,0], "elbow": [1,2], "q": [{a},{b}], "q_d": [1,2], "theta": [1,2], '
        '"current_errors": [], "control_command_success_rate": 1, "time": {ms}}}',
        ["q[0]", "q[1]"],
    ),
    "ros2 topic echo --csv": ("", "{sec},{ns},,a,b,{a},{b},0.0,0.0,nan,nan", NAMED),
    "the same with empty lists and a warning": (
        "WARNING: topic [/joint_states] does not appear to be published yet\n",
        "{sec},{ns},base,a,b,{a},{b},,",
        NAMED,
    ),
    "the same from a spreadsheet": ("Run 3;;;;;;;;\n", '"{sec}";{ns};;a;b;{a};{b};;', NAMED),
    "ros2 topic echo": (
        "",
        "header:\n  stamp:\n    sec: {sec}\n    nanosec: {ns}\n  frame_id: ''\nname:\n- a\n- b\n"
        "position:\n- {a}\n- {b}\nvelocity: []\neffort:\n- .nan\n- .nan\n---",
        NAMED,
    ),
    "rostopic echo": (
        "",
        "header: \n  seq: {k}\n  stamp: \n    secs: {sec}\n    nsecs: {ns:9}\n  frame_id: ''\n"
        "name: [a,\n  b]\nposition: [{a}, {b}]\nvelocity: [0.0, 0.0]\neffort: []\n---",
        NAMED,
    ),
    "rostopic echo -p in simulated time": (
        "%time,field.header.seq,field.header.stamp,field.header.frame_id,field.name0,field.name1,"
        "field.position0,field.position1,field.velocity0\n",
        "{k}0000000,{k},1{ms:03}000000,,a,b,{a},{b},0",
        NAMED,
    ),
    "a bag's export with tuples": (
        "time,.header.seq,.header.stamp.secs,.header.stamp.nsecs,.name,.position,.velocity\n",
        '2023/11/14/12:00:00.0,{k},{sec},{ns},"[\'a\', \'b\']","({a}, {b})","(0.0, 0.0)"',
        NAMED,
    ),
    "a bag's export with flat fields": (
        "rosbagTimestamp,header,seq,stamp,secs,nsecs,frame_id,name,position,effort\n",
        '{epoch_ns},,{k},,{sec},{ns},\'\',"[a, b]","[{a}, {b}]",[]',
        NAMED,
    ),
    "names in a list, positions in columns": (
        "Time,name,position_0,position_1,velocity_0\n",
        "{t},\"['a', 'b']\",{a},{b},0",
        NAMED,
    ),
    "rclpy's arrays": (STAMPED, "{sec},{ns},\"['a', 'b']\",\"array('d', [{a}, {b}])\",[]", NAMED),
    "NumPy's arrays": (STAMPED, "{sec},{ns},['a' 'b'],\"[ {a}\n  {b}]\",[0. 0.]", NAMED),
    "NumPy's floats": (
        STAMPED,
        '{sec},{ns},"[a, b]","[np.float64({a}), np.float64({b})]",',
        NAMED,
    ),
    "lists without quotes": (STAMPED, "{sec},{ns},['a', 'b'],[{a}, {b}],[0.0, 0.0]", NAMED),
    "lists without brackets": (STAMPED, "{sec},{ns},a;b,{a};{b},0;0", NAMED),
    "lists with commas only": (STAMPED, '{sec},{ns},"a,b","{a},{b}","0.0,0.0"', NAMED),
    "lists without names": ("t;dq;q\n", "{t};[0,0];[{a},{b}]", ["q[0]", "q[1]"]),
    "a row a joint": ("time,joint_name,position,effort\n", "{t},a,{a},7\n{t},b,{b},7", NAMED),
    "a row a numbered joint": ("time,joint,angle\n", "{t},1,{a}\n{t},2,{b}", ["1", "2"]),
    "a row a joint, unannounced": ("time,who,pos\n", "{t},a,{a}\n{t},b,{b}", NAMED),
    "a row a joint, each with its time": ("t,who,pos\n", "{t},a,{a}\n1{t},b,{b}", NAMED),
    "a row a motor number": ("t,m,pos\n", "{t},3,{a}\n{t},4,{b}", ["3", "4"]),
    "nanoseconds first": ("nsec,sec,a,b\n", "{ns},{sec},{a},{b}", NAMED),
    "a row a joint, without times": ("joint,position\n", "a,{a}\nb,{b}", NAMED, {"rate": 50}),
    "a row an interface": (
        "time,joint,interface,value\n",
        "{t},a,position,{a}\n{t},a,velocity,7\n{t},b,position,{b}\n{t},b,effort,7",
        ["a/position", "b/position"],
    ),
    "two of three joints": (
        "time,name,position\n",
        "{t},a,{a}\n{t},c,7\n{t},b,{b}",
        NAMED,
        {"columns": "a,b"},
    ),
    "dates": ("timestamp,a,b\n", "2024-03-01T{clock}+01:00,{a},{b}", NAMED),
    "a date beside a finer time": ("time,elapsed,a,b\n", "12:00:00,{t},{a},{b}", NAMED),
    "one time in two units": ("time_s,time_ms,a,b\n", "{t},{ms},{a},{b}", NAMED),
    "a counter that goes round": ("t,count,a,b\n", "{t},{ns},{a},{b}", NAMED),
    "Unix nanoseconds": ("ros_time,a,b\n", "{epoch_ns},{a},{b}", NAMED),
    "a given unit": ("time,a,b\n", "{ms},{a},{b}", NAMED, {"time_unit": "ms"}),
    "a given time column": ("a,b,tick\n", "{a},{b},{t}", NAMED, {"time_column": "tick"}),
    "a rate in place of times": ("time,a,b\n", "0,{a},{b}", NAMED, {"rate": 50}),
    "a rate, a title and units": ("Run 3\na;b\nrad;rad\n", "{a};{b}", NAMED, {"rate": 50}),
    "no header": ("", "{a} {b}\n  ", ["1", "2"], {"rate": 50}),
    "no header, many columns": (
        "",
        "{t},{a},{b}" + ",0" * 9,
        ["2", "3"],
        {"time_column": "1", "columns": "2-3"},
    ),
}


def written(header, sample):
    return header + "".join(sample.format(**fields) + "\n" for fields in FIELDS)


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_samples(read, name):
    header, sample, joints, *flags = FORMATS[name]
    recording = read(written(header, sample), **dict(*flags))
    assert recording.joints == joints
    for (times, values), expected in zip(recording.channels(), (A, B), strict=True):
        np.testing.assert_allclose(times - times[0], K / 50, atol=1e-6)
        np.testing.assert_array_equal(values, expected)


@pytest.mark.parametrize("name", ["ros2 topic echo --csv", "ros2 topic echo", "rclpy's arrays"])
def test_a_recording_that_was_cut_off_keeps_its_whole_samples(read, name):
    text = written(*FORMATS[name][:2])
    recording = read(text[: text.rindex(str(B[-1])) + 3])
    np.testing.assert_array_equal(list(recording.channels())[1][1], B[:-1])


def test_a_damaged_echoed_line_shifts_no_velocity_into_the_positions(read, check):
    text = "5,0,,a,b,0.1,0.2,7,7,8,8\n6,0,,a,b,n/a,0.3,7,7,8,8\n"
    check(read(text), {"a": ([5], [0.1]), "b": ([5], [0.2])})


def test_echoed_messages_of_two_senders(read, check):
    text = (
        "5,0,,a,b,0.1,0.2,,\n5,5,,finger,0.5,0.0,0.0\nA message was lost!!!\n6,0,,b,a,0.4,0.3,,\n"
    )
    recording = read(text)
    expected = {"a": ([5, 6], [0.1, 0.3]), "b": ([5, 6], [0.2, 0.4]), "finger": ([5 + 5e-9], [0.5])}
    check(recording, expected)
    assert "line 3" in recording.notes[0]


@pytest.mark.parametrize(
    ("used", "dropped"),
    [
        ("q1 q2", "dq1 dq2 ddq1 qd1 q_des1 tau1 theta1 theta2 qx qy qz qw"),
        ("Position1 Position2", "Velocity1 TorqueCur1 Temp1 PositionCmptd1 PositionCmptd2"),
        ("joint_0 joint_1 joint_2 gripper", "x y z qw lap joint_vel_0 joint_current_0"),
        ("joint_1 joint_2", "current_pos_x goal_pos_x current_orientation_w force_z"),
        ("base shoulder wrist_roll", "Fx ee_x wrist_speed elbow[rad/s] elbow(Nm) seq"),
        ("arm_1_joint_position arm_2_joint_position torso_position", "arm_1_joint_effort"),
        ("A1 A2 A3", "X Y Z A B C"),
        ("current_q_0 current_q_1", "desired_q_0 desired_q_1 motor_current_0"),
        ("mp_measured_0_pos", "mp_commanded_0_pos"),
        ("/effort_ctl/state/actual/positions[0]", "/effort_ctl/state/desired/positions[0]"),
        ("base_yaw shoulder_pitch", "ee_yaw roll"),
        ("x y", "vx vy"),
    ],
)
def test_only_measured_positions_are_used_and_the_rest_is_named(read, used, dropped):
    header = ["t", *dropped.split(), *used.split()]
    recording = read(",".join(header) + "\n" + ",".join(["0.5"] * len(header)) + "\n")
    assert (recording.columns, recording.dropped) == (used.split(), dropped.split())


@pytest.mark.parametrize(
    "pattern", ["f[*]", "f*", r"f\[\d\]", "^f", "f[0], f[1]", "3-4", "F[[][01]]"]
)
def test_columns_are_chosen_by_name_glob_expression_or_number(read, pattern):
    assert read("t,q0,f[0],f[1]\n0,1,2,3\n", columns=pattern).joints == ["f[0]", "f[1]"]


@pytest.mark.parametrize(
    ("header", "sample", "flags", "message"),
    [
        ("time,a\n", "{ms},{a}", {}, "rises by 20 .*--time-unit.* in ms that is 50 Hz"),
        ("time,a\n", "5{ms:03}000000,{a}", {}, "--time-unit.* in ns that is 50 Hz"),
        ("time,a\n", "5000{ms:03}000000,{a}", {}, "--time-unit.* in ns that is 50 Hz"),
        ("time,a\n", "1500000{ms:03},{a}", {}, "--time-unit.* in ms that is 50 Hz"),
        ("time,a\n", "{t},{a}", {"columns": "a,b"}, "Its columns: time, a"),
        ("time,a\n", "{t},{a}", {"columns": "("}, "Its columns: time, a"),
        ("time,a\n", "{t},{a}", {"time_column": "*"}, "must name one column"),
        ("time,a\n", "{t},{a}", {"rate": 0}, "--rate must be"),
        ("time,a\n", "{t},{a}", {"rate": np.nan}, "--rate must be"),
        ("time,a\n", "{t},{a}", {"rate": 1, "time_unit": "s"}, "leave out"),
        ("sec,nanosec,a\n", "{sec},{ns},{a}", {"time_unit": "ms"}, "leave out --time-unit"),
        ("", "{a}" + ",0" * 11, {"rate": 50}, "no header.*--columns"),
    ],
)
def test_doubt_is_refused_with_the_flag_that_settles_it(read, header, sample, flags, message):
    with pytest.raises(RobotImError, match=message):
        read(written(header, sample), **flags)
