"""Asks the server directly for what the client library reads but does not show."""

import carla

from carla_agent._worlds.line import Line


class DirectLine(Line):
    """A second connection to the client's server."""

    def has_traffic_manager(self, port: int) -> bool:
        """Whether a client has registered one for `port`."""
        return bool(self.call("is_traffic_manager_running", port))

    def present_box(self, actor_id: int) -> carla.BoundingBox:
        """The library gives only the box that the actor was made with. `serve` adds open doors."""
        match self.call("get_actor_bounding_box", actor_id):
            case [[x, y, z], [half_x, half_y, half_z], *_]:
                centre, extent = carla.Location(x, y, z), carla.Vector3D(half_x, half_y, half_z)
                return carla.BoundingBox(centre, extent)
        raise RuntimeError("the server's answer is no box")
