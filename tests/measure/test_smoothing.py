import numpy as np
import pytest

from edge.measure.quantiles import quantile
from edge.measure.smoothing import Smoother, even_period_s


@pytest.mark.parametrize("reach_s", [0.004, 0.02, 0.03, 0.037, 0.25])
def test_even_samples_are_smoothed_as_uneven_ones_are_at_gaps_too(reach_s):
    dice, joined, interval_s = np.random.default_rng(0), np.ones(3000, bool), np.full(3000, 0.01)
    joined[[0, 2, 700, 701, 705, 2999]] = False
    values, nearly_s = dice.normal(size=3000), interval_s.copy()
    nearly_s[1] *= 1.01  # in a run of its own, so it changes only the first two
    assert (even_period_s(interval_s, joined), even_period_s(nearly_s, joined)) == (0.01, 0)
    even, uneven = Smoother(interval_s, joined), Smoother(nearly_s, joined)
    for name, arguments in (
        ("at", [reach_s]),
        ("at", [-reach_s]),
        ("mean", [reach_s]),
        ("slope", [reach_s]),
        ("slope_between", [-reach_s, 0]),
        ("slope_between", [0, reach_s]),
    ):
        quick, searched = (getattr(one, name)(values, *arguments)[2:] for one in (even, uneven))
        np.testing.assert_allclose(quick, searched, atol=1e-7, err_msg=name)


@pytest.mark.parametrize("count", [1, 2, 11, 1000])
def test_quantiles_are_numpys(count):
    values, shares = np.random.default_rng(0).normal(size=count), [0, 0.005, 0.3, 0.5, 0.999, 1]
    assert [quantile(values, share) for share in shares] == pytest.approx(np.quantile(values, shares))
