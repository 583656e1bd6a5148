"""The actors of an episode. Those that clients spawn keep their state in rows of three tables."""

import heapq
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from carla_agent._core.arrays import Row, Table
from carla_agent._core.observation import Vehicle
from carla_agent._core.settings.embedded import EmbeddedSettings
from carla_agent._worlds.embedded import mkz
from carla_agent._worlds.embedded.car import CAR, new_car
from carla_agent._worlds.server import catalogue, wire
from carla_agent._worlds.server.blueprints import MESH, Description
from carla_agent._worlds.server.contacts import DOOR_REACH_M, is_obstructed
from carla_agent._worlds.server.controls import INPUTS
from carla_agent._worlds.server.motion import BODILESS, BODY, PROP, UNUSED, VEHICLE, WALKER
from carla_agent._worlds.server.quirks import Quirks
from carla_agent._worlds.server.wire import STATE, Placement, Record, RefusedError, lacking

MOST_ACTORS = 20_000
_FIRST_LIMIT_MPS = 30 / 3.6  # until a vehicle has passed a sign
_WALKER_KG, _TWO_WHEELER_KG, _PROP_KGPM3 = 70.0, 150.0, 100.0
_LEFT_DOORS, _RIGHT_DOORS = 0b0101, 0b1010
# CARLA's semantic tags
_TAGS = {"car": 14, "van": 14, "truck": 15, "bus": 16, "motorcycle": 18, "bicycle": 19}
_WALKER_TAG, _PROP_TAG = 12, 21
_STANDARD = EmbeddedSettings()


@dataclass(eq=False)
class Actor:
    id: int
    description: Description
    row: int  # of the spawned actors' tables, or -1 for a light or a sign
    box: Record  # as it was when the actor was made
    tags: bytes = b""
    parent: int = 0  # an id
    kind: int = BODILESS
    shape: Vehicle | None = None  # of a vehicle
    light_flags: int = 0  # a vehicle's lamps
    born: int = 0  # the episode's steps before it

    @property
    def type_id(self) -> str:
        return self.description.type_id


class Actors:
    """A row belongs to its actor for life. The tables move as they grow, so keep no row."""

    def __init__(self, quirks: Quirks, ids: Iterator[int]) -> None:
        self.by_id: dict[int, Actor] = {}
        self._quirks, self._ids = quirks, ids
        self._tables = [np.zeros(64, dtype) for dtype in (BODY, CAR, STATE)]
        self._free: list[int] = []
        self._resize(0)

    def find(self, actor_id: int, kind: int | None = None) -> Actor:
        if actor_id not in self.by_id:
            raise RefusedError(f"Actor could not be found in the registry. Actor Id: {actor_id}")
        actor = self.by_id[actor_id]
        if kind is not None and actor.kind != kind:
            wanted = {VEHICLE: "vehicle", WALKER: "walker"}[kind]
            raise RefusedError(f"Actor {actor_id} is a {actor.type_id}, and no {wanted}")
        return actor

    def row(self, actor_id: int, kind: int | None = None) -> int:
        actor = self.find(actor_id, kind)
        if actor.row < 0:
            raise lacking(f"way to move, remove or attach to a {actor.type_id}")
        return actor.row

    def body(self, actor_id: int, kind: int | None = None) -> Row:
        return self.bodies[self.row(actor_id, kind)]

    def add_fixed(self, type_id: str, box: Record, tag: int) -> Actor:
        actor = Actor(next(self._ids), Description(type_id), -1, box, bytes([tag]))
        self.by_id[actor.id] = actor
        return actor

    def spawn(self, description: Description, place: Placement, parent: int = 0) -> Actor:
        """`place` is relative to the parent, if there is one."""
        parent_row = self.row(parent) if parent else -1
        body = _new_body(description, self._quirks)
        kind = int(body["kind"])
        if not self._free and len(self.bodies) == MOST_ACTORS:
            raise RefusedError(f"There are {MOST_ACTORS} actors already")
        row = heapq.heappop(self._free) if self._free else self._resize(len(self.bodies) + 1)
        actor = Actor(next(self._ids), description, row, None, _tags(description), parent, kind)
        self.by_id[actor.id] = actor
        body["id"], body["parent"] = actor.id, parent_row
        body["has_physics"] &= not parent
        self.bodies[row], self.cars[row] = body, np.zeros((), CAR)
        self.states[row : row + 1].view(np.uint8).fill(0)
        self.put(actor.id, place)
        if kind in (VEHICLE, WALKER) and not parent and is_obstructed(self.bodies, row):
            self.destroy(actor.id)
            raise RefusedError("Spawn failed because of collision at spawn position")
        if kind == VEHICLE:
            self._give_wheels(actor)
        actor.box = self.box(actor)
        return actor

    def destroy(self, actor_id: int) -> None:
        self.body(actor_id)["kind"] = UNUSED
        row = self.by_id.pop(actor_id).row
        self.bodies["parent"][self.bodies["parent"] == row] = -1
        heapq.heappush(self._free, row)

    def put(self, actor_id: int, place: Placement) -> None:
        """It keeps its velocity, as in CARLA."""
        body = self.body(actor_id)
        for name, value in zip(Placement._fields, place, strict=True):
            body[name] = value
        body["mount"], body["is_grounded"] = place[:4], False

    def shift(self, actor_id: int, location: wire.Vector) -> None:
        """As `put`, but it is not turned, neither in the world nor on its parent."""
        body = self.body(actor_id)
        body["x"], body["y"], body["z"] = body["mount"][:3] = location
        body["is_grounded"] = False

    def placement(self, actor_id: int) -> Placement:
        body = self.body(actor_id)
        return Placement(*(float(body[name]) for name in Placement._fields))

    def box(self, actor: Actor) -> Record:
        """As it is now: with the doors that are open."""
        if actor.row < 0:
            return actor.box
        body, quirks = self.bodies[actor.row], self._quirks
        left, right = (bool(body["open_doors"] & side) for side in (_LEFT_DOORS, _RIGHT_DOORS))
        centre = body["ahead"], body["left"] + (left - right) * DOOR_REACH_M / 2, body["up"]
        width = body["width"] + (left + right) * DOOR_REACH_M
        if quirks.flat_bicycles and actor.description.attributes.get("base_type") == "bicycle":
            width = 0.0
        yaw = float(body["yaw"]) if quirks.props_turned_twice and body["kind"] == PROP else 0.0
        return wire.box(centre, (body["length"], width, body["height"]), yaw)

    def _give_wheels(self, actor: Actor) -> None:
        body, quirks = self.bodies[actor.row], self._quirks
        is_quirky = actor.type_id == quirks.car_blueprint
        actor.shape = (quirks.car if is_quirky else None) or _shape(body, actor.description)
        self.cars[actor.row] = new_car(
            actor.shape, quirks.physics if is_quirky else _STANDARD, 0.0, 0.0, 0.0
        )[0]
        body["z"] += quirks.drop_m

    def _resize(self, rows: int) -> int:
        """Returns the last row."""
        if rows > len(self._tables[0]):
            self._tables = [_doubled(table) for table in self._tables]
        self.bodies: Table = self._tables[0][:rows]  # BODY
        self.cars: Table = self._tables[1][:rows]  # CAR, of vehicles
        self.states: Table = self._tables[2][:rows]  # STATE, as clients last saw or set it
        # Views, for setting a vehicle's control in two assignments: each costs a microsecond.
        self.inputs: Table = self.cars[INPUTS]
        self.shown_controls: Table = self.states["control"]
        return rows - 1


