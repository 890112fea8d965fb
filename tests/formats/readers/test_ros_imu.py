"""sensor_msgs/Imu, in a bag that the MCAP library wrote."""

import io

from mcap_ros2.writer import Writer

from tests.helpers import line_config

RULE = "\n" + "=" * 80 + "\nMSG: "
IMU = (
    "std_msgs/Header header\n"
    "geometry_msgs/Quaternion orientation\nfloat64[9] orientation_covariance\n"
    "geometry_msgs/Vector3 angular_velocity\nfloat64[9] angular_velocity_covariance\n"
    "geometry_msgs/Vector3 linear_acceleration\nfloat64[9] linear_acceleration_covariance"
    f"{RULE}std_msgs/Header\nbuiltin_interfaces/Time stamp\nstring frame_id"
    f"{RULE}geometry_msgs/Quaternion\nfloat64 x\nfloat64 y\nfloat64 z\nfloat64 w"
    f"{RULE}geometry_msgs/Vector3\nfloat64 x\nfloat64 y\nfloat64 z"
)


def test_it_gives_the_six_inputs_less_those_that_the_driver_lacks(read, caplog):
    writer = Writer(file := io.BytesIO())
    schema = writer.register_msgdef("sensor_msgs/msg/Imu", IMU)
    for mark in (0.0, -1.0):
        sample = {
            "header": {"stamp": {"sec": 1700000000, "nanosec": 10_000_000}},
            "angular_velocity": {"x": 0.1, "y": 0.2, "z": 0.3},
            "angular_velocity_covariance": [mark] + [0.0] * 8,
            "linear_acceleration": {"x": 1.0, "y": 2.0, "z": 9.8},
        }
        writer.write_message("/imu", schema, sample, log_time=1)
    writer.finish()
    force = {"t": 1700000000.01, "ax": 1.0, "ay": 2.0, "az": 9.8}
    config = line_config(sensor={"measures": {"x": "gz"}})
    assert read(file.getvalue(), config) == [force | {"gx": 0.1, "gy": 0.2, "gz": 0.3}, force]
    assert read(file.getvalue(), line_config()) == []
    assert "an Imu that no sensor reads" in caplog.text
