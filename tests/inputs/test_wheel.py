import re
import subprocess
import sys
import zipfile
from email import message_from_bytes
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "--target=wheel", f"--directory={folder}"]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as archive:
        yield archive


def test_the_wheel_holds_the_package_with_its_routes_and_configurations(wheel):
    package = (ROOT / "carla_agent").rglob("*")
    sources = {path for path in package if path.is_file() and "__pycache__" not in path.parts}
    expected = {path.relative_to(ROOT).as_posix() for path in sources} | {
        f"carla_agent/_shipped/{kind}/{path.name}"
        for kind in ("routes", "configs")
        for path in (ROOT / kind).iterdir()
    }
    assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected


def test_an_installed_package_finds_what_it_ships(wheel, tmp_path):
    wheel.extractall(tmp_path)
    code = "from carla_agent._io.shipped import find_file; print(find_file('routes', '3'))"
    found = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert Path(found.strip()) == tmp_path.resolve() / "carla_agent/_shipped/routes/route_3.yaml"


def test_each_dependency_is_pinned_within_its_range(wheel):
    files = [ROOT / "requirements.txt", *(ROOT / "requirements").iterdir()]
    pins = re.findall(r"^([\w-]+)==(\S+)", "".join(f.read_text() for f in files), re.MULTILINE)
    metadata = next(name for name in wheel.namelist() if name.endswith("/METADATA"))
    for line in message_from_bytes(wheel.read(metadata)).get_all("Requires-Dist"):
        wanted = Requirement(line)
        versions = [version for name, version in pins if name == canonicalize_name(wanted.name)]
        assert versions and all(v in wanted.specifier for v in versions), f"run scripts/pin: {line}"
