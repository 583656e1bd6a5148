import pytest

from carla_agent._core.errors import InputError
from carla_agent._core.settings.drive import Settings
from carla_agent._io.settings_file import load_settings
from carla_agent._io.settings_text import default_file_text, settings_text
from carla_agent._io.shipped import shipped_files
from carla_agent._io.validation import allowed_range
from tests.inputs.samples import SAMPLES, saved


def test_the_default_file_is_written_from_the_classes():
    text = shipped_files("configs")["default"].read_text(encoding="utf-8")
    assert text == default_file_text(), "run: python -m carla_agent._io.settings_text"
    assert load_settings("default") == load_settings() == Settings()


def test_each_setting_has_a_meaning_and_each_number_a_range():
    for section in Settings.model_fields.values():
        for name, field in section.annotation.model_fields.items():
            assert field.description, name
            assert field.annotation not in (int, float) or allowed_range(field), name


@pytest.mark.parametrize("name", sorted(shipped_files("configs").keys() - {"default"}))
def test_each_shipped_configuration_changes_something(name):
    assert load_settings(name) != Settings()


def test_overrides_beat_the_file_which_beats_the_defaults():
    overrides = ["cycle.horizon_s=5", "cycle.step_s = 1e-1", "cycle.horizon_s=6"]
    settings = load_settings(SAMPLES / "settings.yaml", overrides)
    assert (settings.cycle.horizon_s, settings.cycle.step_s, settings.cycle.replan_s) == (
        6,
        0.1,
        0.25,
    )
    assert settings.decision.min_distance_m == 1.5
    assert settings.tracking.planner == "primitives"
    assert settings.tracking.corridor_constraints is False
    assert settings.embedded == Settings().embedded


def test_written_settings_are_read_back_the_same(tmp_path):
    settings = load_settings(SAMPLES / "settings.yaml", ["decision.min_distance_m=1e-7"])
    assert load_settings(saved(tmp_path, "s.yaml", settings_text(settings))) == settings


@pytest.mark.parametrize("text", ["", "# nothing yet", "cycle:\n  # horizon_s: 4", "---\n"])
def test_an_empty_file_or_section_changes_nothing(tmp_path, text):
    assert load_settings(saved(tmp_path, "s.yaml", text)) == Settings()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "cycle:\n  horizon: 4",
            ", line 2: unknown key 'horizon' in cycle. Did you mean 'horizon_s'",
        ),
        ("cylce:\n  horizon_s: 4", ", line 1: .*Did you mean 'cycle'"),
        ("cycle:\nhorizon_s: 4", ", line 2: .*Did you mean 'cycle.horizon_s'"),
        ("cycle.horizon_s: 4", ", line 1: .*Put 'horizon_s' on an indented line under 'cycle:'"),
        ("cycle:\n  zzz: 4", ", line 2: .*The keys here are: horizon_s, step_s"),
        ("cycle:\n  horizon_s: 40", ", line 2: cycle.horizon_s is 40. It must be 1 to 10"),
        ("cycle:\n  horizon_s: .inf", ", line 2: .*finite"),
        ("cycle:\n  horizon_s: 3,5", ", line 2: .*decimal point"),
        ("cycle:\n  horizon_s: 3 s", ", line 2: .*must be a number"),
        ("cycle:\n  horizon_s: yes", ", line 2: .*must be a number"),
        ("cycle: {step_s: 0.1}\ncycle: {}", ", line 2: the key 'cycle' is repeated from line 1"),
        ("cycle: 3", ", line 1: cycle is 3. It must be lines of"),
        ("tracking:\n  planner: mpc", ", line 2: .*'optimization' or 'primitives'"),
        ("[1, 2]", " is not a settings file"),
    ],
)
def test_a_fault_in_the_file_is_named_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=f"mine.yaml{message}"):
        load_settings(saved(tmp_path, "mine.yaml", text), ["decision.min_distance_m=2"])


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("cycle.horizon_s", "section.key=value"),
        ("cycle.horizon_s=", "section.key=value"),
        ("cycle..=1", "section.key=value"),
        ("horizon_s=4", "Did you mean 'cycle.horizon_s'"),
        ("cycle.horizon_s=nan", "finite"),
        ("cycle.horizon_s=0", "1 to 10"),
        ("cycle.horizon_s=3,5", "decimal point"),
        ("cycle.horizon_s.more=1", "must be a number"),
        ("cycle.horizon_s=[1", "malformed"),
    ],
)
def test_a_faulty_override_is_quoted(override, message):
    with pytest.raises(InputError, match=message) as failure:
        load_settings(SAMPLES / "settings.yaml", [override])
    assert str(failure.value).startswith(f"--set '{override}'")
