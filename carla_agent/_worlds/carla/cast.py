"""The actors that one drive puts on the server, so that exactly those can be removed."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property

import carla

from carla_agent._core.errors import InputError
from carla_agent._core.observation import Kind
from carla_agent._io.text import nearest, quoted
from carla_agent._worlds.carla.optional import is_time_out, log

# Blueprints that are close to the embedded world's sizes, where the server has them.
_FAVOURITES = {
    Kind.CAR: ("vehicle.tesla.model3", "vehicle.lincoln.mkz_2020"),
    Kind.TRUCK: ("vehicle.carlamotors.carlacola",),
    Kind.BICYCLE: ("vehicle.diamondback.century", "vehicle.gazelle.omafiets"),
    Kind.WALKER: ("walker.pedestrian.0001",),
    Kind.EMERGENCY: ("vehicle.dodge.charger_police_2020",),
}


class Cast:
    def __init__(self, world: carla.World) -> None:
        self._world = world
        self._actors: list[carla.Actor] = []

    def __bool__(self) -> bool:
        return bool(self._actors)

    @cached_property
    def _library(self) -> carla.BlueprintLibrary:
        return self._world.get_blueprint_library()

    def blueprint(self, name: str) -> carla.ActorBlueprint:
        """Raises IndexError if the server has none of that name."""
        return self._library.find(name)

    def has(self, name: str) -> bool:
        return bool(self._matching(name))

    def ego_blueprint(self, pattern: str, is_default: bool) -> carla.ActorBlueprint:
        vehicles = self._matching("vehicle.*")
        matches = [b for b in self._matching(pattern) if b.id.startswith("vehicle.")]
        if not matches and is_default and (matches := self.blueprints(Kind.CAR)):
            log.warning("The server has no %s, so the ego is a %s.", pattern, matches[0].id)
        if not matches:
            names = [blueprint.id for blueprint in vehicles]
            close = nearest(pattern, names)
            cure = (
                f"Did you mean {close}?" if close else f"It has {', '.join(names[:8]) or 'none'}."
            )
            raise InputError(
                f"carla.blueprint: the server has no vehicle {quoted(pattern)}. {cure}"
            )
        return matches[0]

    def blueprints(self, kind: Kind) -> list[carla.ActorBlueprint]:
        """Those of one kind, the most usual first."""
        if kind == Kind.WALKER:
            found = self._matching("walker.*")
        elif kind == Kind.EMERGENCY:
            found = [
                b for b in self._matching("vehicle.*") if _text(b, "special_type") == "emergency"
            ]
        else:
            found = [b for b in self._matching("vehicle.*") if _kind_of(b) == kind]
        return sorted(found, key=lambda blueprint: blueprint.id not in _FAVOURITES[kind])

    def spawn(
        self, blueprint: carla.ActorBlueprint, role: str, places: Iterable[carla.Transform]
    ) -> carla.Actor | None:
        """A new actor at the first of `places` that is free."""
        if blueprint.has_attribute("role_name"):
            with suppress(RuntimeError):  # it may be fixed
                blueprint.set_attribute("role_name", role)
        for place in places:
            try:  # `try_spawn_actor` would pass a lost server off as a taken place
                self._actors.append(self._world.spawn_actor(blueprint, place))
                return self._actors[-1]
            except RuntimeError as error:
                if is_time_out(error):
                    raise
        return None

    def attach(
        self, blueprint: carla.ActorBlueprint, place: carla.Transform, parent: carla.Actor
    ) -> carla.Sensor:
        self._actors.append(self._world.spawn_actor(blueprint, place, attach_to=parent))
        return self._actors[-1]

    def dismiss(self) -> None:
        """Destroy all, the newest first, so that sensors go before their parent."""
        while self._actors:
            actor = self._actors.pop()
            if isinstance(actor, carla.Sensor):
                with suppress(RuntimeError):
                    actor.stop()
            with suppress(RuntimeError):  # the Traffic Manager removes cars that are stuck
                actor.destroy()

    def _matching(self, pattern: str) -> list[carla.ActorBlueprint]:
        return sorted(self._library.filter(pattern), key=lambda blueprint: str(blueprint.id))


def _text(blueprint: carla.ActorBlueprint, attribute: str) -> str:
    has_it = blueprint.has_attribute(attribute)
    return str(blueprint.get_attribute(attribute).as_str()).lower() if has_it else ""


def _kind_of(blueprint: carla.ActorBlueprint) -> Kind:
    if blueprint.has_attribute("number_of_wheels"):
        with suppress(RuntimeError):
            if blueprint.get_attribute("number_of_wheels").as_int() == 2:
                return Kind.BICYCLE
    return Kind.TRUCK if _text(blueprint, "base_type") in ("truck", "bus") else Kind.CAR
