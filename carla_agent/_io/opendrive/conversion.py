"""Turns a parsed OpenDRIVE file into a road network."""

import math
import statistics

import numpy as np

from carla_agent._core.errors import InputError
from carla_agent._io.opendrive.attributes import MalformedError
from carla_agent._io.opendrive.document import Document
from carla_agent._io.opendrive.links import DEFAULT_LIMIT_MPS, linked_pieces
from carla_agent._io.opendrive.pieces import NARROWEST_LANE_M, Piece, pavements
from carla_agent._io.opendrive.read_roads import read_document
from carla_agent._io.opendrive.remarks import Remarks
from carla_agent._io.opendrive.signals import stop_lines
from carla_agent._io.opendrive.speed_signs import speed_signs
from carla_agent._io.xml import XmlFile
from carla_agent._road.cutting import cut_at_meetings
from carla_agent._road.geometry import LEFT, RIGHT
from carla_agent._road.lanelet import Lanelet, Neighbour, Pavement
from carla_agent._road.network import RoadNetwork

_VOTERS, _MAJORITY = 100, 0.8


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
    whole = RoadNetwork(
        lanelets,
        lines,
        name=name,
        pavements=walks,
        speed_signs=speed_signs(pieces),
    )
    whole.keeps_left = _keeps_left(document, whole, remarks)
    whole.remarks = tuple(remarks.texts())
    return cut_at_meetings(whole)


def _keeps_left(document: Document, network: RoadNetwork, remarks: Remarks) -> bool:
    roads = [road for road in document.roads.values() if any(own.flows for own in road.sections)]
    if all(road.keeps_left is None for road in roads):
        if is_left := _oncoming_on_the_right(network):
            remarks.add(
                "The map has no rule, and its lanes show that traffic keeps left", "all roads"
            )
        return is_left
    usual = statistics.mode(bool(road.keeps_left) for road in roads)
    for road in (road for road in roads if bool(road.keeps_left) != usual):
        remark = "Some roads keep left and some right, and the right of way is that of most"
        remarks.add(remark, f"road {road.id[:40]}")
    return usual


def _oncoming_on_the_right(network: RoadNetwork) -> bool:
    """By a vote of the longest lanes. SUMO writes left-hand traffic as one-way roads."""
    lanes, votes = network.tables.lanes, []
    for lanelet in np.argsort(-lanes["length"] * (lanes["junction"] < 0))[:_VOTERS].tolist():
        x, y, z, yaw = network.pose(lanelet, network.length(lanelet) / 2)
        # Seen from the oncoming lane, this one lies on the same side.
        oncoming = [place.offset for place in network.locate(x, y, yaw + math.pi, z)]
        votes += [offset < 0 for offset in oncoming[:1] if abs(offset) > NARROWEST_LANE_M]
    return sum(votes) > _MAJORITY * len(votes)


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
