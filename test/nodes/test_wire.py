"""Our serialisation against rclpy's."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from robot_im_control.nodes.ros import wire

seeded = settings(max_examples=150, derandomize=True, deadline=None, database=None)
words = st.text("abé_1", max_size=9)
names = st.lists(words, min_size=1, max_size=8, unique=True)


@seeded
@given(
    names,
    st.sampled_from([["effort"], ["position"], ["position", "velocity"]]),
    st.integers(0, 2 * 10**18),
)
def test_written_joint_states_are_what_rclpy_reads(joints, fields, stamp):
    values = np.random.default_rng(0).normal(size=(len(fields), len(joints)))
    message = deserialize_message(wire.JointWriter(joints, fields)(stamp, *values), JointState)
    assert message.name == joints
    assert (message.header.stamp.sec, message.header.stamp.nanosec) == divmod(stamp, 10**9)
    expected = dict(zip(fields, values.tolist(), strict=True))
    assert all(list(getattr(message, field)) == expected.get(field, []) for field in wire.FIELDS)
    assert deserialize_message(wire.pack_stamp(stamp), Clock).clock == message.header.stamp


@seeded
@given(names, words, st.randoms(use_true_random=False))
def test_states_are_matched_by_name_whatever_the_layout(joints, frame, random):
    ours = joints[: random.randint(1, len(joints))]
    read = wire.JointReader(ours, "position", "velocity")
    for k in range(12):
        if k % 3 == 0:
            order, extra = random.sample(joints, len(joints)), random.choice(["velocity", "effort"])
        position = {name: k + joints.index(name) / 8 for name in order}
        message = JointState(
            name=order, position=list(position.values()), **{extra: [-p for p in position.values()]}
        )
        message.header.frame_id, message.header.stamp.nanosec = frame, k
        state = read(serialize_message(message))
        assert (state.stamp_ns, state.values.tolist()) == (k, [position[name] for name in ours])
        assert state.second is None if extra == "effort" else (state.second == -state.values).all()


def test_other_and_incomplete_messages():
    read = wire.JointReader(["a", "b"], "position")
    for _ in range(2):
        assert read(serialize_message(JointState(name=["finger"], position=[1.0]))) is None
        assert "lack b" in read(serialize_message(JointState(name=["a"], position=[1.0]))).problem
        assert "0 of position" in read(serialize_message(JointState(name=["a", "b"]))).problem


def test_arrays_both_ways():
    for size in range(4):
        values = np.arange(size) + 0.5
        assert list(deserialize_message(wire.pack_array(values), Float64MultiArray).data) == list(
            values
        )
        message = Float64MultiArray(data=values.tolist())
        assert list(wire.unpack_array(serialize_message(message))) == list(values)
        message.layout.dim = [MultiArrayDimension(label="joints")]
        assert list(wire.unpack_array(serialize_message(message))) == list(values)
