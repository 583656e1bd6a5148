import dataclasses
import itertools

import numpy as np
import pytest

from carla_agent._behaviour.decision import Considered
from carla_agent._core.observation import Command, Kind, Light
from carla_agent._reach.result import Sets
from carla_agent._road.lanelet import Lanelet, Pavement
from carla_agent._road.network import RoadNetwork
from carla_agent._view import canvas, symbols, theme
from carla_agent._view.options import LAYERS, Options
from carla_agent._view.painter import Painter
from carla_agent._view.playback import between
from tests.roads import long_street
from tests.view.pixels import count, middle, pixels, where, within
from tests.view.staged import LIGHT_X, staged_frames, staged_setup

FRAMES = list(staged_frames())
FIRST = FRAMES[0]
CAR_BAND = (169, 208, 236)  # the occupancies' blue, seen through


class Picture:
    def __init__(self, frame=FIRST, size=(1280, 720), setup=None, chase=None, **options):
        self.painter = Painter(setup or staged_setup(), Options(**options), chase=chase)
        self.all = pixels(self.painter.picture(frame, size))

    def panel(self, name):
        return within(self.all, getattr(self.painter.layout, name))

    def at(self, x, y):
        point = self.painter.camera.point(complex(x, y)) * self.painter.layout.scale
        return tuple(self.panel("scene")[int(point.imag), int(point.real)].tolist())


@pytest.fixture
def written(monkeypatch):
    words, text = [], canvas.Canvas.text

    def noting(self, at, string, *more, **named):
        words.append(string)
        return text(self, at, string, *more, **named)

    monkeypatch.setattr(canvas.Canvas, "text", noting)
    return words


def with_truth(frame, **changes):
    return dataclasses.replace(frame, truth=dataclasses.replace(frame.truth, **changes))


def with_decision(frame, **changes):
    decision = dataclasses.replace(frame.plan.decision, **changes)
    return dataclasses.replace(frame, plan=dataclasses.replace(frame.plan, decision=decision))


@pytest.mark.parametrize("size", [(1280, 720), (1920, 1080), (900, 1000)])
@pytest.mark.parametrize("heading_up", [False, True])
def test_everything_is_drawn_where_it_is(size, heading_up):
    picture = Picture(size=size, heading_up=heading_up, zoom=0.8)
    expected = {
        (19.5, 0): theme.EGO,
        (46.5, 0): theme.OTHER,
        (50.5, 4): theme.OTHER,
        (46.5, 4.3): theme.OCCUPANCY[0],
        (35.0, 4.3): theme.OCCUPANCY[2],
        (30.0, 0.9): theme.CORRIDOR,
        (39.0, 0.9): theme.DRIVABLE,
        (44.0, 1.3): theme.ROUTE,
        (LIGHT_X, 1.5): theme.RED_LIGHT,
        (25.0, 5.2): theme.ROAD,
        (25.0, -4.0): theme.PAVEMENT,
        (25.0, -10.0): theme.GROUND,
    }
    assert {place: picture.at(*place) for place in expected} == expected


def test_the_route_changes_colour_at_the_car(written):
    frame = FRAMES[100]  # at x = 60
    picture = Picture(frame, zoom=0.7, hidden=set(LAYERS) - {"route", "panels"})
    assert {picture.at(x, -1.4) for x in (35, 50, 59)} == {theme.DRIVEN}
    assert {picture.at(x, -1.4) for x in (61, 70, 100)} == {theme.ROUTE}
    assert all(count(picture.panel("legend"), own) for own in (theme.ROUTE, theme.DRIVEN))
    assert "Route driven" in written
    assert count(picture.panel("town"), theme.GOAL) < count(Picture().panel("town"), theme.GOAL)


