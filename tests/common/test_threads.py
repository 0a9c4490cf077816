import numpy as np
import pytest

from cardsmith.common.arrays import largest_gain
from cardsmith.common.threads import in_blocks


@pytest.mark.parametrize("threads", ["1", "2"])
@pytest.mark.parametrize("shape", [(1, 300, 300), (3, 4, 4), (777, 3, 3), (501, 20, 20)])
def test_blocks_within_blocks_give_what_the_whole_stack_does(monkeypatch, threads, shape):
    monkeypatch.setenv("OMP_NUM_THREADS", threads)
    random = np.random.default_rng(0)
    matrices, scales = random.normal(size=shape) + 0j, random.normal(size=shape[0])
    sizes = []

    def scaled_gain(part, scale):
        sizes.append(len(part))
        return largest_gain(part) * scale

    expected = np.linalg.svd(matrices, compute_uv=False)[:, 0] * scales
    np.testing.assert_allclose(in_blocks(scaled_gain, matrices, scales), expected, rtol=1e-12)
    assert sum(sizes) == shape[0] and (max(sizes) == 1 or max(sizes) * shape[1] ** 2 < 70_000)
