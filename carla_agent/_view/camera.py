"""From the world to the picture."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from carla_agent._core.observation import EgoState
from carla_agent._view.areas import Area
from carla_agent._view.canvas import Canvas
from carla_agent._view.options import Options
from carla_agent._view.shapes import Atlas, Outlines, Points

_SPAN_M = 56.0  # the picture's shorter side in town
_TOWN_SPEED_MPS = 12.0
_SPAN_S = 5.0  # above that speed the span grows, so that the plan stays in sight
_LEAD = 0.24  # of the span, by which the camera looks ahead of the car


@dataclass(frozen=True)
class Camera:
    centre: complex  # in the world [m]
    factor: complex  # its length is canvas units a metre; its angle turns the world
    middle: complex  # of the canvas

    @classmethod
    def following(cls, ego: EgoState, options: Options, canvas: Canvas) -> "Camera":
        """Depends on no earlier frame, so a moment looks the same however it was reached."""
        faster = max(ego.speed - _TOWN_SPEED_MPS, 0.0)
        span = (_SPAN_M + _SPAN_S * faster) / options.zoom
        heading = cmath.rect(1.0, ego.yaw)
        lead = _LEAD * span * min(options.zoom, 1.0)
        turn = 1j / heading if options.heading_up else 1
        return cls(
            complex(ego.x, ego.y) + lead * heading + options.pan,
            turn * min(canvas.width, canvas.height) / span,
            complex(canvas.width, canvas.height) / 2,
        )

    @classmethod
    def fitting(cls, points: Points, corner: complex, width: float, height: float) -> "Camera":
        low = complex(points.real.min(), points.imag.min())
        size = complex(points.real.max(), points.imag.max()) - low
        factor = min(width / max(size.real, 1.0), height / max(size.imag, 1.0))
        return cls(low + size / 2, factor, corner + complex(width, height) / 2)

    @property
    def scale(self) -> float:
        """Canvas units a metre."""
        return abs(self.factor)

    @property
    def reach(self) -> float:
        """From the centre to the picture's corner [m]."""
        return abs(self.middle) / self.scale

    def __call__(self, points: Points) -> Points:
        return np.conj((points - self.centre) * self.factor) + self.middle

    def point(self, point: complex) -> complex:
        return ((point - self.centre) * self.factor).conjugate() + self.middle

    def outlines(self, outlines: Outlines) -> Outlines:
        return Outlines(self(outlines.points), outlines.counts)

    def sees(self, shapes: Atlas | Area) -> Outlines:
        return self.outlines(shapes.near(self.centre, self.reach))

    def in_world(self, shift: complex) -> complex:
        """A shift on the canvas, in metres."""
        return shift.conjugate() / self.factor

    def on_canvas(self, yaw: float) -> complex:
        """The direction of a heading."""
        return cmath.rect(1.0, -yaw - math.atan2(self.factor.imag, self.factor.real))
