import shutil
import time

import imageio_ffmpeg
import numpy as np
import pygame
import pytest

from carla_agent._cli.main import main
from carla_agent._core.errors import InputError
from carla_agent._io.run_folder.reader import Run
from carla_agent._view import theme
from carla_agent._view.options import Options
from carla_agent._view.painter import Layout, Painter
from carla_agent._view.watchers import open_watchers
from tests.view.pixels import count, middle, pixels, within
from tests.view.staged import FALLBACK_S, INFRACTION_S, staged_frames, staged_setup

LAYOUT = Layout.of((1280, 720))


@pytest.fixture(autouse=True)
def no_display(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")


def replay(*words):
    return main(["replay", *map(str, words)])


def image(folder, path, at):
    assert replay(folder, "--at", at, "--image", path) == 0
    return pixels(pygame.image.load(path))


def frames_of(path):
    reader = imageio_ffmpeg.read_frames(str(path))
    width, height = next(reader)["size"]
    return [np.frombuffer(frame, np.uint8).reshape(height, width, 3) for frame in reader]


def test_a_moved_folder_shows_what_the_live_window_showed(run_folder, tmp_path):
    moved = shutil.copytree(run_folder, tmp_path / "é moved")
    replayed = image(moved, tmp_path / "new" / "a.png", 3.5)
    live = Painter(staged_setup(), Options()).picture(list(staged_frames())[70], (1280, 720))
    difference = np.abs(replayed.astype(int) - pixels(live))[: LAYOUT.footer.top]
    assert (difference > 8).mean() < 1e-4  # the folder holds single precision


def test_the_timeline_marks_fallbacks_and_infractions(run_folder, tmp_path):
    start, end = (within(image(run_folder, tmp_path / "a.png", t), LAYOUT.footer) for t in (0, 6))
    track = slice(160, 950)
    left, right = (middle(bar[:, track], theme.INK).real for bar in (start, end))
    for colour, moment in ((theme.WARNING, FALLBACK_S), (theme.RED_LIGHT, INFRACTION_S)):
        mark = middle(start[:, track], colour).real
        assert mark == pytest.approx(left + (right - left) * moment / 6, abs=2)


@pytest.mark.parametrize(("name", "frames"), [("a b.mp4", 16), ("-ä%d:.GIF", 6)])
def test_a_video_holds_the_frames(run_folder, tmp_path, name, frames):
    options = ["--at", 1, "--until", 2, "--rate", 2, "--size", "641x360"]
    assert replay(run_folder, "--video", tmp_path / name, *options) == 0
    assert [path.name for path in tmp_path.iterdir()] == [name]
    decoded = frames_of(shutil.copy(tmp_path / name, tmp_path / f"plain{name[-4:]}"))
    assert len(decoded) == frames
    assert replay(run_folder, "--at", 2, "--size", "641x360", "--image", tmp_path / "a.png") == 0
    expected = pixels(pygame.image.load(tmp_path / "a.png")).astype(int)
    errors = [np.abs(frame[:, :641] - expected).mean() for frame in decoded]
    assert errors[-1] == min(errors) < 3


def test_a_drive_is_filmed_in_real_time_with_its_chase_camera(tmp_path):
    class Server:
        def chase_camera(self, width, height):
            return lambda: np.full((height, width, 4), (200, 120, 10, 255), np.uint8)

    (watcher,) = open_watchers(True, tmp_path / "out" / "drive.mp4")
    assert not (tmp_path / "out").exists()
    watcher.begin(staged_setup(world="carla"), Server())
    assert all(watcher.see(frame) for frame in staged_frames(5))
    watcher.close()
    decoded = frames_of(tmp_path / "out" / "drive.mp4")
    assert len(decoded) == 7  # 0.2 s at 30 a second
    assert decoded[-1][150, 100] == pytest.approx((10, 120, 200), abs=6)


def test_a_drive_that_fails_at_once_leaves_no_video(tmp_path):
    (watcher,) = open_watchers(True, tmp_path / "drive.gif")
    watcher.begin(staged_setup(), object())
    watcher.close()
    assert not list(tmp_path.iterdir())


def test_an_encoder_that_fails_keeps_the_old_video(run_folder, tmp_path, monkeypatch, capsys):
    broken = tmp_path / "ffmpeg"
    broken.write_text("#!/bin/sh\necho No space left on device >&2; exit 1\n")
    broken.chmod(0o755)
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", str(broken))
    (tmp_path / "a.mp4").write_text("old")
    assert replay(run_folder, "--video", tmp_path / "a.mp4") == 1
    assert "a.mp4: No space left on device" in capsys.readouterr().err
    assert (tmp_path / "a.mp4").read_text() == "old"


def test_with_no_display_a_drive_says_so_and_goes_on(capsys):
    assert open_watchers(False, None) == []
    assert "no display" in capsys.readouterr().err
    assert open_watchers(True, None) == []
    assert capsys.readouterr().err == ""


def test_a_bad_video_name_is_refused_before_the_drive(tmp_path):
    with pytest.raises(InputError, match=r"\.mp4 or \.gif"):
        open_watchers(True, tmp_path / "a.avi")


def test_a_run_that_broke_off_replays_to_its_last_whole_cycle(run_folder, tmp_path, capsys):
    folder = shutil.copytree(run_folder, tmp_path / "run")
    frames = (folder / "frames.bin").read_bytes()
    (folder / "frames.bin").write_bytes(frames[: len(frames) // 2])
    picture = image(folder, tmp_path / "a.png", 1)
    assert "incomplete" in capsys.readouterr().err
    assert count(within(picture, LAYOUT.scene), theme.EGO) > 500
    assert replay(folder, "--at", 5, "--image", tmp_path / "a.png") == 2


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "no display"),
        (["--at", "99", "--image", "a.png"], "ends at 6.00 s"),
        (["--at", "nan", "--image", "a.png"], "0 or more"),
        (["--image", "a.jpg"], "must end in .png"),
        (["--image", "file/a.png"], "is no folder"),
        (["--image", "a" * 300 + ".png"], "too long"),
        (["--until", "2"], "Add --video"),
        (["--video", "a.gif", "--at", "2", "--until", "1"], "after --at"),
        (["--size", "12x12"], "640x360"),
        (["--hide", "cars"], "occupancies"),
    ],
)
def test_bad_usage(run_folder, tmp_path, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    assert replay(run_folder, *words) == 2
    assert cause in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_drawing_is_not_compute_time(tmp_path, monkeypatch):
    """Each picture takes an hour by the clocks that a drive reads."""
    drawn, draw = [], Painter.draw
    for name in ("perf_counter", "thread_time", "process_time"):
        clock = getattr(time, name)
        monkeypatch.setattr(time, name, lambda clock=clock: clock() + 3600 * len(drawn))
    monkeypatch.setattr(Painter, "draw", lambda *arguments: drawn.append(draw(*arguments)))
    options = ["--traffic", "0", "--set", "run.time_limit_s=1", "--out", str(tmp_path / "run")]
    main([*options, "--video", str(tmp_path / "run" / "drive.mp4")])
    run = Run(tmp_path / "run")
    assert len(frames_of(tmp_path / "run" / "drive.mp4")) == len(drawn) > 20
    assert run.summary.wall_time_s > 3600
    assert run.cycles["total_ms"].max() < 3600 * 1000
