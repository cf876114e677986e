import pytest

from tests.support.ledger_walk import walk


@pytest.mark.parametrize("seed", range(8))
def test_the_ledger_agrees_with_a_plain_model(tmp_path, seed):
    walk(tmp_path, seed, steps=50)
