"""Turns a parsed OpenDRIVE file into a road network."""

import statistics

from carla_agent._core.errors import InputError
from carla_agent._io.opendrive.attributes import MalformedError
from carla_agent._io.opendrive.links import DEFAULT_LIMIT_MPS, linked_pieces
from carla_agent._io.opendrive.pieces import Piece, pavements
from carla_agent._io.opendrive.read_roads import read_document
from carla_agent._io.opendrive.remarks import Remarks
from carla_agent._io.opendrive.signals import stop_lines
from carla_agent._io.opendrive.speed_signs import speed_signs
from carla_agent._io.xml import XmlFile
from carla_agent._road.cutting import cut_at_meetings
from carla_agent._road.geometry import LEFT, RIGHT
from carla_agent._road.lanelet import Lanelet, Neighbour, Pavement
from carla_agent._road.network import RoadNetwork


def to_network(file: XmlFile, name: str, *, sign_limits: bool = False) -> RoadNetwork:
    remarks = Remarks(file)
    try:
        document = read_document(file.root, remarks, as_carla=sign_limits)
        pieces = linked_pieces(document, sign_limits, remarks)
        if all(piece.narrow for piece in pieces):
            raise MalformedError("no road has a driving lane that is wide enough for a car")
        roads = document.roads.values()
        walks: list[Pavement] = []
        for road in roads:
            try:
                walks += [own for section in road.sections for own in pavements(road, section)]
            except MalformedError as error:
                remarks.add("A pavement that can't be read is left out", str(error))
    except MalformedError as error:
        place = file.source if error.element is None else file.where(error.element)
        raise InputError(
            f"{place}: {error}. Correct the OpenDRIVE file, or export it again."
        ) from None
    junctions = dict.fromkeys(piece.junction for piece in pieces if piece.junction)
    numbers = {junction: number for number, junction in enumerate(junctions)}
    index = {piece: number for number, piece in enumerate(pieces)}
    lanelets = [_lanelet(piece, index, numbers) for piece in pieces]
    lines = stop_lines(document, pieces, numbers, remarks)
    on_the_left = [road.keeps_left for road in roads if any(own.flows for own in road.sections)]
    if len(set(on_the_left)) > 1:
        odd = next(road for road in roads if road.keeps_left != statistics.mode(on_the_left))
        remark = "Some roads keep left and some right, and the right of way is that of most"
        remarks.add(remark, f"road {odd.id[:40]}")
    whole = RoadNetwork(
        lanelets,
        lines,
        name=name,
        pavements=walks,
        speed_signs=speed_signs(pieces),
        keeps_left=statistics.mode(on_the_left),
        remarks=remarks.texts(),
    )
    return cut_at_meetings(whole)


def _lanelet(piece: Piece, index: dict[Piece, int], junctions: dict[str, int]) -> Lanelet:
    beside = {side: Neighbour(index[other], *rest) for side, (other, *rest) in piece.beside.items()}
    return Lanelet(
        centre=piece.points[:, :3],
        width=piece.points[:, 3],
        speed_limit=piece.limit or DEFAULT_LIMIT_MPS,
        successors=tuple(index[successor] for successor in piece.successors),
        left=beside.get(LEFT),
        right=beside.get(RIGHT),
        junction=junctions[piece.junction] if piece.junction else -1,
        name=piece.name,
    )
