import pytest

from tests.runs.short import write_route


@pytest.fixture(scope="session")
def short_route(tmp_path_factory):
    """30 m of a straight in Town 1."""
    return write_route(tmp_path_factory.mktemp("routes") / "short.yaml")
