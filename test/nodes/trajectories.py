"""Builds `JointTrajectory` messages."""

from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint


def message_of(names, times, *rows):
    message = JointTrajectory(joint_names=list(names))
    for k, time in enumerate(times):
        fields = zip(("positions", "velocities", "accelerations"), rows, strict=False)
        point = JointTrajectoryPoint(**{name: list(map(float, row[k])) for name, row in fields})
        when = point.time_from_start
        when.sec, when.nanosec = divmod(round(time * 1e9), 10**9)
        message.points.append(point)
    return message
