"""What the inertial sensor and the satellite receiver read."""

import cmath
import math
import re
from typing import NamedTuple

import numpy as np

from carla_agent._core.arrays import Row
from carla_agent._core.coordinates import mirrored
from carla_agent._worlds.embedded.drivetrain import GRAVITY_MPS2
from carla_agent._worlds.server.blueprints import GNSS, IMU, Description
from carla_agent._worlds.server.wire import Record, number

COLLISION_TYPE = 0  # of sensor data
_TYPES = {GNSS: 4, IMU: 5}
_EARTH_RADIUS_M = 6378137.0
_NOISES = {
    GNSS: ("lat_stddev", "lon_stddev", "alt_stddev"),
    IMU: tuple(f"{what}_stddev_{axis}" for what in ("accel", "gyro") for axis in "xyz"),
}


class Origin(NamedTuple):
    """Where on earth a map's zero is [degrees]. The default is CARLA's."""

    latitude: float = 42.0
    longitude: float = 2.0

    @classmethod
    def of(cls, opendrive: str) -> "Origin":
        header = opendrive[: opendrive.find("<road")]
        found = [
            re.search(rf"\+{key}_0=(-?\d+\.?\d*(e[-+]?\d+)?)", header) for key in ("lat", "lon")
        ]
        origin = cls(*(float(f[1]) if f else usual for f, usual in zip(found, cls(), strict=True)))
        return origin if abs(origin.latitude) < 90 and abs(origin.longitude) <= 180 else cls()

    def locate(self, x: float, y: float) -> tuple[float, float]:
        """By Mercator's projection, with y to the north."""
        radius = _EARTH_RADIUS_M * math.cos(math.radians(self.latitude))
        north = math.asinh(math.tan(math.radians(self.latitude))) + y / radius
        latitude = 2 * math.atan(math.tanh(north / 2))
        return math.degrees(latitude), self.longitude + math.degrees(x / radius)


class Instrument:
    """An IMU or a GNSS receiver."""

    def __init__(self, description: Description, origin: Origin) -> None:
        def attribute(name: str) -> float:
            return number(float(description.attributes.get(name, 0)))

        self.data_type, self._origin = _TYPES[description.type_id], origin
        names = [f"noise_{name}" for name in _NOISES[description.type_id]]
        self._spread = np.abs([attribute(name) for name in names])
        self._bias = [attribute(name.replace("stddev", "bias")) for name in names]
        self._random = np.random.default_rng(abs(int(attribute("noise_seed"))))
        self._period_s, self._next_at = attribute("sensor_tick"), 0.0

    def is_due(self, time: float) -> bool:
        if time < self._next_at - 1e-6:
            return False
        self._next_at = time + self._period_s
        return True

    def read(self, own: Row, carrier: Row) -> Record:
        noise = self._random.normal(self._bias, self._spread)
        if self.data_type == _TYPES[GNSS]:
            return np.add(noise, (*self._origin.locate(own["x"], own["y"]), own["z"])).tolist()
        felt = complex(carrier["ax"], carrier["ay"]) / cmath.exp(1j * own["yaw"])
        force = felt.real, mirrored(felt.imag), carrier["az"] + GRAVITY_MPS2
        values = np.add(noise, (*force, 0.0, 0.0, mirrored(carrier["yaw_rate"]))).tolist()
        return [values[:3], values[3:], float(math.pi / 2 - own["yaw"]) % math.tau]
