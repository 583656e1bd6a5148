"""The ways in which servers differ, and what CARLA's users have reported of them."""

from dataclasses import dataclass, field

from carla_agent._observation import Vehicle
from carla_agent._worlds.embedded.settings import EmbeddedSettings


@dataclass(frozen=True)
class Quirks:
    version: str = "0.9.16"
    refused: tuple[str, ...] = ()  # procedures, and blueprints that do not spawn
    synchronous: bool = False  # from the start, as a crashed client leaves it

    car: Vehicle = field(default_factory=Vehicle)
    car_blueprint: str = "vehicle.lincoln.mkz_2020"
    physics: EmbeddedSettings = field(default_factory=EmbeddedSettings)
    spawn_point_spacing_m: float | None = 30.0  # None: the map has none
    light_timing_s: tuple[float, float, float] = (10.0, 3.0, 2.0)  # green, yellow, all red

    zero_pose_ticks: int = 0  # a new actor is at the origin in this many snapshots
    drop_m: float = 0.0  # a new car appears this far above where it was asked for
    dead_throttle_s: float = 0.0  # from the first throttle,
    first_gear_cures: bool = True  # unless first gear was engaged by hand
    grabbing_brake: bool = False  # below 1.5 m/s, any braking is full braking
    extra_yaw_deg: float = 0.0  # whole turns added to each yaw
    box_offset_m: tuple[float, float] = (0.0, 0.0)  # of a vehicle's box from its origin
    flat_bicycles: bool = False  # their boxes have no width
    zero_wheels: bool = False
    trigger_before_line_m: float = 3.0
    signal_ids: bool = True  # whether the lights know their OpenDRIVE ids
    lights_off: bool = False
    scenery: tuple[tuple[float, float, float], ...] = ()  # parked cars: CARLA's x, y and yaw


ANOTHER_SERVER = Quirks(
    car=Vehicle(
        length=4.2,
        width=1.85,
        wheelbase=2.5,
        rear_axle=1.35,
        track=1.5,
        full_lock=0.87,
        steering_curve=((0.0, 1.0), (10.0, 0.75), (30.0, 0.5)),
    ),
    car_blueprint="vehicle.tesla.model3",
    physics=EmbeddedSettings(mass_factor=0.85, throttle_factor=0.7, command_delay_s=0.05),
    spawn_point_spacing_m=None,
    light_timing_s=(6.0, 3.0, 1.0),
    trigger_before_line_m=8.0,
    signal_ids=False,
    box_offset_m=(0.4, 0.0),
    refused=("get_environment_objects", "get_spectator", "get_available_maps"),
)
