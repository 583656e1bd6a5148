"""What goes along with the ego: the collision sensor, the chase camera and the spectator."""

import math
from collections import deque

import carla
import numpy as np
from numpy.typing import NDArray

from carla_agent._core.observation import Contact, EgoState, Kind
from carla_agent._road.network import Pose
from carla_agent._worlds.carla.bodies import Body, kind_of, to_transform
from carla_agent._worlds.carla.cast import Cast
from carla_agent._worlds.carla.optional import optional

Picture = NDArray[np.uint8]  # (height, width, 4): blue, green, red, alpha

# A car may scrape these on a ramp or at a kerb. Whether it left the road is the referee's to say.
_GROUND = ("static.road", "static.roadline", "static.ground", "static.sidewalk")
_BEHIND_TAIL_M, _ABOVE_M, _PITCH_DEG = 4.5, 3.2, -14.0


class Collisions:
    """Events arrive on the client's own threads, some only during the next tick."""

    def __init__(self, cast: Cast, ego: carla.Vehicle) -> None:
        self._contacts: deque[Contact] = deque()
        with optional("Collisions with walls and poles go unnoticed"):
            blueprint = cast.blueprint("sensor.other.collision")
            cast.attach(blueprint, carla.Transform(), ego).listen(self._note)

    def since_last_asked(self) -> tuple[Contact, ...]:
        return tuple(dict.fromkeys(self._contacts.popleft() for _ in range(len(self._contacts))))

    def _note(self, event: carla.CollisionEvent) -> None:
        other = event.other_actor
        if other is None:
            self._contacts.append(Contact(-1, Kind.SCENERY))
        elif other.type_id not in _GROUND:
            self._contacts.append(Contact(other.id or -1, kind_of(other)))


class ChaseCamera:
    def __init__(self, cast: Cast, ego: carla.Vehicle, body: Body, width: int, height: int) -> None:
        self._newest: deque[Picture] = deque(maxlen=1)
        with optional("There is no chase camera"):
            blueprint = cast.blueprint("sensor.camera.rgb")
            blueprint.set_attribute("image_size_x", str(width))
            blueprint.set_attribute("image_size_y", str(height))
            place = _behind(Pose(body.ahead, body.left, body.bottom, 0.0), body)
            cast.attach(blueprint, place, ego).listen(self._keep)

    def new_picture(self) -> Picture | None:
        return self._newest.pop() if self._newest else None

    def _keep(self, image: carla.Image) -> None:
        pixels = np.frombuffer(image.raw_data, np.uint8)  # valid only while `image` lives
        self._newest.append(pixels.reshape(image.height, image.width, 4).copy())


class Spectator:
    """The viewpoint of the server's own window."""

    def __init__(self, world: carla.World, body: Body) -> None:
        self._body = body
        self._actor: carla.Actor | None = None
        with optional("The spectator does not follow the car"):
            spectator = world.get_spectator()
            self._actor, self._found_at = spectator, spectator.get_transform()

    def follow(self, ego: EgoState) -> None:
        if self._actor is not None:
            self._actor.set_transform(_behind(Pose(ego.x, ego.y, ego.z, ego.yaw), self._body))

    def put_back(self) -> None:
        if self._actor is not None:
            self._actor.set_transform(self._found_at)


def _behind(car: Pose, body: Body) -> carla.Transform:
    back = body.length / 2 + _BEHIND_TAIL_M
    pose = car._replace(x=car.x - back * math.cos(car.yaw), y=car.y - back * math.sin(car.yaw))
    return to_transform(pose, _ABOVE_M, _PITCH_DEG)
