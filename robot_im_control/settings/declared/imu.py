"""The parameters of the IMU, and of holding the tool still in the world."""

from robot_im_control.settings.parameter import Live, LivePositive, Positive
from robot_im_control.settings.parameter import Parameter as P

MAX_WORLD_TONES = 12

# fmt: off
IMU_FRAME = P("imu_frame", "text", None, "The link that carries the IMU, and whose axes it reads "
              "in: the tool's, the base's or any other.", when_unset="`tool_frame`")
IMU = (
    Live("tones.world_hz", "floats", [], "Frequencies at which the tool is held still in the "
         f"world, by an IMU; at most {MAX_WORLD_TONES}. Each is a joint tone too.", "Hz", 0.1, 30),
    P("imu_topic", "text", None, "An IMU's `sensor_msgs/Imu`.", when_unset="no IMU"),
    IMU_FRAME,
    Live("imu_delay", "float", 0.0, "How much older a reading is than its stamp says, beyond the "
         "same for a joint state: mostly the lag of the IMU's own filter.", "s", -0.1, 0.2),
    Positive("imu_timeout", "float", 0.5, "Time without a usable reading for which the estimate "
             "runs on. After it, the tool rides with the base.", "s", high=1.0),
    LivePositive("gains.world", "float", 1.0, "Scales the rate at which the IMU's estimate "
                 "settles. Its noise grows as the root of this.", high=3.0),
    LivePositive("limits.world_shift", "float", 0.005, "The most by which the IMU moves the tool's "
                 "reference.", "m", high=0.1),
    LivePositive("limits.world_acceleration", "float", 5.0, "Likewise. It stands in for "
                 "`limits.acceleration`, which holds for the motion that was asked for.", "m/s^2"),
)
# fmt: on
