"""Whether a window can open."""

import os
import sys

_LINUX_DISPLAYS = ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER")
_INVISIBLE_DRIVERS = ("dummy", "offscreen", "evdev")


def has_display() -> bool:
    if sys.platform == "linux" and not any(map(os.environ.get, _LINUX_DISPLAYS)):
        return False  # known without the time that pygame takes to import
    import pygame

    try:
        pygame.display.init()
    except pygame.error:
        return False
    if pygame.display.get_driver() in _INVISIBLE_DRIVERS:
        pygame.display.quit()
        return False
    return True
