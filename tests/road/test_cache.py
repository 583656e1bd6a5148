"""The disk cache of finished road networks."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from carla_agent._io import opendrive
from carla_agent._io.opendrive import cache, from_text
from tests.opendrive_files import crossroads, document, lane, road, section, speed_object

TOWN = crossroads().replace("<signals>", speed_object(7, 60, 20) + "<signals>", 1)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("CARLA_AGENT_MAP_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "SMALLEST_MAP_CHARACTERS", 5000)
    return tmp_path / "roads"


@pytest.fixture
def readings(monkeypatch):
    """One entry for each time that a document is parsed."""
    calls, parse = [], opendrive.parse_xml
    monkeypatch.setattr(opendrive, "parse_xml", lambda *given: calls.append(1) or parse(*given))
    return calls


def read(text=TOWN, name="Town", **options):
    return from_text(text, name, "the test's map", **options)


def contents(network):
    parts = network.lanelets + network.pavements + network.stop_lines + network.speed_signs
    described = [
        {key: v.tolist() if isinstance(v, np.ndarray) else v for key, v in vars(part).items()}
        for part in parts
    ]
    arrays = [*network.tables, *network.conflicts]
    columns = [own[name] for own in arrays for name in own.dtype.names or [...]]
    return described, [own.dtype for own in arrays], [own.tolist() for own in columns]


def test_the_second_reading_gives_the_same_network_without_parsing(readings):
    first, second = read(), read(name="Other")
    assert len(readings) == 1
    assert second.name == "Other"
    assert second.speed_signs
    assert contents(second) == contents(first)
    assert second.locate(-20, -1.75) == first.locate(-20, -1.75)


def test_a_network_without_lines_or_conflicts_is_cached(readings, monkeypatch):
    monkeypatch.setattr(cache, "SMALLEST_MAP_CHARACTERS", 0)
    text = document(road(1, 50, section(lane(-1))))
    assert contents(read(text)) == contents(read(text))
    assert len(readings) == 1


def test_the_map_the_option_and_the_readers_code_are_all_in_the_key(readings, monkeypatch):
    read()
    read(TOWN.replace('max="40"', 'max="41"'))
    read(sign_limits=True)
    monkeypatch.setattr(cache, "_code_digest", lambda: "edited")
    read()
    assert len(readings) == 4


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:-99] + bytes([data[-99] ^ 1]) + data[-98:],
        lambda data: data.replace(b'"light"', b'"yield"'),
    ],
)
def test_a_damaged_entry_is_made_again(folder, readings, damage):
    sound = contents(read())
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert contents(read()) == contents(read()) == sound
    assert len(readings) == 2


def test_a_cache_that_cannot_be_written_only_costs_time(folder, readings):
    folder.write_text("a file is in the way")
    assert contents(read()) == contents(read())
    assert len(readings) == 2


def test_a_full_disk_leaves_nothing_behind(folder, monkeypatch):
    def refuse(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(cache, "_checksum_of_rest", refuse)
    assert read().lanelets
    assert not list(folder.iterdir())


def test_readers_at_the_same_time_leave_one_entry(folder):
    with ThreadPoolExecutor(4) as pool:
        roads = list(pool.map(lambda _: contents(read()), range(6)))
    assert all(own == roads[0] for own in roads)
    assert len(list(folder.iterdir())) == 1


def test_the_entry_unused_for_longest_makes_room(folder, monkeypatch):
    texts = [f"{TOWN}<!-- {number} -->" for number in range(3)]
    entries = [cache.entry_for(text, False) for text in texts]
    for age, text, entry in zip((1, 2), texts, entries, strict=False):
        read(text)
        os.utime(entry, (age, age))
    monkeypatch.setattr(cache, "MOST_BYTES", 2.5 * entries[0].stat().st_size)
    read(texts[0])
    read(texts[2])
    assert set(folder.iterdir()) == {entries[0], entries[2]}


def test_a_small_map_is_not_kept(folder):
    read(document(road(1, 50)))
    assert not folder.exists()
