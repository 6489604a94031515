import numpy as np
import pytest
from support import close

from rarepipe.kernels.tally import TAIL_SIZE, Tally


@pytest.mark.parametrize("scale", [1e-300, 1, 1e300])
@pytest.mark.parametrize("seed", range(3))
def test_blocks_add_up_to_the_whole(scale, seed):
    random = np.random.default_rng(seed)
    values = random.lognormal(size=(2, 5000)) * (random.random(5000) < 0.7)
    tally = Tally(1, 2)
    for block in np.split(values, np.sort(random.integers(0, 5000, 6)), axis=1):
        listed = np.ascontiguousarray(block[:, block.any(axis=0)]) if seed else block
        tally.add(0, listed * scale, 1, 0.0, zeros=block.shape[1] - listed.shape[1])
    assert tally.mean[0] == close(values.mean(axis=1) * scale, 1e-12)
    deviation = tally.deviation(np.array([[2.0, -1.0]]))[0]
    assert deviation == close((2 * values[0] - values[1]).std(ddof=1) * scale, 1e-12)
    scores = abs(values[0] - values[0].mean()) / values[0].std()
    assert tally.standardised_moments()[0] == close([np.mean(scores**k) for k in (2.5, 3, 4)], 0.05)
    assert tally.nonzero[0] == np.count_nonzero(values[0])
    assert list(tally.largest[0]) == sorted(values[0] * scale)[-TAIL_SIZE:]


def test_a_tiny_variance_survives():
    values = 1 + 1e-11 * np.random.default_rng(1).normal(size=(1, 10_000))
    tally = Tally(1, 1)
    tally.add(0, values.copy(), 1, 0.0)
    assert tally.deviation(np.ones((1, 1)))[0] == close(values.std(ddof=1), 1e-3)
