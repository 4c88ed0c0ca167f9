"""Weigh each vector against its own speaker and against the best other, by a learnt rule.

This gives the confidence of any labels, however they were made. It also finds the speaker of a
poor recording, which is too far from every single vector for the tree to join it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from splda.base.linalg import blocks, pair_dots, row_dots
from splda.clustering.graph import Graph, as_inputs, profile_inputs
from splda.clustering.rule import Rule
from splda.plda.statistics import sum_by_label


@dataclass(frozen=True, eq=False)
class Odds:
    """Log odds for some vectors.

    Attributes:
        rival: the best other label among each one's neighbours', or its own if they have none.
        other: that a vector with that label is of its speaker.
        right: that its speaker is the commonest with its label, and is no commoner with another.
    """

    rival: np.ndarray
    other: np.ndarray
    right: np.ndarray

    @classmethod
    def of(cls, graph: Graph, labels: np.ndarray, rows: np.ndarray, rule: Rule) -> "Odds":
        parts = [(rule.log_odds(x), rival) for x, rival in member_inputs(graph, labels, rows)]
        log_odds, rival = map(np.concatenate, zip(*parts, strict=True))
        return cls(rival, *log_odds.T)


def with_singletons_joined(graph: Graph, labels: np.ndarray, rule: Rule) -> np.ndarray:
    """Some numbers may go unused. A mean of two vectors adds nothing to what the tree knew."""
    sizes, labels = np.bincount(labels), labels.copy()
    if len(alone := np.flatnonzero(sizes[labels] == 1)):
        odds = Odds.of(graph, labels, alone, rule)
        joins = (odds.other > 0) & (sizes[odds.rival] > 2)
        labels[alone[joins]] = odds.rival[joins]
    return labels


def member_inputs(
    graph: Graph, labels: np.ndarray, rows: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """What the rule is told of each of `rows`, and its rival, in blocks."""
    scale, centre, sizes = graph.scale, graph.scale.centre, np.bincount(labels)
    sums = sum_by_label(graph.cosines.points, labels, dtype=np.float32)
    lengths = _root(row_dots(sums, sums))
    reaches = np.bincount(labels, graph.profiles[:, 0]) / np.maximum(sizes, 1)
    summary = np.append(graph.summary, [np.log(sizes[labels]).mean(), np.mean(sizes[labels] == 1)])

    for block in (rows[part] for part in blocks(len(rows), 128)):
        points, profiles, own = graph.cosines.points[block], graph.profiles[block], labels[block]
        near, every = np.sort(labels[graph.neighbours[block]]), np.arange(len(block))
        row, place = np.nonzero((np.diff(near, prepend=-1) > 0) & (near != own[:, None]))
        # The cosine with a cluster's mean, unlike the mean cosine, counts the cluster's size.
        fits, label = np.full(near.shape, -1, np.float32), near[row, place]
        fits[row, place] = pair_dots(points, row, sums, label) / lengths[label]
        best = fits.argmax(axis=1)
        rival = np.where(fits[every, best] > -1, near[every, best], own)
        fits[every, best] = -1

        rest, other = sums[own] - points, sums[rival] * (rival != own)[:, None]
        between = row_dots(sums[own], other) / (sizes[own] * sizes[rival])
        columns = [scale.level(np.maximum(fits.max(axis=1), centre)), scale.level(between)]
        columns += [*profile_inputs(profiles, np.array(centre), scale), profiles[:, 0]]
        for label, total, size in (
            (own, rest, sizes[own] - 1),
            (rival, other, sizes[rival] * (rival != own)),
        ):
            dot, square = row_dots(points, total), row_dots(total, total)
            mean = dot / np.maximum(size, 1)
            inner = (square - size) / np.maximum(size * (size - 1), 1)
            columns += [mean, scale.level(mean), scale.level(dot / _root(square))]
            columns += [np.log1p(size), 1 / (1 + size), (near == label[:, None]).mean(axis=1)]
            columns += [(size > 1) * scale.gap(inner - each) for each in (mean, between)]
            columns.append(scale.gap(reaches[label] - mean))
        yield as_inputs(columns, summary), rival


def _root(squares: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(squares, 1e-6))