def _doubled(table: Table) -> Table:
    doubled = np.zeros(2 * len(table), table.dtype)
    doubled[: len(table)].view(np.uint8)[:] = table.view(np.uint8)
    return doubled


def _new_body(description: Description, quirks: Quirks) -> Row:
    body = np.zeros(1, BODY)[0]
    body["kind"], body["has_gravity"], body["light"] = BODILESS, True, -1
    family, _, name = description.type_id.partition(".")
    size = 0.0, 0.0, 0.0
    if family == "vehicle":
        model = catalogue.VEHICLES[name]
        if quirks.car and description.type_id == quirks.car_blueprint:
            model = model._replace(length=quirks.car.length, width=quirks.car.width, ahead=0.0)
        size, is_light = model[:3], description.attributes["number_of_wheels"] == "2"
        body["kind"], body["mass_kg"] = VEHICLE, _TWO_WHEELER_KG if is_light else mkz.MASS_KG
        body["ahead"], body["left"] = model.ahead + quirks.box_offset_m[0], quirks.box_offset_m[1]
        body["speed_limit"] = _FIRST_LIMIT_MPS
    elif family == "walker":
        size = catalogue.WALKERS[int(name.rpartition(".")[2])]
        body["kind"], body["mass_kg"] = WALKER, _WALKER_KG
    elif family == "static":
        size = _prop_size(description)
        body["kind"], body["mass_kg"] = PROP, _PROP_KGPM3 * np.prod(size)
    body["length"], body["width"], body["height"] = size
    body["up"] = 0.0 if family == "walker" else size[2] / 2  # a walker's origin is at the hips
    body["has_physics"] = family in ("vehicle", "walker")
    return body


def _prop_size(description: Description) -> wire.Vector:
    if description.type_id != MESH:
        return catalogue.PROPS[description.type_id.rpartition(".")[2]]
    path, scale = description.attributes["mesh_path"], float(description.attributes["scale"])
    folder = re.search(r"/ParkedVehicles/(\w+)/", path)
    if not folder or folder[1] not in catalogue.PARKED_MESHES:
        raise lacking(f"meshes but those of parked vehicles ({path[:200]})")
    if not 0.01 <= scale <= 10:
        raise RefusedError(f"A mesh's scale must be from 0.01 to 10, not {scale}")
    model = catalogue.VEHICLES[catalogue.PARKED_MESHES[folder[1]]]
    return scale * model.length, scale * model.width, scale * model.height


def _shape(body: Row, description: Description) -> Vehicle:
    """Only the MKZ's axles are published. The others' are in proportion to their length."""
    usual = replace(Vehicle(), length=float(body["length"]), width=float(body["width"]))
    if ".mkz_" in description.type_id:
        return usual
    scale, has_four = usual.length / Vehicle.length, description.attributes["number_of_wheels"]
    track = 0.85 * usual.width if has_four == "4" else 0.0
    return replace(
        usual, wheelbase=scale * usual.wheelbase, rear_axle=scale * usual.rear_axle, track=track
    )


def _tags(description: Description) -> bytes:
    family = description.type_id.partition(".")[0]
    if family == "vehicle":
        return bytes([_TAGS.get(description.attributes["base_type"], _TAGS["car"])])
    return bytes({"walker": [_WALKER_TAG], "static": [_PROP_TAG]}.get(family, []))
