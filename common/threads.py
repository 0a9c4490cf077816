"""The threads of numerical work: one for BLAS, and two for stacks of small matrices."""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401  The controller sees only the libraries that are loaded.
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController


def one_blas_thread() -> AbstractContextManager[object]:
    """Faster at our matrix sizes, and results do not depend on the number of cores."""
    limit: AbstractContextManager[object] = _controller().limit(limits=1, user_api="blas")
    return limit


@cache
def _controller() -> Any:
    return ThreadpoolController()


# Below this many numbers, handing work to a thread costs more than it saves.
_WORTH_A_THREAD = 3000
# The temporaries of a block of this many numbers stay in the processor's cache.
_LARGEST_BLOCK = 2**16
_helper: dict[int, ThreadPoolExecutor] = {}
_within_a_block: ContextVar[bool] = ContextVar("within_a_block", default=False)


def in_blocks(function: Callable[..., NDArray[Any]], *stacks: NDArray[Any]) -> NDArray[Any]:
    """Apply a function of each item to stacks, in little memory and on two cores.

    The result does not depend on the blocks or on the number of cores.
    """
    count, size = len(stacks[0]), stacks[0].size
    threads = 1 if size < _WORTH_A_THREAD or os.environ.get("OMP_NUM_THREADS") == "1" else 2
    blocks = min(count, threads * math.ceil(size / (threads * _LARGEST_BLOCK)))
    if blocks < 2 or _within_a_block.get():
        return function(*stacks)

    def of_block(k: int) -> NDArray[Any]:
        _within_a_block.set(True)
        return function(*(x[count * k // blocks : count * (k + 1) // blocks] for x in stacks))

    def of_blocks(numbers: range) -> list[NDArray[Any]]:
        return [copy_context().run(of_block, k) for k in numbers]

    if threads == 1:
        return np.concatenate(of_blocks(range(blocks)))
    # By process, since a forked child has none of its parent's threads.
    pool = _helper.get(os.getpid()) or _helper.setdefault(os.getpid(), ThreadPoolExecutor(1))
    first = pool.submit(of_blocks, range(blocks // 2))
    second = of_blocks(range(blocks // 2, blocks))
    return np.concatenate(first.result() + second)