@pytest.mark.parametrize("setback", [0.3, 3.0, 4.5, 7.0])
def test_it_is_paved_evenly_from_the_road_to_the_far_edge_of_its_pavement(setback):
    setup, near = staged_setup(), -2.0 - setback
    halves = [Pavement([(x, near - 1, 0), (x + 40, near - 1, 0)], 2.0) for x in (0, 55)]
    road = RoadNetwork(setup.road.lanelets, setup.road.stop_lines, pavements=halves)
    picture = Picture(setup=dataclasses.replace(setup, road=road))
    assert {picture.at(30, y) for y in np.arange(near - 1.8, -2.6, 0.1)} == {theme.PAVEMENT}
    assert {picture.at(x, -3.5) for x in range(25, 53)} == {theme.PAVEMENT}  # across its gap
    assert picture.at(30, near - 2.3) == theme.GROUND
    assert (picture.at(30, 9), picture.at(30, 10)) == (theme.PAVEMENT, theme.GROUND)  # it has none


def test_a_steep_street_is_no_bridge():
    def picture(rise):
        street = Lanelet([(30, -84, 0), (30, -12, rise)], 4.0, 10.0)
        return Picture(setup=staged_setup(more_lanelets=[street]), zoom=0.4).panel("scene")

    assert np.array_equal(picture(16.0), picture(0.0))


def test_north_is_up_and_edges_are_smooth():
    scene = Picture(hidden={"labels"}).panel("scene")
    assert middle(scene, theme.OTHER).imag < middle(scene, theme.EGO).imag
    turned = with_truth(FIRST, ego=dataclasses.replace(FIRST.truth.ego, yaw=0.4))
    picture = Picture(turned, heading_up=True, hidden=set(LAYERS))
    roadside = picture.panel("scene")[-200:-40]
    greys = roadside[(roadside > theme.PAVEMENT).all(-1) & (roadside < theme.GROUND).all(-1)]
    assert len(np.unique(greys, axis=0)) > 3


@pytest.mark.parametrize(
    ("layer", "colour"),
    [
        ("route", theme.ROUTE),
        ("occupancies", theme.OCCUPANCY[0]),
        ("drivable", theme.DRIVABLE),
        ("corridor", theme.CORRIDOR),
        ("reference", theme.REFERENCE),
    ],
)
def test_a_hidden_layer_is_gone(layer, colour):
    assert count(Picture().panel("scene"), colour) > 50
    assert count(Picture(hidden={layer}).panel("scene"), colour) == 0


def test_the_plots_show_the_sets_the_car_ahead_and_the_light(written):
    picture = Picture()
    plot = picture.panel("corridor")
    colours = (theme.DRIVABLE, theme.CORRIDOR, CAR_BAND, theme.RED_LIGHT, theme.REFERENCE)
    assert all(count(plot, colour) > 100 for colour in colours)
    assert middle(plot, theme.RED_LIGHT).imag < middle(plot, theme.CORRIDOR).imag
    assert {"car 37", "red light", "speed limit"} <= set(written)


def test_words_and_figures(written):
    Picture(FRAMES[30])
    total = FRAMES[30].plan.timings.total_ms
    assert {
        *("Following car 37", "Corridor cost 1.5 · rejected: 12.0", "Embedded simulator"),
        *("Fallback: no corridor", "29", "40", "12 of 100 m", f"{total:.2f} ms", "1.50 s"),
    } <= set(written)


def test_each_proposal_is_shown_with_why_it_lost(written):
    rows = Considered("keep the lane", "chosen", 1.5), Considered("pass car 5", "it is far", None)
    frame = with_decision(FIRST, proposals=rows)
    Picture(frame, hidden={"panels"})
    Picture(FIRST)
    assert "Proposal" not in written
    Picture(frame)
    assert written[written.index("Verdict") + 1 :][:6] == [
        *("keep the lane", "1.5", "chosen", "pass car 5", "-", "it is far")
    ]


def test_the_road_user_that_the_reason_names_carries_its_number(written):
    Picture(with_decision(FRAMES[30], reason="passing car 5"))
    assert {"5", "37"} <= set(written[: written.index("Passing car 5")])


