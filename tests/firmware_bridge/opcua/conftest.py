import pytest

import simulators as sim


@pytest.fixture(scope="session")
def _started():
    """One for all tests, since starting it takes seconds."""
    with sim.OpcUaServer(secure=True) as server:
        yield server


@pytest.fixture
def server(_started):
    yield _started
    _started.freeze()
    _started.faults.clear()
    _started.replug()
    _started.users = _started.trusted = None
    _started.library.iserver.max_monitored_item_queue_size = 10_000
