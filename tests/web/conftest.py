import pytest

from tests.web.rig import machine, serving


@pytest.fixture(scope="module")
def worked(tmp_path_factory):
    """A client of the dashboard of an axis that has worked 150 of its 600 days."""
    with serving(machine(tmp_path_factory.mktemp("worked"), days=150)) as client:
        yield client
