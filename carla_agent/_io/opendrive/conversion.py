"""Turns a parsed OpenDRIVE file into a road network."""

from carla_agent._core.errors import InputError
from carla_agent._io.opendrive.attributes import MalformedError
from carla_agent._io.opendrive.document import read_document
from carla_agent._io.opendrive.links import DEFAULT_LIMIT_MPS, linked_pieces
from carla_agent._io.opendrive.pieces import Piece, pavements
from carla_agent._io.opendrive.signals import stop_lines
from carla_agent._io.opendrive.speed_signs import speed_signs
from carla_agent._io.xml import XmlFile
from carla_agent._road.geometry import LEFT, RIGHT
from carla_agent._road.lanelet import Lanelet, Neighbour
from carla_agent._road.network import RoadNetwork


def to_network(file: XmlFile, name: str, *, sign_limits: bool = False) -> RoadNetwork:
    try:
        document = read_document(file.root)
        pieces = linked_pieces(document, sign_limits)
        if all(piece.narrow for piece in pieces):
            raise MalformedError("no road has a driving lane that is wide enough for a car")
        roads = document.roads.values()
        walks = [p for road in roads for section in road.sections for p in pavements(road, section)]
    except MalformedError as error:
        place = file.source if error.element is None else file.where(error.element)
        raise InputError(
            f"{place}: {error}. Correct the OpenDRIVE file, or export it again."
        ) from None
    junctions = dict.fromkeys(piece.junction for piece in pieces if piece.junction)
    numbers = {junction: number for number, junction in enumerate(junctions)}
    index = {piece: number for number, piece in enumerate(pieces)}
    lanelets = [_lanelet(piece, index, numbers) for piece in pieces]
    lines, signs = stop_lines(document, pieces, numbers), speed_signs(pieces)
    return RoadNetwork(lanelets, lines, name=name, pavements=walks, speed_signs=signs)


def _lanelet(piece: Piece, index: dict[Piece, int], junctions: dict[str, int]) -> Lanelet:
    beside = {side: Neighbour(index[other], *rest) for side, (other, *rest) in piece.beside.items()}
    road, lane, start, _ = piece.spans[0]
    return Lanelet(
        centre=piece.points[:, :3],
        width=piece.points[:, 3],
        speed_limit=piece.limit or DEFAULT_LIMIT_MPS,
        successors=tuple(index[successor] for successor in piece.successors),
        left=beside.get(LEFT),
        right=beside.get(RIGHT),
        junction=junctions[piece.junction] if piece.junction else -1,
        name=f"road {road.id} lane {lane} s {start:.0f}",
    )
