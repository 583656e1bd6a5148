"""MP4 and GIF files, through the ffmpeg that imageio-ffmpeg brings."""

import contextlib
import subprocess
import tempfile
from pathlib import Path

from carla_agent._core.errors import InputError
from carla_agent._runs.output import replacing

SUFFIXES = (".mp4", ".gif")
_FRAMES_A_SECOND = {".mp4": 30.0, ".gif": 10.0}
# Players expect even sides, 4:2:0 and BT.709.
_MP4 = (
    "-vf pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white,scale=out_color_matrix=bt709 -pix_fmt yuv420p "
    "-colorspace bt709 -color_primaries bt709 -color_trc iec61966-2-1 "
    "-c:v libx264 -preset veryfast -crf 19 -movflags +faststart"
)
_LOSSLESS = "-c:v libx264rgb -preset ultrafast -qp 0"
_PALETTE = "-vf palettegen=max_colors=128 -update 1"
_GIF = "-lavfi paletteuse=dither=none:diff_mode=rectangle"


class Video:
    """Takes RGB frames. The file appears when it is closed, and is always whole."""

    def __init__(self, path: Path, size: tuple[int, int], fps: float | None = None) -> None:
        self._path, self._is_gif = path, path.suffix.lower() == ".gif"
        self.fps = fps or _FRAMES_A_SECOND[path.suffix.lower()]
        self._frames = 0
        with contextlib.ExitStack() as stack:
            self._work = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            self._log = stack.enter_context((self._work / "log").open("w+", errors="replace"))
            self._draft = stack.enter_context(replacing(path))
            # A GIF's palette needs all frames first. They wait on the disk, not in memory.
            target = self._work / "frames.nut" if self._is_gif else self._draft
            raw = f"-f rawvideo -pix_fmt rgb24 -s {size[0]}x{size[1]} -r {self.fps} -i -"
            self._encoder = self._ffmpeg(raw, _LOSSLESS if self._is_gif else _MP4, target)
            self._cleanup = stack.pop_all()

    def add(self, rgb: bytes) -> None:
        assert self._encoder.stdin
        with contextlib.suppress(BrokenPipeError):
            self._encoder.stdin.write(rgb)
            self._frames += 1
            return
        self.close()  # raises the encoder's own complaint

    def close(self) -> None:
        if self._encoder.returncode is not None:
            return
        with self._cleanup:
            self._finish(self._encoder)
            if not self._frames:
                raise OSError(f"Cannot write {self._path}: there was no frame to show.")
            if self._is_gif:
                frames, palette = self._work / "frames.nut", self._work / "palette.png"
                self._finish(self._ffmpeg("-i", frames, _PALETTE, palette))
                self._finish(self._ffmpeg("-i", frames, "-i", palette, _GIF, self._draft))

    def _ffmpeg(self, *arguments: str | Path) -> subprocess.Popen[bytes]:
        words = [w for a in arguments for w in (a.split() if isinstance(a, str) else [f"file:{a}"])]
        return subprocess.Popen(
            [encoder(), "-y", "-nostdin", "-loglevel", "error", *words],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=self._log,
            start_new_session=True,  # Ctrl-C is for us: the encoder must live to end its file
        )

    def _finish(self, process: subprocess.Popen[bytes]) -> None:
        try:
            process.communicate()
        finally:
            process.kill()
        if process.returncode:
            self._log.seek(0)
            cause = self._log.readline().strip() or f"ffmpeg ended with {process.returncode}"
            raise OSError(f"Cannot write {self._path}: {cause}")


def encoder() -> str:
    """The path of ffmpeg."""
    import imageio_ffmpeg

    try:
        return str(imageio_ffmpeg.get_ffmpeg_exe())
    except RuntimeError as error:
        raise InputError(
            "--video: imageio-ffmpeg brings no encoder for this machine. Install ffmpeg."
        ) from error
