"""Why a line is closed. Run folders store these numbers, so add to them and change none."""

from enum import IntEnum


class Cause(IntEnum):
    RED_LIGHT = 0
    YELLOW_LIGHT = 1
    STOP_SIGN = 2
    GIVE_WAY = 3
    BLOCKED_EXIT = 4
    LAST_CHANCE = 5


LIGHTS = (Cause.RED_LIGHT, Cause.YELLOW_LIGHT)
SIGNALS = (*LIGHTS, Cause.STOP_SIGN)
WORDS: dict[int, str] = {  # as in "stopping for ..."
    Cause.RED_LIGHT: "a red light",
    Cause.YELLOW_LIGHT: "a yellow light",
    Cause.STOP_SIGN: "a stop sign",
    Cause.GIVE_WAY: "traffic with priority",
    Cause.BLOCKED_EXIT: "a blocked junction",
    Cause.LAST_CHANCE: "a last chance to change lanes",
}
