"""A virtual screen with a real keyboard and mouse: Xvfb and xdotool."""

import contextlib
import os
import struct
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]
PATIENCE_S = 120


def until(condition):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return value


class Desktop:
    def __init__(self, folder):
        self._screen_file = folder / "Xvfb_screen0"
        options = ["-displayfd", "1", "-screen", "0", "1600x900x24", "-nolisten", "tcp", "-noreset"]
        self._server = subprocess.Popen(
            ["Xvfb", *options, "-fbdir", folder], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        display = f":{int(self._server.stdout.readline())}"
        own = {"DISPLAY": display, "SDL_VIDEODRIVER": "x11", "SDL_VIDEO_WINDOW_POS": "0,0"}
        self.environment = {**os.environ, **own, "PYTHONPATH": str(ROOT)}

    def close(self):
        self._server.terminate()
        self._server.communicate()

    def do(self, *words):
        command = ["xdotool", *map(str, words)]
        return subprocess.run(command, env=self.environment, capture_output=True, text=True).stdout

    def press(self, *keys):
        self.do("key", *keys)

    def screen(self):
        dump = self._screen_file.read_bytes()  # in xwd's format, whose pixels come last
        width, height = struct.unpack_from(">2I", dump, 16)
        bgra = np.frombuffer(dump[-4 * width * height :], np.uint8).reshape(height, width, 4)
        return bgra[..., 2::-1]

    @contextlib.contextmanager
    def running(self, *words, cwd):
        """Python with these arguments, once its window has the keyboard."""
        command = [sys.executable, *map(str, words)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        with subprocess.Popen(command, env=self.environment, cwd=cwd, **pipes) as process:

            def shown():
                assert process.poll() is None, process.stdout.read()
                return self.screen()[5, 5].all()

            try:
                until(lambda: not self.screen().any())
                until(shown)
                self.window = self.do("search", "--onlyvisible", "--pid", process.pid).split()[0]
                self.do("mousemove", 400, 30, "windowfocus", "--sync", self.window)
                yield process
            finally:
                process.kill()