def test_the_reachable_sets_fill_their_plot():
    plot = Picture().panel("reachable")
    assert np.nonzero(where(plot, theme.REFERENCE))[1].max() > 0.6 * plot.shape[1]


def test_a_missed_deadline_is_red():
    assert count(Picture(FRAMES[42]).panel("compute"), theme.RED_LIGHT) > 500
    assert count(Picture(FRAMES[48]).panel("compute"), theme.RED_LIGHT) == 0


def test_lights_differ_in_place_and_shape():
    lamps = []
    for light in (Light.RED, Light.YELLOW, Light.GREEN):
        sheet = canvas.Canvas((60, 120), 1.0)
        symbols.traffic_light(sheet, 30 + 60j, light, 12)
        rows, columns = np.nonzero(where(pixels(sheet.surface()), symbols.LIGHT_COLOURS[light]))
        lamps.append((rows.mean(), len(rows) / (np.ptp(rows) + 1) / (np.ptp(columns) + 1)))
    heights, shares_of_their_box = zip(*lamps, strict=True)
    assert heights == pytest.approx((30, 63, 90), abs=3)
    assert shares_of_their_box == pytest.approx((1, 0.5, np.pi / 4), abs=0.07)


# Viénot, Brettel and Mollon (1999), in linear RGB.
DICHROMATS = {
    "protanopia": [[0.1124, 0.8876, 0], [0.1124, 0.8876, 0], [0.004, -0.004, 1]],
    "deuteranopia": [[0.2928, 0.7072, 0], [0.2928, 0.7072, 0], [-0.0223, 0.0223, 1]],
}


@pytest.mark.parametrize("matrix", DICHROMATS.values(), ids=DICHROMATS)
def test_colour_blind_readers_tell_the_layers_apart(matrix):
    names = ("EGO", "CORRIDOR", "DRIVABLE", "OTHER", "GOAL", "ROUTE", "ROAD", "REFERENCE")
    colours = np.array([theme.OCCUPANCY[0], *(getattr(theme, name) for name in names)])
    seen = 255 * np.clip((colours / 255) ** 2.2 @ np.transpose(matrix), 0, 1) ** (1 / 2.2)
    assert min(np.linalg.norm(a - b) for a, b in itertools.combinations(seen, 2)) > 40


def test_a_bridge_hides_the_road_below_unless_the_ego_is_on_that():
    setup = staged_setup(more_lanelets=[Lanelet([(20, -60, 8), (20, 60, 8)], 6.0, 10.0)])
    below = Picture(setup=setup)
    assert below.at(22, -4) not in (theme.PAVEMENT, theme.ROAD)
    assert np.abs(np.subtract(below.at(19.5, 0), theme.EGO)).max() < 25

    ego = dataclasses.replace(FIRST.truth.ego, y=-8.0, z=8.0, yaw=np.pi / 2)
    above = Picture(with_truth(FIRST, ego=ego), setup=setup, zoom=0.7)
    assert above.at(22, -3) == theme.ROAD
    assert count(above.panel("scene"), theme.OTHER) == 0  # the cars below are faint
    assert count(above.panel("scene"), theme.OCCUPANCY[0]) == 0
    hidden = {"drivable", "corridor", "reference", "trajectory"}
    bare = Picture(with_truth(FIRST, ego=ego), setup=setup, zoom=0.7, hidden=hidden)
    assert (bare.at(22, -1), bare.at(26, -1)) == (theme.ROAD, theme.ROUTE)


def test_the_chase_camera_shows_in_its_colours_once_it_has_a_picture():
    image = np.full((36, 64, 4), (200, 120, 10, 255), np.uint8)

    def shows_it(**arguments):
        corner = Picture(**arguments).panel("scene")[60, 100]
        return np.allclose(corner, (10, 120, 200), atol=3)

    assert shows_it(chase=lambda: image)
    assert not shows_it(chase=lambda: image, hidden={"camera"})
    assert not shows_it(chase=lambda: None)


