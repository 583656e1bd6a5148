"""Made-up streets in OpenStreetMap's format."""

import cmath
import itertools
import math
import random

_METRES_A_DEGREE = 111_200.0
_KINDS = [
    {"highway": "residential"},
    {"highway": "residential", "maxspeed": "30"},
    {"highway": "tertiary", "maxspeed": "50"},
    {"highway": "secondary", "lanes": "4", "maxspeed": "50"},
    {"highway": "primary", "lanes": "3", "lanes:forward": "2", "lanes:backward": "1"},
    {"highway": "residential", "oneway": "yes"},
]


class Streets:
    """Nodes are given in metres east and north of a place, as x + iy."""

    def __init__(self, lat=48.2, lon=11.6):
        self._lat, self._lon, self._parts, self._ids = lat, lon, [], itertools.count(1)

    def node(self, place, **tags):
        lat = self._lat + place.imag / _METRES_A_DEGREE
        lon = self._lon + place.real / _METRES_A_DEGREE / math.cos(math.radians(self._lat))
        name = next(self._ids)
        self._parts.insert(0, f'<node id="{name}" lat="{lat}" lon="{lon}">{_tags(tags)}</node>')
        return name

    def way(self, nodes, **tags):
        references = "".join(f'<nd ref="{node}"/>' for node in nodes)
        self._parts.append(f'<way id="{next(self._ids)}">{references}{_tags(tags)}</way>')

    @property
    def text(self):
        return '<?xml version="1.0"?>\n<osm version="0.6">\n' + "\n".join(self._parts) + "\n</osm>"


def _tags(tags):
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())


def district(seed):
    """A crooked grid with lights, one-way streets, dead ends and a roundabout."""
    chance = random.Random(seed)
    streets = Streets(chance.uniform(-55, 60), chance.uniform(-170, 170))

    def near(place, spread):
        return place + complex(chance.uniform(-spread, spread), chance.uniform(-spread, spread))

    grid = list(itertools.product(range(3), repeat=2))
    places = {node: near(120 * complex(*node), 28) for node in grid}
    lit = {node: {"highway": "traffic_signals"} for node in chance.sample(grid, 2)}
    ring, radius, exits = (
        chance.choice([n for n in grid if n not in lit]),
        chance.uniform(10, 18),
        {},
    )
    nodes = {node: streets.node(places[node], **lit.get(node, {})) for node in grid if node != ring}

    def end(node, towards):
        if node != ring:
            return nodes[node]
        angle = cmath.phase(towards - places[ring])
        return exits.setdefault(angle, streets.node(places[ring] + cmath.rect(radius, angle)))

    for a, b in itertools.combinations(grid, 2):
        if math.dist(a, b) == 1 and chance.random() < 0.9:
            bends = [near(places[a] + share * (places[b] - places[a]), 8) for share in (0.35, 0.65)]
            way = [end(a, bends[0]), *map(streets.node, bends), end(b, bends[1])]
            streets.way(way, **chance.choice(_KINDS))
    for node in ((0, 1), (1, 0), (2, 1), (1, 2)):
        far = near(places[node] + 80 * (complex(*node) - (1 + 1j)), 25)
        streets.way([end(node, far), streets.node(far)], **chance.choice(_KINDS[:4]))
    for angle in (math.tau * (step / 14 - 0.5) for step in range(14)):
        if all(abs(math.remainder(angle - other, math.tau)) > 0.2 for other in exits):
            exits[angle] = streets.node(places[ring] + cmath.rect(radius, angle))
    around = [exits[angle] for angle in sorted(exits)]
    streets.way([*around, around[0]], highway="tertiary", junction="roundabout")
    return streets.text
