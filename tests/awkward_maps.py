"""Seeded towns, each written as OpenDRIVE by an exporter with habits of its own."""

import cmath
import itertools
import random
from dataclasses import dataclass, field

import numpy as np

from tests.opendrive_files import cubic, document, link, mark

SIGNALS = {"light": ("1000001", "1000020"), "stop": ("206", "R1-1"), "yield": ("205", "R1-2")}
HABITS = {
    "rule": ("RHT", "LHT"),
    "curves": ("normalized", "arcLength", "bare normalized", "bare arcLength", "polyline"),
    "streets": ("two-way", "one road each way"),
    "outline": ("width", "width", "border"),
    "sections": ("one", "several", "one side at a time"),
    "lane_links": ("all", "all", "only in junctions"),
    "signals": ("on the street", "by reference", "one id for all"),
    "turnarounds": (False, True),
    "error_m": (0.0, 0.0, 0.3, 1.3),  # by which a junction's roads are out of place
    "origin": (0j, 0j, 690e3 + 5300e3j),
}


class Curve:
    """A cubic Bézier curve between two poses, in the complex plane."""

    def __init__(self, start, leaving, end, arriving):
        pull = abs(end - start) * (0.39 if (arriving / leaving).real > -0.9 else 0.67)
        a, b, c, d = start, start + pull * leaving, end - pull * arriving, end
        self.at = np.polynomial.Polynomial(
            [a, 3 * (b - a), 3 * (a - 2 * b + c), d - a + 3 * (b - c)]
        )
        self.length = float(np.abs(np.diff(self.at(np.linspace(0, 1, 400)))).sum())
        self.start, self.leaving, self.end, self.arriving = start, leaving, end, arriving

    def reversed(self):
        return Curve(self.end, -self.arriving, self.start, -self.leaving)

    def beside(self, p, left):
        """The point `left` metres to its left, and the heading there."""
        tangent = self.at.deriv()(p)
        return self.at(p) + 1j * left * tangent / abs(tangent), cmath.phase(tangent)


@dataclass
class Carriageway:
    """The lanes of one direction of a street."""

    curve: Curve  # the street's middle, in driving order
    nodes: tuple
    road: str = ""
    along_s: bool = True
    signal: str = ""  # at its end
    extra: list = field(default_factory=list)


