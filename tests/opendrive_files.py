"""Small OpenDRIVE documents, written as text."""

import cmath
import math
from itertools import permutations

WIDTH = 3.5
HALF_JUNCTION = 11.0
LIGHT, STOP, YIELD = "1000001", "206", "205"


def document(*parts):
    header = '<header revMajor="1" revMinor="4" name="test"/>'
    body = "\n".join(parts)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<OpenDRIVE>\n{header}\n{body}\n</OpenDRIVE>\n'


def cubic(tag, start, a, b=0.0, c=0.0, d=0.0):
    return f'<{tag} {start} a="{a}" b="{b}" c="{c}" d="{d}"/>'


def mark(paint, s=0.0, change="none"):
    return f'<roadMark sOffset="{s}" type="{paint}" laneChange="{change}" width="0.15"/>'


def lane(number, kind="driving", *, width=(WIDTH,), inner="", before=None, after=None):
    links = [("predecessor", before), ("successor", after)]
    link = "".join(f'<{tag} id="{other}"/>' for tag, other in links if other is not None)
    widths = cubic("width", 'sOffset="0"', *width) if number and width else ""
    return number, f'<lane id="{number}" type="{kind}"><link>{link}</link>{widths}{inner}</lane>'


def section(*lanes, s=0.0, centre=None):
    def side(tag, sign):
        own = [text for number, text in sorted(lanes, reverse=True) if number * sign > 0]
        return f"<{tag}>\n" + "\n".join(own) + f"\n</{tag}>" if own else ""

    middle = lane(0, "none", inner=centre or mark("broken"))[1]
    sides = f"{side('left', 1)}<center>{middle}</center>{side('right', -1)}"
    return f'<laneSection s="{s}">{sides}</laneSection>'


def link(end, kind, other, contact="start"):
    point = f' contactPoint="{contact}"' if kind == "road" else ""
    return f'<{end} elementType="{kind}" elementId="{other}"{point}/>'


def limit(speed, unit="km/h", s=0.0):
    return f'<type s="{s}" type="town"><speed max="{speed}" unit="{unit}"/></type>'


def signal(name, kind, s, lanes=None, orientation="+"):
    validity = f'<validity fromLane="{lanes[0]}" toLane="{lanes[1]}"/>' if lanes else ""
    where = f'id="{name}" s="{s}" orientation="{orientation}"'
    if kind is None:
        return f'<signalReference {where} t="0">{validity}</signalReference>'
    looks = f'name="Signal" type="{kind}" subtype="-1" dynamic="{"yes" if kind == LIGHT else "no"}"'
    return f'<signal {where} t="-8" zOffset="0" country="OpenDRIVE" {looks}>{validity}</signal>'


def speed_object(name, kph, s, orientation="-", prefix="Speed_"):
    """As in CARLA's towns, "-" means the lanes to the right of the reference line."""
    where = f's="{s}" t="-5" orientation="{orientation}"'
    return f'<objects><object id="{name}" name="{prefix}{kph}" {where} type="-1"/></objects>'


def road(
    number,
    length,
    sections=None,
    *,
    start=0j,
    heading=0.0,
    shape="<line/>",
    junction=-1,
    links="",
    extra="",
    signals="",
    elevation=(0.0,),
    offset=(0.0,),
    rule="RHT",
):
    place = f'x="{start.real}" y="{start.imag}" hdg="{heading}"'
    at_start = 's="0"'
    return f"""<road id="{number}" length="{length}" junction="{junction}" rule="{rule}">
<link>{links}</link>{extra}
<planView><geometry s="0" {place} length="{length}">{shape}</geometry></planView>
<elevationProfile>{cubic("elevation", at_start, *elevation)}</elevationProfile>
<lanes>{cubic("laneOffset", at_start, *offset)}{sections or section(lane(1), lane(-1))}</lanes>
<signals>{signals}</signals>
</road>"""


def crossroads(kind=LIGHT, controllers=((0,), (1,), (2,), (3,)), arm=60.0, half=HALF_JUNCTION):
    """Four arms that run into a junction at the origin, from the west, south, east and north.

    As in CARLA's towns, the junction has no speed limit, and signal `100 + arm` applies through
    references that lie inside the junction and whose orientation contradicts the traffic.
    """
    pavements = [lane(side, "sidewalk", width=(3.0,)) for side in (2, -2)]
    arms = [
        road(
            index,
            arm,
            section(lane(1), lane(-1), *pavements),
            start=-(half + arm) * 1j**index,
            heading=index * math.pi / 2,
            links=link("successor", "junction", 50),
            extra=limit(40 if index % 2 else 36),
            signals=signal(100 + index, kind, arm - 1, lanes=(0, 0)) if kind else "",
        )
        for index in range(4)
    ]
    ways = list(permutations(range(4), 2))
    connections = "".join(
        f'<connection id="{n}" incomingRoad="{a}" connectingRoad="{10 + 4 * a + b}" '
        'contactPoint="start"><laneLink from="-1" to="-1"/></connection>\n'
        for n, (a, b) in enumerate(ways)
    )
    turns, members = [], ""
    for number, group in enumerate(controllers if kind == LIGHT else ()):
        controls = "".join(f'<control signalId="{100 + index}"/>' for index in group)
        turns.append(f'<controller id="{200 + number}" sequence="{number}">{controls}</controller>')
        members += f'<controller id="{200 + number}" sequence="{number}"/>'
    junction = f'<junction id="50">\n{connections}{members}</junction>'
    return document(*arms, *(_way(a, b, half, kind) for a, b in ways), *turns, junction)


def _way(source, target, half, kind):
    bend = {1: -1, 2: 0, 3: 1}[(target - source) % 4]
    return road(
        10 + 4 * source + target,
        half * math.pi / 2 if bend else 2 * half,
        section(lane(-1, before=-1, after=1), centre=mark("none")),
        start=-half * 1j**source,
        heading=cmath.phase(1j**source),
        shape=f'<arc curvature="{bend / half}"/>' if bend else "<line/>",
        junction=50,
        links=link("predecessor", "road", source, "end") + link("successor", "road", target, "end"),
        signals=signal(100 + source, None, 2.0, lanes=(-1, -1), orientation="-") if kind else "",
    )
