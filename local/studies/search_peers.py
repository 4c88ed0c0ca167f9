#!/usr/bin/env python3
"""Time splda's neighbour search beside faiss and usearch, on the benchmark's hard speakers.

Every vector is a query, and the time includes building the index. Recall is the share of the true
ten nearest that were found, for a sample. Needs `pip install faiss-cpu usearch`.

Example:
  local/studies/search_peers.py --size=100000
"""

import importlib
import time
from collections.abc import Callable
from functools import partial
from types import ModuleType

import numpy as np
from resampling import large
from tables import print_header, print_row
from tasks import read_tasks

from splda.base.errors import SpldaError
from splda.cli import run
from splda.cli.options import positive_int, step_parser
from splda.clustering.neighbours import CELL_SIZE, find_neighbours
from splda.clustering.similarity import Similarity, speaker_cosines

_K, _SAMPLE, _PROBES = 10, 500, 24


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    parser.add_argument("--size", type=positive_int, default=100_000, help="(default: 100000)")
    parser.add_argument("--only", default="", help="only the searches with this in their name")
    args = parser.parse_args(argv)
    task = large(read_tasks([])[0], np.random.default_rng(0), args.size)
    points = speaker_cosines(task.problem().starting_model, task.prepared).points
    truth = [np.argpartition(-(points @ x), _K)[: _K + 1] for x in points[:_SAMPLE]]

    print_header("search", "time", "recall")
    for name, search in SEARCHES.items():
        if args.only in name:
            start = time.perf_counter()
            found = search(points)
            seconds = time.perf_counter() - start
            hits = [len({*true} & {*found[row]} - {row}) for row, true in enumerate(truth)]
            print_row(name, f"{seconds:.1f} s", f"{np.mean(hits) / _K:.2f}")


def _ours(probes: int, points: np.ndarray) -> np.ndarray:
    items = Similarity(points, np.zeros(len(points), np.float32))
    return find_neighbours(items, _K, probes, np.random.default_rng(0)).index


def _faiss(factory: str, parameters: str, points: np.ndarray) -> np.ndarray:
    faiss, cells = _peer("faiss"), -(-len(points) // CELL_SIZE)
    index = faiss.index_factory(points.shape[1], factory.format(cells), faiss.METRIC_INNER_PRODUCT)
    index.train(points)
    index.add(points)
    faiss.ParameterSpace().set_index_parameters(index, parameters)
    return index.search(points, _K + 1)[1]


def _usearch(points: np.ndarray) -> np.ndarray:
    index = _peer("usearch.index").Index(ndim=points.shape[1], metric="cos", dtype="i8")
    index.add(np.arange(len(points)), points)
    return index.search(points, _K + 1).keys


def _peer(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise SpldaError(f"{name} is missing: pip install faiss-cpu usearch") from None


SEARCHES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    f"splda, {_PROBES // 2} cells": partial(_ours, _PROBES // 2),
    f"splda, {_PROBES} cells": partial(_ours, _PROBES),
    f"splda, {2 * _PROBES} cells": partial(_ours, 2 * _PROBES),
    f"faiss IVF, {_PROBES} cells": partial(_faiss, "IVF{},Flat", f"nprobe={_PROBES}"),
    f"faiss IVF with fast scan, {_PROBES} cells": partial(
        _faiss, "IVF{},PQ50x4fs,RFlat", f"nprobe={_PROBES},k_factor_rf=4"
    ),
    "faiss HNSW": partial(_faiss, "HNSW16", "efSearch=64"),
    "usearch HNSW, 8 bits": _usearch,
}

if __name__ == "__main__":
    run(main)
