"""The window, pictures and videos of a drive. Nothing else imports pygame."""

import os
import warnings

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
warnings.filterwarnings("ignore", "pkg_resources is deprecated", module="pygame")
