"""A car on the turning earth. Its IMU comes from differences of its Cartesian path."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from tests.globe import ecef, geodetic, local_axes

SPIN = np.array([0.0, 0.0, 7.292115e-5])
INPUTS = ("ax", "ay", "az", "gx", "gy", "gz")
MODEL = {
    "type": "inertial",
    "accelerometer": {"noise": 0.01, "bias": 0.1, "time": "1h"},
    "gyroscope": {"noise": 0.0005, "bias": 0.005, "time": "1h"},
}
IMU = {"name": "imu", "supplies": dict(zip(INPUTS, INPUTS, strict=True))}
GPS = {"name": "gps", "measures": {"lat": "lat", "lon": "lon", "alt": "alt"}, "sd": [1.5, 1.5, 3.0]}


@dataclass
class Drive:
    t: np.ndarray
    points: np.ndarray  # (steps, 3) Cartesian, of the IMU
    ned: np.ndarray  # (steps, 3, 3) north, east and down as columns
    attitude: Rotation  # of the IMU, in those axes
    velocity: np.ndarray  # (steps, 3) in those axes
    speed: np.ndarray
    perfect: np.ndarray  # (steps, 6) what an IMU without errors would read
    biases: np.ndarray
    imu: np.ndarray
    random: np.random.Generator

    @property
    def angles(self):
        """Roll, pitch and heading in degrees."""
        return self.attitude.as_euler("ZYX", degrees=True)[:, ::-1]

    def fixes(self, every=100, outage=(0, 0), sd=(1.5, 1.5, 3.0), lever_arm=(0, 0, 0)):
        """(steps, 3) lat, lon and alt, with NaN between fixes."""
        offsets = self.attitude.apply(lever_arm) + self.random.normal(0, sd, (len(self.t), 3))
        fixes = np.column_stack(geodetic(self.points + np.einsum("nij,nj->ni", self.ned, offsets)))
        is_out = (outage[0] <= self.t) & (self.t < outage[1])
        fixes[(np.arange(len(self.t)) % every != 0) | is_out] = np.nan
        return fixes

    def errors(self, mean):
        """(steps, 15) of estimates for every step, in the units of their sd."""
        offsets = ecef(mean[:, 0], mean[:, 1], geodetic(self.points)[2]) - self.points
        level = np.einsum("nji,nj->ni", self.ned, offsets)[:, :2]
        height, rates = mean[:, 2] - geodetic(self.points)[2], self.velocity * [1, 1, -1]
        angles = (mean[:, 6:9] - self.angles + 180) % 360 - 180
        return np.c_[level, height, mean[:, 3:6] - rates, angles, mean[:, 9:15] - self.biases]


def drive(
    seed, seconds=180, rate=100, *, parked=5.0, start=(48.1, 11.6), mount=(0, 0, 0), model=MODEL
):
    """It waits, pulls away on any heading, and winds over hills. `mount` is yaw, pitch and roll."""
    random, dt = np.random.default_rng(seed), 1 / rate
    t = np.arange(-2, seconds * rate + 2) * dt
    phases, ramp = random.uniform(0, 2 * np.pi, 5), np.clip((t - parked) / 12, 0, 1)
    speed = ramp**2 * (3 - 2 * ramp) * (14 + 4 * np.sin(t / 7 + phases[0]))
    distance = cumulative_trapezoid(speed, t, initial=0)
    course = phases[1] + 0.9 * np.sin(distance / 90 + phases[2]) + 0.3 * np.sin(distance / 41)
    slope, bank = (
        0.04 * np.sin(distance / 130 + phases[3]),
        0.03 * np.sin(distance / 60 + phases[4]),
    )
    car = Rotation.from_euler("ZYX", np.c_[course, slope, bank])
    east, north, up = local_axes(*start)
    body = Rotation.from_matrix(np.c_[north, east, -up]) * car
    path = cumulative_trapezoid(body.apply([1, 0, 0]) * speed[:, None], t, axis=0, initial=0)
    body = body * Rotation.from_euler("ZYX", mount, degrees=True)
    velocity, points = np.gradient(path, dt, axis=0), ecef(*start, 500.0) + path
    lat, lon, alt = geodetic(points)
    east, north, up = local_axes(lat, lon)
    sine, double = np.sin(np.radians(lat)), np.sin(np.radians(2 * lat))
    weight = 9.780327 * (1 + 0.0053024 * sine**2 - 5.8e-6 * double**2) - 3.086e-6 * alt
    force = np.gradient(velocity, dt, axis=0) + 2 * np.cross(SPIN, velocity) + weight[:, None] * up
    turning = np.pad((body[:-2].inv() * body[2:]).as_rotvec() / (2 * dt), ((1, 1), (0, 0)))
    perfect = np.c_[body.inv().apply(force), turning + body.inv().apply(SPIN)]
    noise, sd = (
        np.repeat([model[k][key] for k in ("accelerometer", "gyroscope")], 3)
        for key in ("noise", "bias")
    )
    kept, kicks = np.exp(-dt / 3600), random.normal(0, sd, perfect.shape)
    kicks[1:] *= np.sqrt(1 - kept**2)
    biases = lfilter([1], [1, -kept], kicks, axis=0)
    imu = perfect + biases + random.normal(0, noise / np.sqrt(dt), perfect.shape)
    ned = np.stack([north, east, -up], axis=-1)
    local = Rotation.from_matrix(ned).inv()
    parts = (t, points, ned, local * body, local.apply(velocity), speed, perfect, biases, imu)
    return Drive(*(part[2:-2] for part in parts), random)
