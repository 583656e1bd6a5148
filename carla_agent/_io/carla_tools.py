"""Runs the map tools of CARLA's client in a process of their own, since bad files crash them."""

import hashlib
import importlib.util
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from carla_agent._core.errors import InputError
from carla_agent._io.cache_folder import cache_folder, written_whole
from carla_agent._io.xml import XmlFile

_CONVERT = """
settings = carla.Osm2OdrSettings()
settings.proj_string = sys.argv[3]
result = carla.Osm2Odr.convert(text, settings)
"""
_READ = "carla.Map('map', text); result = ''"
_PROGRAM = """
import pathlib, sys, carla
text = pathlib.Path(sys.argv[1]).read_text('utf-8')
{}
pathlib.Path(sys.argv[2]).write_text(result, 'utf-8')
"""
_LONGEST_S = 1800.0


def opendrive_from_osm(osm: XmlFile) -> str:
    """By CARLA's converter, with its defaults but for the projection. The result is cached."""
    digest = hashlib.sha256((_CONVERT + osm.text).encode(errors="replace")).hexdigest()
    entry = cache_folder("roads") / f"{digest[:32]}.xodr"
    with suppress(OSError, ValueError):
        if (kept := entry.read_text("utf-8")).rstrip().endswith("</OpenDRIVE>"):
            return kept
    if not importlib.util.find_spec("carla"):
        raise InputError(
            f"{osm.source}: OpenStreetMap needs the converter in the carla package, which is not "
            "installed. Convert it on a machine that has it, and pass the .xodr file."
        )
    text = _run(_CONVERT, osm.text, _projection(osm))
    if not text or "<road " not in text:
        raise InputError(
            f"{osm.source}: CARLA's converter makes no roads of it. Export an area with streets "
            "(ways tagged as highway, from motorway to residential) and all their nodes."
        )
    with suppress(OSError), written_whole(entry) as file:
        file.write(text.encode())
    return text


def carla_reads(opendrive: str) -> bool:
    """Whether `carla.Map`, and so a server, survives a document."""
    return _run(_READ, opendrive) is not None


def _projection(osm: XmlFile) -> str:
    """Centred on the streets. CARLA's own is at Greenwich, and distorts other longitudes."""
    if not (nodes := [node for node in osm.root.iter("node") if "lat" in node.attrib]):
        raise osm.error(osm.root, "there is no <node> with a place. Export the area again.")
    lat, lon = (
        sorted(osm.number(n, name) for n in nodes)[len(nodes) // 2] for name in ("lat", "lon")
    )
    return f"+proj=tmerc +lat_0={lat:.3f} +lon_0={lon:.3f}"


def _run(code: str, text: str, *arguments: str) -> str | None:
    """The `result` of `code` for `text`, or None if it fails."""
    with tempfile.TemporaryDirectory(prefix="carla_agent-") as folder:
        given, result = Path(folder, "given"), Path(folder, "result")
        given.write_text(text, "utf-8", errors="replace")
        command = [sys.executable, "-c", _PROGRAM.format(code), str(given), str(result), *arguments]
        with suppress(subprocess.SubprocessError):
            subprocess.run(command, capture_output=True, check=True, timeout=_LONGEST_S, cwd=folder)
            return result.read_text("utf-8")
    return None
