"""The real window, worked with real key presses, and read back from the screen."""

import shutil
import signal

import numpy as np
import pygame
import pytest

from carla_agent._cli.main import main
from carla_agent._io.run_folder.reader import Run
from carla_agent._view import theme
from carla_agent._view.live import LiveView
from carla_agent._view.options import Options
from carla_agent._view.painter import Layout
from carla_agent._view.replay import Replay
from tests.view.desktop import PATIENCE_S, Desktop, until
from tests.view.pixels import count, middle, pixels, within
from tests.view.staged import FALLBACK_S, INFRACTION_S, staged_frames, staged_setup

pytestmark = pytest.mark.skipif(
    not (shutil.which("Xvfb") and shutil.which("xdotool")), reason="needs Xvfb and xdotool"
)
LAYOUT = Layout.of((1280, 720))


@pytest.fixture(scope="module")
def desktop(tmp_path_factory):
    screen = Desktop(tmp_path_factory.mktemp("screen"))
    yield screen
    screen.close()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("cwd")


class TestReplay:
    @pytest.fixture(scope="class")
    @staticmethod
    def process(desktop, run_folder, folder):
        command = ["-m", "carla_agent", "replay", run_folder, "--at", 6]
        with desktop.running(*command, cwd=folder) as process:
            yield process

    @pytest.fixture
    def shows(self, desktop, process, run_folder, tmp_path):
        """Waits until the screen is the picture of a moment, pixel for pixel."""

        def wait(time, size=(1280, 720), **options):
            Replay(Run(run_folder), Options(**options), size).save_image(tmp_path / "a.png", time)
            expected = pixels(pygame.image.load(tmp_path / "a.png"))[: Layout.of(size).footer.top]
            until(lambda: (desktop.screen()[: len(expected), : size[0]] == expected).all())

        desktop.press("c", "Home")
        wait(0.0)
        return wait

    def test_the_title_names_the_world(self, desktop, process):
        assert "Embedded simulator" in desktop.do("getwindowname", desktop.window)

    def test_steps_and_marks(self, desktop, shows):
        for keys, time in [
            (["Right", "Right", "Right", "Left"], 0.1),
            (["shift+Right"], 1.1),
            (["n"], FALLBACK_S),
            (["n"], INFRACTION_S),
            (["b"], FALLBACK_S),
            (["End"], 6.0),
        ]:
            desktop.press(*keys)
            shows(time)

    def test_it_plays_to_the_end_at_the_chosen_speed(self, desktop, shows):
        def rate():
            return within(desktop.screen(), LAYOUT.footer)[:, 110:160]

        normal = rate()
        desktop.press("Up", "Up", "Up", "space")
        shows(6.0)
        assert (rate() != normal).any()
        desktop.press("Down", "Down", "Down")
        until(lambda: (rate() == normal).all())

    def test_scrubbing(self, desktop, shows):
        desktop.do("mousemove", 300, 703, "mousedown", 1, "mousemove", 558, 600, "mouseup", 1)
        shows(3.0)

    def test_layers_zoom_turn_and_help(self, desktop, shows):
        desktop.press("2", "4", "9", "plus", "r")
        shows(0.0, hidden={"occupancies", "corridor", "panels"}, zoom=1.25, heading_up=True)
        desktop.press("2", "4", "9", "minus", "r", "h")
        shows(0.0, help=True)
        desktop.press("Escape")
        desktop.do("mousemove", 400, 300, "click", 4)
        shows(0.0, zoom=1.25)

    def test_panning(self, desktop, shows):
        def ego():
            return middle(within(desktop.screen(), LAYOUT.scene), theme.EGO)

        start = ego()
        desktop.press("d", "w")
        until(lambda: abs(ego() - start - (-40 + 40j)) < 1.5)
        desktop.do("mousemove", 400, 300, "sleep", 0.1, "mousedown", 1, "mousemove", 500, 250)
        until(lambda: abs(ego() - start - (60 - 10j)) < 1.5)
        desktop.do("mouseup", 1)

    def test_resizing(self, desktop, shows):
        for size in ((1000, 800), (1280, 720)):
            desktop.do("windowsize", desktop.window, *size)
            shows(0.0, size)

    def test_screenshots_never_overwrite(self, desktop, shows, folder):
        (folder / "screenshot-001.png").write_text("mine")
        scene = within(desktop.screen(), LAYOUT.scene)
        desktop.press("p")
        until(lambda: count(within(desktop.screen(), LAYOUT.scene), theme.UNLIT) > 1000)
        saved = pixels(pygame.image.load(folder / "screenshot-002.png"))
        assert np.array_equal(within(saved, LAYOUT.scene), scene)
        assert (folder / "screenshot-001.png").read_text() == "mine"

    def test_quitting(self, desktop, process):
        desktop.press("q")
        assert process.communicate(timeout=PATIENCE_S)[0] == ""
        assert process.returncode == 0


class TestDrive:
    OPTIONS = ("--route", "3", "--traffic", "30", "--set", "run.time_limit_s=4")

    @pytest.fixture(scope="class")
    @staticmethod
    def headless(tmp_path_factory):
        out = tmp_path_factory.mktemp("headless") / "run"
        main([*TestDrive.OPTIONS, "--headless", "--out", str(out)])
        return out

    def test_watching_changes_nothing(self, desktop, headless, tmp_path):
        command = ["-m", "carla_agent", *self.OPTIONS, "--out", "run"]
        with desktop.running(*command, cwd=tmp_path) as process:
            desktop.press("space", "Right", "minus", "2", "shift+Right", "Up", "Up", "Up", "space")
            process.communicate(timeout=PATIENCE_S)
        watched = (tmp_path / "run" / "trace.csv").read_bytes()
        assert watched == (headless / "trace.csv").read_bytes()
        assert len(Run(tmp_path / "run")) > 70

    @pytest.mark.parametrize("how", ["q", "Ctrl-C"])
    def test_a_paused_drive_shows_its_replay_and_ends_cleanly(self, desktop, tmp_path, how):
        def clock():
            return within(desktop.screen(), LAYOUT.footer)[:, :105]

        with desktop.running("-m", "carla_agent", "--out", "run", cwd=tmp_path) as process:
            desktop.press("Right", "h")
            until(lambda: desktop.screen()[5, 5, 0] < 200)
            desktop.press("h")
            until(lambda: desktop.screen()[5, 5, 0] == 255 and clock()[5, 5, 0] == 255)
            live = desktop.screen()[: LAYOUT.footer.top, :1280]
            desktop.press("q") if how == "q" else process.send_signal(signal.SIGINT)
            output = process.communicate(timeout=PATIENCE_S)[0]
        run = Run(tmp_path / "run")
        assert (process.returncode, run.summary.outcome) == (130, "interrupted")
        assert run.summary.complete
        assert "Table II" in output
        Replay(run, Options(), (1280, 720)).save_image(tmp_path / "a.png", run.frame(-1).time)
        replayed = pixels(pygame.image.load(tmp_path / "a.png"))[: LAYOUT.footer.top]
        assert (np.abs(replayed.astype(int) - live) > 16).mean() < 1e-3


def test_the_close_button_ends_a_drive(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    view = LiveView(window=True, video=None)
    view.begin(staged_setup(), object())
    frames = staged_frames()
    assert view.see(next(frames))
    pygame.event.post(pygame.event.Event(pygame.QUIT))
    assert not all(view.see(frame) for frame in frames)
    view.close()
