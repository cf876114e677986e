import pytest

from tests.support.kills import KINDS, kill_during


@pytest.mark.parametrize("kind", KINDS)
def test_a_kill_at_any_moment_loses_nothing_committed(tmp_path, kind):
    kill_during(kind, tmp_path, times=3)
