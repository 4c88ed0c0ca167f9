"""Average linkage: on all pairs for small data, and on a graph of neighbours for large."""

import numpy as np

from splda.base.linalg import blocks
from splda.clustering.graph_linkage import link_on_graph
from splda.clustering.similarity import Similarity
from splda.clustering.tree import MergeTree


def average_linkage(similarity: Similarity, exact_limit: int, seed: int) -> MergeTree:
    """Build the tree. Above `exact_limit` vectors, `similarity` is overwritten to save memory."""
    if len(similarity) < 2:
        return MergeTree.from_links(np.empty((0, 2), np.intp), np.empty(0))
    if len(similarity) > exact_limit:
        return MergeTree.from_links(*link_on_graph(similarity, np.random.default_rng(seed)))
    return MergeTree.from_links(*_link_all_pairs(similarity))


def _link_all_pairs(similarity: Similarity) -> tuple[np.ndarray, np.ndarray]:
    from scipy.cluster.hierarchy import linkage

    count = len(similarity)
    distances = np.empty(count * (count - 1) // 2)
    filled = 0
    for rows in blocks(count, count):
        index = np.arange(rows.start, count)
        scores = similarity.select(index[: rows.stop - rows.start]).against(
            similarity.select(index)
        )
        above_diagonal = scores[index[: len(scores), None] < index]
        distances[filled : filled + len(above_diagonal)] = above_diagonal
        filled += len(above_diagonal)
    best = distances.max()
    merges = linkage(np.subtract(best, distances, out=distances), "average")

    nodes = merges[:, :2].astype(np.intp)
    members = list(range(count))
    for first in nodes[:, 0].tolist():
        members.append(members[first])
    return np.array(members)[nodes], best - merges[:, 2]
