"""OpenDRIVE files as people save them, and damaged ones."""

import codecs
import random
import re

import pytest

from carla_agent._core.errors import InputError
from carla_agent._io.opendrive import read_opendrive
from tests.opendrive_files import crossroads, cubic, document, lane, road, section

GOOD = crossroads(arm=20.0)


def read(tmp_path, content, name="Town.xodr"):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_opendrive(path)


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + GOOD.encode(),
        GOOD.encode("utf-16"),
        GOOD.replace("\n", "\r\n\r\n\t"),
        GOOD.replace('length="20.0"', 'length=" 2e1 "'),
        GOOD.replace("<OpenDRIVE>", '<OpenDRIVE xmlns="http://code.asam.net/x"><!-- Straße -->'),
    ],
    ids=["byte-order mark", "UTF-16", "CRLF", "2e1", "namespace"],
)
def test_the_way_of_saving_makes_no_difference(tmp_path, content):
    plain, saved = read(tmp_path, GOOD), read(tmp_path, content, "größere Stadt.xodr")
    assert (saved.tables.points == plain.tables.points).all()
    assert saved.stop_lines == plain.stop_lines


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "shape",
    [
        '<arc curvature="2e9"/>',
        '<spiral curvStart="0" curvEnd="2e9"/>',
        '<poly3 a="0" b="0" c="1e10" d="-1e18"/>',
        '<paramPoly3 pRange="arcLength" aU="0" bU="1" cU="0" dU="0" '
        'aV="0" bV="0" cV="0" dV="1e18"/>',
    ],
)
def test_huge_coefficients_on_very_short_records_are_ordinary(tmp_path, shape):
    def records(tag, start, low, high):  # a smooth step within a micrometre, and one at the end
        rise = high - low
        step = cubic(tag, f'{start}="10"', low, 0, 3e12 * rise, -2e18 * rise)
        last = cubic(tag, f'{start}="20"', high, 0, 0, 1e40)
        return step + cubic(tag, f'{start}="10.000001"', high) + last

    lanes = section(lane(-1, inner=records("width", "sOffset", 3.5, 3.6)))
    short = f'<geometry s="20" x="20" y="0" hdg="0" length="1e-8">{shape}</geometry></planView>'
    text = document(road(1, 20, lanes)).replace("</planView>", short)
    text = text.replace("</elevationP", records("elevation", "s", 0.0, 0.1) + "</elevationP")
    text = text.replace("<laneSection", records("laneOffset", "s", 0.0, 0.05) + "<laneSection")
    points = read(tmp_path, text).points(0)
    assert points["half_width"][[0, -1]] == pytest.approx([1.75, 1.8])
    assert points["z"][[0, -1]] == pytest.approx([0.0, 0.1])
    assert points["y"] == pytest.approx(-1.75)


def without(tag):
    return re.sub(f"<{tag}[ >].*?</{tag}>", "", GOOD, count=1, flags=re.DOTALL)


FAULTS = {
    "is empty": "",
    "cut short": GOOD[: len(GOOD) // 2],
    "not 'OpenDRIVE'": "<routes/>",
    "no road has a driving lane": document(),
    "line 4: road 0: <road> has no <planView>": without("planView"),
    "<planView> has no <geometry>": without("geometry"),
    "<lanes> has no <laneSection>": without("laneSection"),
    "has no <line>": GOOD.replace("<line/>", "", 1),
    "decimal comma": GOOD.replace('a="3.5"', 'a="3,5"', 1),
    'hdg="nan" is not a usable number': GOOD.replace('hdg="0.0"', 'hdg="nan"', 1),
    "the length must be": document(road(1, 1e8)),
    "over 100 m wide": document(road(1, 90, section(lane(1, width=(3, 0, 0, 1))))),
    'd="1e+18" is not a usable': document(road(1, 9, section(lane(1, width=(3, 0, 0, 1e18))))),
    'curvature="1e18" is not a usable': document(road(1, 9, shape='<arc curvature="1e18"/>')),
    "more than 5000 km": document(*(road(number, 9e4) for number in range(30))),
    "the same id": document(road(1, 9), road(1, 9)),
    "none of m/s": GOOD.replace("km/h", "knots"),
    "entities": '<!DOCTYPE a [<!ENTITY b "c">]><OpenDRIVE>&b;</OpenDRIVE>',
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_fault_is_named_with_its_file(tmp_path, cause):
    with pytest.raises(InputError, match=r"Town\.xodr") as refusal:
        read(tmp_path, FAULTS[cause])
    assert cause in str(refusal.value)


def damaged(text, chance):
    """With one attribute, tag or line changed or gone."""
    if chance.random() < 0.6:
        found = chance.choice(list(re.finditer(r' \w+="([^"]*)"', text)))
        value = chance.choice(["", "0", "-1", "7", "1e-300", "1e8", "-1e8", "x", "0.3", None])
        start, end = found.span(0 if value is None else 1)
        return text[:start] + (value or "") + text[end:]
    found = chance.choice(list(re.finditer(r"<[^<>]*/>|<(lane|link|left|right)\b.*?</\1>", text)))
    return text[: found.start()] + chance.choice(["", found[0] * 2]) + text[found.end() :]


@pytest.mark.filterwarnings("error")
def test_a_damaged_file_gives_a_road_or_a_message(tmp_path):
    chance, refusals = random.Random(1), 0
    for _ in range(60):
        try:
            assert read(tmp_path, damaged(GOOD, chance)).lanelets
        except InputError:
            refusals += 1
    assert 5 < refusals < 55