def test_a_frame_looks_the_same_however_it_was_reached():
    painter = Painter(staged_setup(), Options())
    for frame, size in ((FRAMES[90], (800, 600)), (FRAMES[3], (1280, 720))):
        painter.picture(frame, size)
    assert (pixels(painter.picture(FRAMES[40], (1280, 720))) == Picture(FRAMES[40]).all).all()


@pytest.mark.parametrize("size", [(1, 1), (40, 900), (900, 40), (640, 360)])
def test_any_window_size_draws(size):
    assert Picture(size=size, help=True).all.shape == (size[1], size[0], 3)


def test_an_empty_cycle_with_odd_names_draws(written):
    nothing = Sets(*(table[:0] for table in FIRST.plan.decision.sets))
    frame = with_decision(FIRST, sets=nothing, reason="\0東京 " * 200, cost=np.inf)
    frame = with_truth(frame, road_users=frame.truth.road_users[:0])
    picture = Picture(frame, setup=staged_setup("a\udcff\n"))
    assert picture.at(19.5, 0) == theme.EGO
    assert "No corridor" in written


def test_between_two_ticks_everyone_is_part_of_the_way():
    def facing(frame, yaw):
        return with_truth(frame, ego=dataclasses.replace(frame.truth.ego, yaw=yaw))

    later = with_truth(facing(FRAMES[1], -3.1), road_users=FRAMES[1].truth.road_users[1:])
    truth = between(facing(FIRST, 3.1), later, 0.025).truth
    assert (truth.ego.x, truth.ego.yaw) == pytest.approx((20.2, np.pi))
    assert truth.road_users["x"] == pytest.approx([47, 49.875])
    assert FIRST.truth.road_users["x"].tolist() == [47, 50]


@pytest.mark.parametrize("pan", [30, 351, 20_000])
def test_a_large_town_is_drawn_wherever_the_camera_is(pan):
    setup = dataclasses.replace(staged_setup(), road=long_street())
    frame = dataclasses.replace(FIRST, truth=dataclasses.replace(FIRST.truth, lights=np.zeros(0)))
    picture = Picture(frame, setup=setup, pan=complex(pan), hidden=set(LAYERS[:7]))
    middle_x = picture.painter.camera.centre.real
    assert {picture.at(middle_x + dx, 5.2) for dx in (-36, 0, 36)} == {tuple(theme.ROAD)}
    assert {picture.at(middle_x + dx, 8.5) for dx in (-36, 0, 36)} == {tuple(theme.PAVEMENT)}


def test_a_district_with_no_road_is_empty():
    setup = dataclasses.replace(staged_setup(), road=long_street())
    assert count(Picture(setup=setup, pan=3000j).panel("scene"), theme.PAVEMENT) == 0


def test_an_emergency_vehicle_has_its_own_colour_its_number_and_a_place_in_the_legend(written):
    users = FIRST.truth.road_users.copy()
    users["kind"][users["id"] == 5] = Kind.EMERGENCY
    assert not count(Picture().panel("scene"), theme.EMERGENCY)
    plain = written.count("5")
    written.clear()
    frame = with_decision(FIRST, reason="making room for emergency vehicle 5")
    picture = Picture(with_truth(frame, road_users=users))
    assert picture.at(48.3, 4) == theme.EMERGENCY and picture.at(46.5, 0) == theme.OTHER
    assert count(picture.panel("legend"), theme.EMERGENCY)
    assert "Emergency vehicle" in written and written.count("5") == plain + 1


def test_the_reverse_gear_is_shown_and_the_plots_reach_below_zero(written):
    Picture()
    assert "R" not in written and not [word for word in written if word.startswith("-")]
    reference = FIRST.plan.decision.reference.copy()
    reference["speed"], reference["position"] = -1.5, -1.5 * reference["t"]
    frame = with_decision(FIRST, reference=reference)
    Picture(dataclasses.replace(frame, command=Command(0.3, reverse=True)))
    assert {"R", "-5", "-10 m"} <= set(written)
