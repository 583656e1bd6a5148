"""At the ends of the settings' ranges, a drive is safe or is refused."""

import functools

import pytest

from carla_agent import DriveOptions, InputError, Light, Settings, drive, load_settings
from carla_agent._core.settings.means import within_means
from tests.roads import crossroads
from tests.scenarios import Scenario, play

ROAD = functools.cache(lambda: crossroads({"S": "light"}))
# The route's turn limits the first; the second is refused at its least; the others take long.
APART = ("max_steering_deg", "firm_braking_mps2", "step_s", "replan_s")


def all_at(end):
    """Each number that the agent reads, at one end of its range."""
    return [
        f"{name}.{key}={getattr(bound, end)}"
        for name in ("cycle", "prediction", "rules", "decision", "tracking", "control")
        for key, field in type(getattr(Settings(), name)).model_fields.items()
        for bound in field.metadata
        if hasattr(bound, end) and key not in APART
    ]


def through_a_light_and_a_turn(settings, seed):
    road = ROAD()
    ends = (road["S in"], 3), (road["E out"], 10)
    return play(Scenario("", road, *ends, seed=seed, settings=tuple(settings), time_limit_s=200))


@pytest.mark.parametrize(
    ("settings", "seed"),
    [
        (all_at("ge"), 0),
        (all_at("le"), 0),
        (["decision.desired_acceleration_mps2=0.1"], 0),
        (["decision.desired_acceleration_mps2=0.5", "cycle.horizon_s=1"], 0),
        (["tracking.friction_mps2=1"], 0),
        (["control.response_time_s=1"], 0),
        (["decision.max_acceleration_mps2=0.5"], 236),  # too near at yellow for any corridor
        (["tracking.friction_mps2=3"], 283),  # the stop ends right at the line
    ],
    ids=lambda value: " ".join(value[:2]) if isinstance(value, list) else "",
)
def test_it_waits_at_red_and_takes_the_turn(settings, seed):
    result = through_a_light_and_a_turn(settings, seed)
    assert result.clean, result
    stands = [frame for frame in result.frames[100:] if frame.truth.ego.speed == 0]
    assert any(frame.truth.lights[0] == Light.RED for frame in stands)


def test_what_is_lowered_is_named(caplog):
    given = ["tracking.max_acceleration_mps2=0.5", "decision.comfortable_braking_mps2=10"]
    settings = within_means(load_settings(None, given))
    assert settings.decision.comfortable_braking_mps2 == pytest.approx(6.6)
    assert settings.decision.comfortable_acceleration_mps2 == 0.5
    assert settings.rules.crossing_acceleration_mps2 == 0.5
    (message,) = caplog.messages
    assert "decision.desired_acceleration_mps2 from 2 to 0.5" in message


@pytest.mark.parametrize("config", [None, "paper", "every_tick"])
def test_the_shipped_settings_fit_together(config, caplog):
    assert within_means(load_settings(config)) == load_settings(config)
    assert not caplog.messages


def test_too_little_braking_for_lights_still_loads_but_starts_no_drive(tmp_path):
    weak = ("rules.firm_braking_mps2=1", "rules.comfortable_braking_mps2=2")
    assert load_settings(None, weak).rules.firm_braking_mps2 == 1
    with pytest.raises(InputError, match=r"rules\.firm_braking_mps2 .* would run red lights"):
        drive(DriveOptions("3", traffic=0, set=weak), tmp_path / "run")
    assert not (tmp_path / "run").exists()
