"""What the viewer has chosen to see. It imports no pygame, so that `--help` stays quick."""

from dataclasses import dataclass, field

# In the order of their keys, 1 to 9.
LAYERS = (
    "route",
    "occupancies",
    "drivable",
    "corridor",
    "reference",
    "trajectory",
    "labels",
    "camera",
    "panels",
)
DEFAULT_SIZE = (1280, 720)
LEAST_SIZE, GREATEST_SIZE = (640, 360), (7680, 4320)
LEAST_ZOOM, GREATEST_ZOOM = 0.05, 6.0


@dataclass
class Options:
    hidden: set[str] = field(default_factory=set)  # of LAYERS
    zoom: float = 1.0
    pan: complex = 0j  # from where the camera would be [m]
    heading_up: bool = False
    help: bool = False

    def shows(self, layer: str) -> bool:
        return layer not in self.hidden
