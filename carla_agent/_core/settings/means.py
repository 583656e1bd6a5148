"""Each setting has its own range, but the stages of a drive must also fit together."""

import logging

from carla_agent._core.errors import InputError
from carla_agent._core.settings.drive import Settings

_PLANNED_GRIP = 0.9  # of the tracker's friction circle, which needs the rest to correct errors
# With more, the brake is let go too early for a stop. The controller learns a longer delay itself.
_LONGEST_LEAD_S = 0.3
# In town, less leaves a stretch from which the car can neither stop nor clear a 3 s yellow.
_LEAST_FIRM_MPS2 = 3.0
_OVER_FIRM = 1.2  # a usual stop takes half of the comfortable braking, and stays well under firm
_log = logging.getLogger("carla_agent")


def within_means(given: Settings) -> Settings:
    """These, lowered so that no stage counts on more than those after it can do."""
    firm = max(given.rules.firm_braking_mps2, given.rules.comfortable_braking_mps2)
    if firm < _LEAST_FIRM_MPS2:
        raise InputError(
            "With rules.firm_braking_mps2 and rules.comfortable_braking_mps2 both below"
            f" {_LEAST_FIRM_MPS2:g}, the car would run red lights. Raise one of them."
        )
    tracking, asked = given.tracking, given.decision
    grip = min(asked.max_acceleration_mps2, _PLANNED_GRIP * tracking.friction_mps2)
    engine = tracking.max_acceleration_mps2
    # A corridor with no limit of comfort is the paper's, which knows only the friction circle.
    is_one_circle = asked.comfortable_acceleration_mps2 >= asked.max_acceleration_mps2
    rising = max(asked.desired_acceleration_mps2, asked.comfortable_acceleration_mps2)
    # Firm braking stays: where no corridor can stop for a red light, the whole pedal does.
    most = {
        "decision.max_acceleration_mps2": grip,
        "decision.desired_acceleration_mps2": engine,
        "decision.comfortable_acceleration_mps2": rising if is_one_circle else engine,
        "decision.comfortable_braking_mps2": _OVER_FIRM * firm,
        "rules.comfortable_braking_mps2": grip,
        "rules.crossing_acceleration_mps2": min(rising, engine, grip),
        "control.response_time_s": _LONGEST_LEAD_S,
    }
    settings, lowered = given, []
    for key, value in most.items():
        name, field = key.split(".")
        section = getattr(settings, name)
        if getattr(section, field) > value:
            lowered.append(f"{key} from {getattr(section, field):g} to {value:g}")
            section = section.model_copy(update={field: value})
            settings = settings.model_copy(update={name: section})
    if lowered:
        _log.warning("To plan only what the car can follow, this lowers %s.", ", ".join(lowered))
    return settings
