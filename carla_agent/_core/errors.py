"""The kinds of failure that reach a user as one message, with no traceback."""


class InputError(ValueError):
    """Bad usage or input (exit status 2). The message names the file, the place and the cure."""


class WorldError(RuntimeError):
    """The simulator or its server failed (exit status 1). The message names the cure."""


class PlugInError(RuntimeError):
    """A stage that was given by name failed, which ends its drive (exit status 1)."""
