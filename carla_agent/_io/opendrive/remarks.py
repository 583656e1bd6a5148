"""What the reader drops or repairs."""

from xml.etree.ElementTree import Element

from carla_agent._io.xml import XmlFile


class Remarks:
    """One remark for each kind of fault, with how often it occurs and where it first does."""

    def __init__(self, file: XmlFile) -> None:
        self._lines = file.lines
        self._places: dict[str, dict[str | Element, None]] = {}

    def add(self, remark: str, place: str | Element) -> None:
        self._places.setdefault(remark, {})[place] = None

    def texts(self) -> list[str]:
        texts = []
        for remark, (first, *others) in self._places.items():
            place = first if isinstance(first, str) else f"line {self._lines[first]}"
            more = f", and {len(others):,} more" if others else ""
            texts.append(f"{remark} ({place}{more}).")
        return texts
