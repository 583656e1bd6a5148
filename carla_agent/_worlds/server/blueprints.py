"""The blueprint library: what a client may spawn, and what it is told when it may not."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple, TypeAlias

from carla_agent._worlds.server import catalogue
from carla_agent._worlds.server.quirks import Quirks
from carla_agent._worlds.server.wire import Dialect, Record, RefusedError, Vector, lacking, text

Value: TypeAlias = bool | int | float | str | tuple[int, int, int]  # the last is a colour

MESH = "static.prop.mesh"
COLLISION, IMU, GNSS = (f"sensor.other.{name}" for name in ("collision", "imu", "gnss"))

_TYPES = (bool, int, float, str, tuple)  # in the order of the protocol's numbers
_FIXED = {
    *("base_type", "special_type", "generation", "number_of_wheels"),
    *("has_lights", "has_dynamic_doors", "age", "gender"),
}
_RECOMMENDED = {"speed": ["0.0", "1.7", "4.0"]}  # a walker's: to stand, walk and run [m/s]
_MOST_ATTRIBUTE_LETTERS = 1000
_CAMERA: dict[str, Value] = {
    "image_size_x": 800,
    "image_size_y": 600,
    "fov": 90.0,
    **dict.fromkeys(("gamma", "lens_circle_multiplier", "lens_circle_falloff"), 0.0),
    **dict.fromkeys(("chromatic_aberration_intensity", "chromatic_aberration_offset"), 0.0),
}
_RAYS: dict[str, Value] = {
    **dict.fromkeys(("channels", "points_per_second"), 0),
    **dict.fromkeys(("range", "rotation_frequency", "upper_fov", "lower_fov"), 0.0),
    **dict.fromkeys(("horizontal_fov", "vertical_fov", "atmosphere_attenuation_rate"), 0.0),
    **{f"dropoff_{name}": 0.0 for name in ("general_rate", "intensity_limit", "zero_intensity")},
    "noise_stddev": 0.0,
}
_SENSORS: dict[str, dict[str, Value]] = {
    COLLISION: {},
    IMU: {
        f"noise_{what}_{axis}": 0.0
        for what in ("accel_stddev", "gyro_stddev", "gyro_bias")
        for axis in "xyz"
    },
    GNSS: {f"noise_{of}_{how}": 0.0 for of in ("lat", "lon", "alt") for how in ("stddev", "bias")},
    "sensor.other.lane_invasion": {},  # the client computes it
}
_CAMERAS = "rgb depth semantic_segmentation instance_segmentation dvs optical_flow normals"
# These are listed, so that a client gets as far as spawning one and is told why it cannot.
_LACKING: dict[str, tuple[str, dict[str, Value]]] = {
    **{f"sensor.camera.{name}": ("cameras", _CAMERA) for name in _CAMERAS.split()},
    **{f"sensor.lidar.{name}": ("lidar", _RAYS) for name in ("ray_cast", "ray_cast_semantic")},
    "sensor.other.radar": ("radar", _RAYS),
    "sensor.other.obstacle": ("obstacle sensor", {"distance": 5.0, "hit_radius": 0.5}),
    "controller.ai.walker": ("navigation mesh; steer walkers with apply_control", {}),
    "static.trigger.friction": (
        "friction triggers",
        dict.fromkeys(("friction", "extent_x", "extent_y", "extent_z"), 0.0),
    ),
}


class Description(NamedTuple):
    """What an actor was made from."""

    type_id: str
    attributes: Mapping[str, str] = {}


class Library:
    def __init__(self, dialect: Dialect, quirks: Quirks) -> None:
        self._dialect, self._quirks = dialect, quirks
        self._blueprints = {
            name: {"role_name": "default", "ros_name": name, **attributes}
            for name, attributes in _blueprints()
            if name != Quirks.car_blueprint or name == quirks.car_blueprint
        }
        self._numbers = {name: number for number, name in enumerate(self._blueprints, 1)}

    def definitions(self) -> Record:
        return [
            [self._numbers[name], name, name.replace(".", ","), self._attributes(name)]
            for name in self._blueprints
        ]

    def describe(self, type_id: str, /, **attributes: str) -> Description:
        """Raises RefusedError unless such an actor can be spawned."""
        if type_id in _LACKING:
            raise lacking(f"{_LACKING[type_id][0]} ({type_id})")
        if type_id not in self._blueprints or type_id in self._quirks.refused:
            raise lacking(f"blueprint {type_id[:80]}")
        usual = {name: _text(value) for name, value in self._blueprints[type_id].items()}
        changed = (usual.keys() & attributes.keys()) - _FIXED
        return Description(type_id, usual | {name: attributes[name] for name in changed})

    def read(self, record: Record) -> Description:
        _, type_id, attributes = record
        given = {text(name): text(value) for name, _, value in attributes}
        if any(len(value) > _MOST_ATTRIBUTE_LETTERS for value in given.values()):
            raise RefusedError(f"An attribute has over {_MOST_ATTRIBUTE_LETTERS} characters")
        return self.describe(text(type_id), **given)

    def record(self, description: Description) -> Record:
        known = self._blueprints.get(description.type_id, {})
        attributes = description.attributes.items()
        typed = [[name, self._type(known[name]), value] for name, value in attributes]
        return [self._numbers.get(description.type_id, 0), description.type_id, typed]

    def _attributes(self, type_id: str) -> Record:
        records = []
        for name, value in self._blueprints[type_id].items():
            recommended = _RECOMMENDED.get(name, [_text(value)])
            is_free = name not in _FIXED
            records.append([name, self._type(value), _text(value), recommended, is_free, False])
        return records

    def _type(self, value: Value) -> int:
        return self._dialect.first_attribute_type + _TYPES.index(type(value))


def _text(value: Value) -> str:
    if isinstance(value, tuple):
        return ",".join(map(str, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def _blueprints() -> Iterator[tuple[str, dict[str, Value]]]:
    for name, model in catalogue.VEHICLES.items():
        yield f"vehicle.{name}", _vehicle(model)
    for number, size in catalogue.WALKERS.items():
        yield f"walker.pedestrian.{number:04}", _walker(number, size)
    for name in catalogue.PROPS:
        yield f"static.prop.{name}", {}
    yield MESH, {"mesh_path": "", "scale": 1.0, "mass": 0.0}
    for name, attributes in (_SENSORS | {key: own for key, (_, own) in _LACKING.items()}).items():
        yield name, {"sensor_tick": 0.0, "noise_seed": 0, **attributes}


def _walker(number: int, size: Vector) -> dict[str, Value]:
    return {
        "age": "adult" if size == catalogue.ADULT else "child",
        "gender": "other",
        "generation": 1 if number <= catalogue.LAST_OLD_WALKER else 2,
        "is_invincible": True,
        "speed": 0.0,
    }


def _vehicle(model: catalogue.VehicleModel) -> dict[str, Value]:
    return {
        "base_type": model.base_type,
        "special_type": model.special_type,
        "generation": model.generation,
        "number_of_wheels": 2 if model.base_type in ("bicycle", "motorcycle") else 4,
        "has_lights": model.has_lights,
        "has_dynamic_doors": model.has_doors,
        "color": (120, 120, 120),
        "sticky_control": True,
        "terramechanics": False,
    }
