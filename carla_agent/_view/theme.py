"""The colours of the paper's figures, moved towards Okabe and Ito's colour-blind palette.

Colours that meet in a picture differ in lightness too, and lights also differ in shape.
"""

from typing import TypeAlias

Colour: TypeAlias = tuple[int, int, int] | tuple[int, int, int, int]  # the fourth is opacity


def faded(colour: Colour, opacity: float) -> Colour:
    return colour[0], colour[1], colour[2], round(255 * opacity)


PAPER = (255, 255, 255)
INK = (24, 28, 35)
MUTED = (94, 102, 115)
RULE = (214, 218, 224)
GRID = (236, 238, 241)

GROUND = (226, 233, 223)
PAVEMENT = (213, 216, 221)
KERB = (160, 166, 176)
ROAD = (250, 250, 251)
MARKING = (150, 157, 168)
ARROW = (208, 212, 219)

EGO = (160, 32, 16)
CORRIDOR = (236, 108, 66)
DRIVABLE = (249, 194, 174)
OTHER = (0, 104, 170)
OTHER_EDGE = (0, 58, 100)
OCCUPANCY = ((146, 198, 236), (182, 218, 243), (215, 234, 249))  # the sooner, the darker
OCCUPANCY_EDGE = (64, 150, 214)
EMERGENCY = (178, 60, 170)
PARKED = (128, 150, 172)
GOAL = (246, 208, 40)
GOAL_EDGE = (150, 116, 0)
ROUTE = (253, 238, 150)
DRIVEN = (229, 223, 214)  # the route behind the car
REFERENCE = (0, 0, 0)

RED_LIGHT = (232, 48, 40)
YELLOW_LIGHT = (255, 196, 0)
GREEN_LIGHT = (0, 200, 160)
UNLIT = (74, 80, 90)
WARNING = (176, 96, 0)
