"""Signs, as a server has them."""

import pytest

from carla_agent._worlds.server.quirks import Quirks
from tests.carla_world.rig import LANE_Y, STRAIGHT_ON, Drive
from tests.carla_world.witness import Witness
from tests.opendrive_files import (
    HALF_JUNCTION,
    STOP,
    YIELD,
    crossroads,
    document,
    limit,
    road,
    speed_object,
)

LINE_X = -HALF_JUNCTION - 0.5


class Roads(Drive):
    def begin(self, setup, world):
        self.lines = setup.road.stop_lines


@pytest.mark.parametrize("is_in_the_map", [True, False], ids=["mapped", "painted"])
@pytest.mark.parametrize("before_line", [-2.0, 0.0, 2.5, 9.0])
def test_it_stops_once_and_where_the_leaderboard_demands(tmp_path, before_line, is_in_the_map):
    maps = {"Crossroads": crossroads(STOP if is_in_the_map else None)}
    with Witness(maps, Quirks(trigger_before_line_m=before_line), crossroads(STOP)) as server:
        drive = Drive(server, tmp_path, end=STRAIGHT_ON)
    standing = [seen.x for seen in drive.seen if seen.speed < 0.1 and -45 < seen.x < 20]
    centre = LINE_X - before_line
    assert drive.is_clean and centre - 3.5 < min(standing) <= max(standing) < centre + 0.5
    assert max(standing) - min(standing) < 0.2


def test_a_yield_sign_that_the_map_lacks_gets_a_line_and_no_stop(tmp_path):
    with Witness({"Crossroads": crossroads(None)}, signals_from=crossroads(YIELD)) as server:
        drive = Roads(server, tmp_path, end=STRAIGHT_ON)
    assert [(line.kind, round(line.position, 3)) for line in drive.lines] == [("yield", 59.5)] * 4
    assert drive.is_clean and min(seen.speed for seen in drive.inside) > 3


@pytest.mark.parametrize(("source", "kmh"), [("signs", 30), ("roads", 50)])
def test_the_speed_limit_is_that_of_the_signs_or_of_the_roads(tmp_path, source, kmh):
    street = document(road(1, 400, extra=limit(50) + speed_object(7, 30, 5)))
    with Witness({"Crossroads": street}) as server:
        options = {"set": [f"carla.speed_limits={source}"]}
        drive = Drive(server, tmp_path, options=options, start=(10.0, LANE_Y), end=(300.0, LANE_Y))
    assert drive.is_clean
    assert 3.6 * max(seen.speed for seen in drive.seen) == pytest.approx(kmh, rel=0.05)
