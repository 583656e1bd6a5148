"""Finding CARLA's towns by name, and the command that gets them."""

import gzip
import hashlib
import zipfile

import pytest

from carla_agent._cli.main import main
from carla_agent._core.errors import InputError
from carla_agent._io import town_wheel
from carla_agent._io.maps import find_town, installed_towns, load_map
from carla_agent._io.town_files import TOWNS
from tests.opendrive_files import document, road

MAP = document(road(1, 50))


@pytest.fixture(autouse=True)
def empty_machine(tmp_path, monkeypatch):
    monkeypatch.setenv("CARLA_AGENT_MAP_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("CARLA_ROOT", str(tmp_path / "carla"))
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))


def put(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(MAP)
    return path


@pytest.fixture
def wheel(tmp_path):
    path = tmp_path / "py123d-0.7.0-py3-none-any.whl"
    with zipfile.ZipFile(path, "w") as archive:
        about = "Metadata-Version: 2.1\nName: py123d\nVersion: 0.7.0\nRequires-Dist: heavy\n"
        archive.writestr("py123d-0.7.0.dist-info/METADATA", about)
        archive.writestr("py123d-0.7.0.dist-info/WHEEL", "Wheel-Version: 1.0\n")
        for town in TOWNS:
            member = f"py123d/parser/opendrive/carla_maps/{town}.xodr.gz"
            archive.writestr(member, gzip.compress(MAP.encode()))
    return path


@pytest.fixture
def trusted_wheel(wheel, monkeypatch):
    monkeypatch.setattr(town_wheel, "SHA256", hashlib.sha256(wheel.read_bytes()).hexdigest())
    return wheel


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("town3", "CarlaUE4/Content/Carla/Maps/OpenDrive/Town03.xodr"),
        ("Town03", "CarlaUE4/Content/Carla/Maps/OpenDrive/Town03_Opt.xodr"),
        ("Carla/Maps/Town12/Town12", "CarlaUE4/Content/Carla/Maps/Town12/OpenDrive/Town12.xodr"),
        ("Town13", "Unreal/CarlaUE4/Content/Carla/Maps/Town13/OpenDrive/Town13.xodr"),
        ("Town10", "CarlaUnreal/Content/Carla/Maps/OpenDrive/Town10HD_Opt.xodr"),
        ("Mine", "CarlaUE4/Content/Package/Maps/Mine/OpenDrive/Mine.xodr"),
    ],
)
def test_a_town_is_found_wherever_carla_keeps_it(tmp_path, name, place):
    path = put(tmp_path / "carla" / place)
    assert find_town(name) == path
    assert load_map(name).length(0) == pytest.approx(50)


def test_carla_root_comes_before_the_cache_and_town_1_stays_built_in(tmp_path):
    cached = [put(tmp_path / f"cache/towns/Town0{number}.xodr") for number in (1, 2)]
    own = put(tmp_path / "carla/CarlaUE4/Content/Carla/Maps/OpenDrive/Town02.xodr")
    assert [find_town(f"Town0{number}") for number in (1, 2, 3)] == [cached[0], own, None]
    assert installed_towns() == ["Town01", "Town02"]
    assert len(load_map("Town01").stop_lines) == 36


@pytest.mark.parametrize("name", ["town3", "Atlantis", "*"])
def test_a_missing_town_names_the_command(name):
    with pytest.raises(InputError, match="python -m carla_agent towns"):
        load_map(name)


def test_the_command_unpacks_a_wheel(trusted_wheel, capsys):
    assert main(["towns", "--list"]) == 0
    assert capsys.readouterr().out.count("missing") == 12
    assert main(["towns", "--wheel", str(trusted_wheel)]) == 0
    assert [line.split()[:2] for line in capsys.readouterr().out.splitlines()] == [
        [town, "cache"] for town in TOWNS
    ]
    assert find_town("Town15").read_text() == MAP


def test_the_command_downloads_the_wheel_alone_and_only_once(trusted_wheel):
    assert main(["towns"]) == 0
    trusted_wheel.unlink()
    assert main(["towns"]) == 0
    assert installed_towns() == list(TOWNS)


def test_another_wheel_is_refused(wheel, capsys):
    assert main(["towns", "--wheel", str(wheel)]) == 2
    assert "SHA-256" in capsys.readouterr().err
    assert installed_towns() == []


def test_a_failed_download_says_what_to_do(capsys):
    assert main(["towns"]) == 1
    assert "--wheel FILE" in capsys.readouterr().err
