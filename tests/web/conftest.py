import shutil

import pytest

from tests.web.rig import machine, record, serving


@pytest.fixture(scope="module")
def worked(tmp_path_factory):
    """A client of the dashboard of an axis that has worked 150 of its 600 days."""
    with serving(machine(tmp_path_factory.mktemp("worked"), days=150)) as client:
        yield client


@pytest.fixture(scope="session")
def recording(tmp_path_factory):
    return record(tmp_path_factory.mktemp("recorded"))


@pytest.fixture
def recorded(recording, tmp_path):
    """A copy of its own, which the test may change."""
    shutil.copytree(recording.path.parent, tmp_path, dirs_exist_ok=True)
    return recording._replace(path=tmp_path / recording.path.name)
