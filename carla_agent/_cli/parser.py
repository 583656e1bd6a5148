"""The parser of every command. It drops no value in silence."""

import argparse
from typing import Any, NoReturn

from carla_agent._cli.terminal import say
from carla_agent._core.errors import InputError
from carla_agent._evaluation.reports.escaping import printable


class Parser(argparse.ArgumentParser):
    def __init__(self, program: str, **options: Any) -> None:
        # No abbreviations, or a new flag would break the scripts that shorten an old one.
        super().__init__(program, allow_abbrev=False, **options)
        self.register("action", None, _LastCounts)

    def error(self, message: str) -> NoReturn:
        super().error(printable(message))


class _LastCounts(argparse.Action):
    """The action of a flag that takes one value. Scripts append flags to override their own."""

    _is_given = False

    def __call__(
        self, _: object, namespace: argparse.Namespace, values: Any, flag: str | None = None
    ) -> None:
        if self._is_given and (earlier := getattr(namespace, self.dest)) != values:
            self.repeated(f"{flag} takes one value, and is given both {earlier} and {values}.")
        self._is_given = True
        setattr(namespace, self.dest, values)

    def repeated(self, fault: str) -> None:
        say(f"warning: {fault} The last counts.")


class OneRoute(_LastCounts):
    """For the flags that say what to drive: there, a second value asks for more, not for other."""

    def repeated(self, fault: str) -> None:
        raise InputError(f"{fault} Run the command once for each.")