class Town:
    """Four junctions round a block, with dead ends leading away. `text` is its OpenDRIVE."""

    def __init__(self, seed, **habits):
        self._random = chance = random.Random(seed)
        self.habits = {name: chance.choice(own) for name, own in HABITS.items()} | habits
        self.lanes, self.width = chance.choice((1, 1, 2)), chance.uniform(3.0, 3.8)
        self._kerb = 1 if self.habits["rule"] == "LHT" else -1  # to the left of the middle
        self._ids = (f"r{n}" if seed % 2 else str(n) for n in itertools.count(1))
        self._parts, self._connections = [], {}
        self.ways = [way for street in self._streets() for way in street]
        self.movements = [
            (before, after)
            for before, after in itertools.permutations(self.ways, 2)
            if before.nodes[1] == after.nodes[0] and before.nodes[0] != after.nodes[1]
        ]
        streets = list(zip(self.ways[::2], self.ways[1::2], strict=True))
        for way in self.ways:
            way.road = next(self._ids)
        for there, back in streets if self.habits["streets"] == "two-way" else ():
            back.road, back.along_s = there.road, False
        self._post_signals()
        turns = [*streets, *(pair[::-1] for pair in streets)] * self.habits["turnarounds"]
        for before, after in self.movements + turns:
            self._connect(before, after)
        for street in streets:
            self._pave(*street)
        chance.shuffle(self._parts)
        junctions = [
            f'<junction id="{name}">{"".join(own)}</junction>'
            for name, own in self._connections.items()
        ]
        self.text = document(*self._parts, *junctions)

    def pose(self, way, share, lane=0):
        """x, y and the heading of a lane's centre, counted from the street's middle."""
        place, heading = way.curve.beside(share, self._kerb * (lane + 0.5) * self.width)
        return place.real, place.imag, heading

    def _streets(self):
        uniform, turned = self._random.uniform, cmath.rect(1, self._random.uniform(0, 6.3))

        def place(column, row):
            own = complex(110 * column + uniform(-12, 12), 110 * row + uniform(-12, 12))
            return self.habits["origin"] + turned * own

        block = [(0, 0), (1, 0), (1, 1), (0, 1)]
        outer = [[(-1, 0), (0, -1)], [(2, 0), (1, -1)], [(2, 1), (1, 2)], [(-1, 1), (0, 2)]]
        pairs = list(zip(block, block[1:] + block[:1], strict=True))
        for node, ends in zip(block, outer, strict=True):
            pairs += [(node, end) for end in self._random.sample(ends, self._random.choice((1, 2)))]
        places = {node: place(*node) for node in sorted({n for pair in pairs for n in pair})}
        mouth = self.lanes * self.width + uniform(4.5, 8.0)
        for pair in pairs:
            a, b = self._random.sample(pair, 2)
            way = (places[b] - places[a]) / abs(places[b] - places[a])
            leaving, arriving = (way * cmath.rect(1, uniform(-0.15, 0.15)) for _ in range(2))
            curve = Curve(
                places[a] + mouth * leaving, leaving, places[b] - mouth * arriving, arriving
            )
            yield Carriageway(curve, (a, b)), Carriageway(curve.reversed(), (b, a))

    def _post_signals(self):
        for node in sorted({before.nodes[1] for before, _ in self.movements}):
            kind = self._random.choice(("light", "light", "stop", "yield", ""))
            arriving = [way for way in self.ways if way.nodes[1] == node]
            for way in arriving if kind in ("light", "stop") else arriving[-1:] * bool(kind):
                way.signal, code = kind, self._random.choice(SIGNALS[kind])
                name = (
                    "0"
                    if self.habits["signals"] == "one id for all"
                    else f"s{way.road}{way.along_s:d}"
                )
                lanes = '<validity fromLane="0" toLane="0"/>' * (
                    self.habits["signals"] == "by reference"
                )
                s, facing = (way.curve.length - 1, "+") if way.along_s else (1, "-")
                way.extra.append(
                    f'<signal id="{name}" s="{s}" t="0" orientation="{facing}" type="{code}">'
                    f"{lanes}</signal>"
                )

    def _lane_id(self, way, lane):
        return self._kerb * (lane + 1) * (1 if way.along_s else -1)

    def _connect(self, before, after):
        name, junction = next(self._ids), _name(before.nodes[1])
        error = cmath.rect(self.habits["error_m"], self._random.uniform(0, 6.3))
        ends = before.curve.end + error, before.curve.arriving, after.curve.start + error
        is_turnaround = before.nodes[0] == after.nodes[1]
        # Its line is its innermost lane's centre, so that a turnaround has one too.
        shift = 0.5j * self._kerb * self.width
        start, end = ends[0] + shift * ends[1], ends[2] + shift * after.curve.leaving
        curve = Curve(start, ends[1], end, after.curve.leaving)
        lanes = range(1 if is_turnaround else self.lanes)
        own = "".join(
            f'<lane id="{self._kerb * (n + 1)}" type="driving"><link>'
            f'<predecessor id="{self._lane_id(before, n)}"/>'
            f'<successor id="{self._lane_id(after, n)}"/>'
            f"</link>{cubic('width', _AT_START, self.width)}{mark('none')}</lane>"
            for n in lanes
        )
        offset = cubic("laneOffset", 's="0"', -self._kerb * self.width / 2)
        links = link("predecessor", "road", before.road, "end" if before.along_s else "start")
        links += link("successor", "road", after.road, "start" if after.along_s else "end")
        signal = f'<signalReference id="s{before.road}{before.along_s:d}" s="0" orientation="-"/>'
        signal *= bool(before.signal) and self.habits["signals"] == "by reference"
        sections = (
            f'{offset}<laneSection s="0">{_CENTRE}{self._side(self._kerb, own)}</laneSection>'
        )
        self._road(name, curve, junction, links, sections, signal)
        pairs = (f'from="{self._lane_id(before, n)}" to="{self._kerb * (n + 1)}"' for n in lanes)
        self._connections.setdefault(junction, []).append(
            f'<connection id="{name}" incomingRoad="{before.road}" connectingRoad="{name}" '
            f'contactPoint="start">{"".join(f"<laneLink {pair}/>" for pair in pairs)}</connection>'
        )

    def _pave(self, there, back):
        for ways in [(there, back)] if there.road == back.road else [(there,), (back,)]:
            first, sides = ways[0], [self._kerb, -self._kerb][: len(ways)]
            links = "".join(
                link(end, "junction", _name(node))
                for end, node in zip(("predecessor", "successor"), first.nodes, strict=True)
                if _name(node) in self._connections
            )
            sections = [f'<laneSection s="0">{_CENTRE}{"".join(map(self._lanes, sides))}']
            for s in () if self.habits["sections"] == "one" else (20.0, 20.3, 47.0):
                is_single = self.habits["sections"] == "one side at a time"
                own = "".join(
                    map(self._lanes, [self._random.choice(sides)] if is_single else sides)
                )
                single = f'singleSide="{str(is_single).lower()}"'
                sections.append(f'<laneSection s="{s}" {single}>{_CENTRE}{own}')
            text = "".join(f"{section}</laneSection>" for section in sections)
            signals = "".join(signal for way in ways for signal in way.extra)
            self._road(first.road, first.curve, -1, links, text, signals)

    def _lanes(self, side):
        lanes = ""
        for number in range(1, self.lanes + 2):
            is_pavement = number > self.lanes
            ends = f'<predecessor id="{side * number}"/><successor id="{side * number}"/>'
            outline = self.habits["outline"]
            size = self.width if outline == "width" else side * number * self.width
            lanes += (
                f'<lane id="{side * number}" type="{"sidewalk" if is_pavement else "driving"}">'
                f"<link>{ends * (self.habits['lane_links'] == 'all')}</link>"
                f"{cubic(outline, _AT_START, size)}{mark('broken', change='both')}</lane>"
            )
        return self._side(side, lanes)

    def _side(self, side, lanes):
        return f"<left>{lanes}</left>" if side > 0 else f"<right>{lanes}</right>"

    def _road(self, name, curve, junction, links, sections, signals):
        (length, records), rule = self._plan_view(curve), self.habits["rule"]
        self._parts.append(
            f'<road id="{name}" length="{length}" junction="{junction}" rule="{rule}">'
            f'<link>{links}</link><type s="0" type="town"><speed max="40" unit="km/h"/></type>'
            f"<planView>{records}</planView><lanes>{sections}</lanes>"
            f"<signals>{signals}</signals></road>"
        )

    def _plan_view(self, curve):
        habit = self.habits["curves"]
        if habit == "polyline":
            corners = curve.at(np.linspace(0, 1, max(int(curve.length / 5), 6) + 1))
            steps = np.diff(corners)
            starts = np.cumsum(abs(steps)) - abs(steps)
            records = map(
                _geometry, starts, corners, steps, abs(steps), itertools.repeat("<line/>")
            )
            return abs(steps).sum(), "".join(records)
        scale = curve.length if habit.endswith("arcLength") else 1.0
        local = (curve.at - curve.start).coef / curve.leaving / scale ** np.arange(4)
        terms = " ".join(
            f'{name}U="{own.real}" {name}V="{own.imag}"'
            for name, own in zip("abcd", local, strict=True)
        )
        stated = "" if habit.startswith("bare") else f' pRange="{habit}"'
        shape = f"<paramPoly3 {terms}{stated}/>"
        return curve.length, _geometry(0, curve.start, curve.leaving, curve.length, shape)


_AT_START = 'sOffset="0"'
_CENTRE = f'<center><lane id="0" type="none">{mark("broken")}</lane></center>'


def _name(node):
    return str(1000 + 10 * node[0] + node[1])


def _geometry(s, start, way, length, shape):
    place = f'x="{start.real}" y="{start.imag}" hdg="{cmath.phase(way)}"'
    return f'<geometry s="{s}" {place} length="{length}">{shape}</geometry>'
