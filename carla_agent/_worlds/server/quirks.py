"""The ways in which servers differ, and what CARLA's users have reported of them."""

from dataclasses import dataclass, field
from typing import Annotated

from pydantic import ConfigDict, Field, NonNegativeFloat, with_config

from carla_agent._core.observation import Vehicle
from carla_agent._core.settings.embedded import EmbeddedSettings
from carla_agent._worlds.server.catalogue import VEHICLES


@with_config(ConfigDict(allow_inf_nan=False, extra="forbid"))
@dataclass(frozen=True)
class Quirks:
    """Switches for testing a client. The defaults are a server with no fault."""

    version: str | None = None  # told in place of the release, but with our mark all the same
    refused: tuple[str, ...] = ()  # procedures, and blueprints that do not spawn
    synchronous: bool = False  # from the start, as a crashed client leaves it

    car_blueprint: str = "vehicle.lincoln.mkz_2020"  # takes the place of the MKZ 2020,
    car: Vehicle | None = None  # with this shape in place of its own,
    physics: EmbeddedSettings = field(default_factory=EmbeddedSettings)  # and this mismatch
    spawn_point_spacing_m: Annotated[float, Field(ge=1)] | None = 30.0  # None: the map has none
    # Green, yellow, and all red
    light_timing_s: tuple[NonNegativeFloat, NonNegativeFloat, NonNegativeFloat] = (10.0, 3.0, 2.0)

    zero_pose_ticks: int = 0  # a new actor is at the origin in this many snapshots
    drop_m: float = 0.0  # a new car appears this far above where it was asked for
    dead_throttle_s: float = 0.0  # from the first throttle,
    first_gear_cures: bool = True  # unless first gear was engaged by hand
    grabbing_brake: bool = False  # below 1.5 m/s, any braking is full braking
    extra_yaw_deg: float = 0.0  # whole turns added to each yaw
    box_offset_m: tuple[float, float] = (0.0, 0.0)  # of a vehicle's box: ahead, and to the left
    flat_bicycles: bool = False  # their boxes have no width
    zero_wheels: bool = False
    props_turned_twice: bool = False  # a prop's box holds its rotation in the world
    trigger_before_line_m: float = 2.5  # to the centre of a light's or a sign's box
    signal_ids: bool = True  # whether the lights know their OpenDRIVE ids
    lights_off: bool = False
    scenery: tuple[tuple[float, float, float], ...] = ()  # parked cars: CARLA's x, y and yaw

    # As on CARLA's large maps
    dormancy: bool = False  # beyond `actor_active_distance` of the hero, actors have no box
    tile_origin_m: tuple[float, float] = (0.0, 0.0)  # the scenery's boxes count from here

    def __post_init__(self) -> None:
        if self.car_blueprint not in {f"vehicle.{name}" for name in VEHICLES}:
            raise ValueError(f"there is no vehicle {self.car_blueprint!r}")
        if self.car and not min(self.car.length, self.car.width, self.car.wheelbase) > 0:
            raise ValueError("the car's length, width and wheelbase must be above 0")
