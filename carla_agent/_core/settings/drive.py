"""All settings, in the sections of `configs/default.yaml`."""

from pydantic import Field

from carla_agent._core.settings.carla import CarlaSettings
from carla_agent._core.settings.control import ControlSettings
from carla_agent._core.settings.decision import DecisionSettings
from carla_agent._core.settings.embedded import EmbeddedSettings
from carla_agent._core.settings.prediction import PredictionSettings
from carla_agent._core.settings.rules import RulesSettings
from carla_agent._core.settings.run import RunSettings
from carla_agent._core.settings.section import Section
from carla_agent._core.settings.tracking import TrackingSettings

_CLOCK_SLACK_S = 1e-3  # a simulator's clock sums rounded ticks


class CycleSettings(Section):
    """The planning cycle. Its times are the paper's."""

    horizon_s: float = Field(default=3.0, ge=1, le=10)
    """How far ahead each cycle plans."""
    step_s: float = Field(default=0.2, ge=0.05, le=0.5)
    """The time step of the plan."""
    replan_s: float = Field(default=0.3, ge=0.05, le=1)
    """The time from one cycle to the next."""
    replan_on_surprise: bool = True
    """Whether a road user close ahead that sets off, swerves or brakes hard starts one early."""

    @property
    def steps(self) -> int:
        return round(self.horizon_s / self.step_s)

    def is_due(self, age_s: float) -> bool:
        """Whether a plan of this age is to be renewed."""
        return not 0 <= age_s < self.replan_s - _CLOCK_SLACK_S


class Settings(Section):
    """The settings of a drive."""

    cycle: CycleSettings = CycleSettings()
    prediction: PredictionSettings = PredictionSettings()
    rules: RulesSettings = RulesSettings()
    decision: DecisionSettings = DecisionSettings()
    tracking: TrackingSettings = TrackingSettings()
    control: ControlSettings = ControlSettings()
    embedded: EmbeddedSettings = EmbeddedSettings()
    carla: CarlaSettings = CarlaSettings()
    run: RunSettings = RunSettings()
