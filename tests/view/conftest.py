import pytest

from tests.view.staged import staged_run


@pytest.fixture(scope="session")
def run_folder(tmp_path_factory):
    return staged_run(tmp_path_factory.mktemp("view") / "run")
