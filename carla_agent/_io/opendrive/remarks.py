"""What the reader drops or repairs."""

from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree.ElementTree import Element

from carla_agent._io.opendrive.attributes import MalformedError
from carla_agent._io.xml import XmlFile

_ROADS_FOR_A_BROKEN_ONE = 20  # with more broken ones, it is the file that is


class Remarks:
    """One remark for each kind of fault, with how often it occurs and where it first does."""

    def __init__(self, file: XmlFile) -> None:
        self._lines = file.lines
        self._places: dict[str, dict[str | Element, None]] = {}
        self._may_break = len(file.root.findall("road")) // _ROADS_FOR_A_BROKEN_ONE

    @contextmanager
    def leaving_out_if_broken(self, road: str | Element) -> Iterator[None]:
        """Converters write the odd road that makes no sense, which must not cost the whole map."""
        try:
            yield
        except MalformedError as error:
            self._may_break -= 1
            if self._may_break < 0:
                raise
            place = road if isinstance(road, str) else f"line {self._lines[road]}"
            self.add("A road that can't be read is left out", f"{place}: {error}")

    def add(self, remark: str, place: str | Element) -> None:
        self._places.setdefault(remark, {})[place] = None

    def texts(self) -> list[str]:
        texts = []
        for remark, (first, *others) in self._places.items():
            place = first if isinstance(first, str) else f"line {self._lines[first]}"
            more = f", and {len(others):,} more" if others else ""
            texts.append(f"{remark} ({place}{more}).")
        return texts
