"""Oversized and damaged files end in a short refusal or a result, under caps on memory and time."""

import contextlib
import multiprocessing
import random
import re
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest

from carla_agent._core.errors import InputError
from carla_agent._io.maps import load_map
from carla_agent._io.route_request import RouteRequest
from carla_agent._navigation.planner import RoutePlanner
from tests.inputs.samples import READERS, sample, saved

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")

MORE_MEMORY = 500 << 20  # than the process has after its imports [bytes]
MOST_CPU_S = 30

ENDS = "waypoints: [[250, 129.5], [88.4, 260]]\n"
ACTOR = "{kind: car, path: [[0, 0], [1, 0]], speed: 1}"
ALIASES = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
MERGES = "a0: &a0 {x: 1}\n" + "".join(
    f"a{n + 1}: &a{n + 1} {{<<: [*a{n}, *a{n}]}}\n" for n in range(50)
)
ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 9}">' for n in range(12))
POINT = '<position x="1" y="2"/>'
TOO_MUCH = {
    "aliases": ("route.yaml", lambda: ALIASES, "limit of 300,000 values"),
    "merges": ("settings.yaml", lambda: MERGES, "limit of 300,000 values"),
    "values": ("route.yaml", lambda: "- 1\n" * 900_000, "limit of 300,000 values"),
    "brackets": ("settings.yaml", lambda: "[" * 1_000_000, "nest"),
    "levels": ("settings.yaml", lambda: "[" * 20 + "]" * 20, "limit of 16 levels"),
    "bytes of a route": ("route.yaml", lambda: "#\n" * 3_000_000, "limit of 4 MB"),
    "bytes of settings": ("settings.yaml", lambda: "#\n" * 3_000_000, "limit of 4 MB"),
    "digits": ("settings.yaml", lambda: "cycle: {step_s: " + "9" * 3_000_000 + "}", "finite"),
    "digits and more": (
        "settings.yaml",
        lambda: "cycle: {step_s: " + "9" * 3_000_000 + "x}",
        "number",
    ),
    "keys": ("settings.yaml", lambda: "".join(f"k{n}: 1\n" for n in range(100_000)), "unknown key"),
    "waypoints": ("route.yaml", lambda: "waypoints:\n" + "- [1, 2]\n" * 10_001, "limit is 10,000"),
    "actors": ("route.yaml", lambda: ENDS + "actors:\n" + f"- {ACTOR}\n" * 1001, "limit is 1,000"),
    "route length": (
        "route.yaml",
        lambda: "waypoints:\n" + "- [250, 129.5]\n- [260, 129.5]\n" * 5000,
        "limit of 200 km",
    ),
    "entities": (
        "leaderboard_2.xml",
        lambda: f'<!DOCTYPE r [<!ENTITY e0 "x">{ENTITIES}]><routes>&e12;</routes>',
        "entities",
    ),
    "depth": ("leaderboard_2.xml", lambda: "<a>" * 1_000_000, "limit of 64"),
    "elements": ("leaderboard_2.xml", lambda: "<routes>" + "<a/>" * 5_000_000, "limit of 500,000"),
    "attributes": (
        "leaderboard_2.xml",
        lambda: "<routes " + "".join(f'a{n}="" ' for n in range(2_700_000)) + "/>",
        "limit of 1 MB for one tag",
    ),
    "tag": ("leaderboard_2.xml", lambda: f"<{'a' * 900_000}/>", "outermost"),
    "points": (
        "leaderboard_2.xml",
        lambda: f'<routes><route id="0" town="T">{POINT * 10_001}</route></routes>',
        "2 to 10,000",
    ),
}
FRAGMENTS = [
    *"[]{}:,-&*!|>'\"#%@`<>=/?\t\n \0\x85\ufeff\uffff",
    *["nan", ".inf", "1e308", "-1e308", "1e-320", "0", "-1", "~", "true", "<<: ", "? ", "---\n"],
    *["[]", "{}", "[[]]", "&a ", "*a", "!!set ", '"\\ud800"', '"\\0"', "&#0;", "<![CDATA[", "<!--"],
]


def cap_this_process():
    pages = int(Path("/proc/self/statm").read_text().split()[0])
    memory = pages * resource.getpagesize() + MORE_MEMORY
    resource.setrlimit(resource.RLIMIT_AS, (memory, memory))


def refusal(name, path):
    """The message that a file gets, or None if it is read and planned."""
    used = int(sum(resource.getrusage(resource.RUSAGE_SELF)[:2]))
    resource.setrlimit(resource.RLIMIT_CPU, (used + MOST_CPU_S, resource.RLIM_INFINITY))
    try:
        if isinstance(result := READERS[name](path), RouteRequest):
            result.plan(RoutePlanner(load_map("Town01")), seed=0)
    except InputError as error:
        return str(error)
    return None


@pytest.fixture(scope="module")
def capped():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), cap_this_process) as pool:
        yield lambda name, path: pool.submit(refusal, name, path).result()


def assert_is_one_short_message(message, path):
    assert message.startswith(str(path))
    assert "\n" not in message and len(message) < len(str(path)) + 400


@pytest.mark.parametrize("case", TOO_MUCH)
def test_a_file_past_a_limit_is_refused(capped, tmp_path, case):
    name, text, expected = TOO_MUCH[case]
    path = saved(tmp_path, name, text())
    message = capped(name, path)
    path.unlink()
    assert expected in message
    assert_is_one_short_message(message, path)


def test_a_file_without_an_end_is_refused(capped):
    assert "larger than the limit" in capped("route.yaml", "/dev/zero")


def damaged(text, generator):
    for _ in range(generator.randint(1, 3)):
        words = list(re.finditer(r"[\w.]+|.+\n", text)) or [re.match("", text)]
        start, end = generator.choice(words).span()
        piece = generator.choice([generator.choice(FRAGMENTS), "", text[start:end] * 2])
        text = text[:start] + piece + text[generator.choice([start, end, end]) :]
    data = bytearray(text.encode(generator.choice(["utf-8"] * 5 + ["utf-16"])))
    with contextlib.suppress(IndexError):  # so that most files are spared these
        data[generator.randrange(8 * len(data) + 1)] = generator.randrange(256)
    return bytes(data[: generator.randrange(8 * len(data) + 1)])


@pytest.mark.parametrize("name", READERS)
def test_a_damaged_file_gives_a_result_or_a_message(capped, tmp_path, name):
    generator, messages = random.Random(name), []
    for _ in range(400):
        path = saved(tmp_path, name, damaged(sample(name), generator))
        messages.append(capped(name, path))
    assert None in messages
    for message in filter(None, messages):
        assert_is_one_short_message(message, path)
