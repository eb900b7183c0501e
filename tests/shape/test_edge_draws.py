"""Draws for the check of hard edges are the same whether or not requests are pooled."""

import numpy as np
import pytest

from ellipcli.shape.repairs.edge_draws import Draws, draw_pool, pools_of
from ellipcli.stats.calibration.draws import stack_size
from ellipcli.stats.methods.omnibus import Omnibus


class OftenFailing(Omnibus):
    """Fails on the batches whose first value is among the largest."""

    def measure_stack(self, stack, accuracy):
        fit, measures = super().measure_stack(stack, accuracy)
        measures["gine"][stack[:, 0, 0] > 0.4] = np.nan
        return fit, measures


def shell(least, n=50, draws=39):
    return Draws(np.linspace(least, 1, n), 3, n, draws)


@pytest.mark.parametrize("method", [Omnibus(), OftenFailing()], ids=["all fit", "some fail"])
@pytest.mark.parametrize("n", [50, 400])
def test_a_request_gets_the_same_draws_in_a_pool_as_alone(method, n):
    pool = [shell(least, n) for least in (0.5, 0.7, 0.9)]
    for request, pooled in zip(pool, draw_pool(method, 3, pool), strict=True):
        [alone] = draw_pool(method, 3, [request])
        assert pooled.keys() == alone.keys()
        for name, values in pooled.items():
            assert len(values) == 39 and np.isfinite(values).all()
            np.testing.assert_array_equal(values, alone[name])


def test_pools_keep_the_order_and_fit_in_a_stack():
    per_pool = stack_size(3, 50) // 199
    requests = [shell(0.5, draws=199) for _ in range(per_pool + 1)]
    requests += [shell(0.5, n=60, draws=199), shell(0.5, 5000), shell(0.6, 5000)]
    pools = pools_of(requests)
    assert [len(pool) for pool in pools] == [per_pool, 1, 1, 1, 1]
    assert [id(one) for pool in pools for one in pool] == list(map(id, requests))
