"""Work on the vectors that splits by rows, so that threads or jobs can each take a share."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol, TypeVar

import numpy as np

_In = TypeVar("_In")
_Out = TypeVar("_Out")


class Work(Protocol):
    """The class of its result has `join`, which makes one result of those of consecutive shares."""

    def share(self, rows: slice) -> "Work": ...

    def run(self, vectors: np.ndarray) -> Any: ...


Runner = Callable[[Work], Any]


class Workers(Protocol):
    """Jobs, as the maths sees them."""

    def passes(self, vectors: np.ndarray, name: str) -> AbstractContextManager[Runner]: ...

    def spread(self, work: Any, size: int, name: str) -> Iterator[Any]: ...


def in_process(vectors: np.ndarray) -> Runner:
    return lambda work: work.run(vectors)


def on_all_cores(function: Callable[[_In], _Out], items: Sequence[_In]) -> Iterator[_Out]:
    """Give the threads that BLAS may use to whole items, so that more than products is shared."""
    if len(items) < 2:
        return map(function, items)
    from concurrent.futures import ThreadPoolExecutor

    from threadpoolctl import threadpool_info, threadpool_limits

    threads = max((library["num_threads"] for library in threadpool_info()), default=1)
    pool = ThreadPoolExecutor(threads)
    try:
        with threadpool_limits(1):
            return iter(list(pool.map(function, items)))
    finally:
        pool.shutdown(cancel_futures=True)
