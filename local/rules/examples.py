"""What the rules would be asked about one labelled set, and the right answers."""

from collections import Counter

import numpy as np
from network import Examples
from outcomes import is_right
from scipy import sparse
from simulate import Random, Sample

from splda.adaptation.problem import Problem
from splda.adaptation.start import View, graph_of, nearest_vectors
from splda.adaptation.tuning import first_parameters, set_up, tune
from splda.clustering.cut import best_cut, consistent, merge_inputs, merge_log_odds, merge_weights
from splda.clustering.graph import Graph
from splda.clustering.linkage import average_linkage
from splda.clustering.membership import member_inputs, with_singletons_joined
from splda.clustering.rule import Rules, probability
from splda.clustering.tree import MergeTree
from splda.plda.model import Plda
from splda.plda.statistics import renumber
from splda.settings import Settings
from splda.vb.assignments import from_labels

_ROWS = 250


def examples_of(sample: Sample, rules: Rules | None, rng: Random) -> list[Examples]:
    """Those of merges and those of members, from each round."""
    source = sample.source or Plda.isotropic(sample.vectors.shape[1])
    problem, truth = Problem(source, sample.vectors, Settings()), sample.speakers
    tuning = tune(problem, truth)
    vb, parameters = set_up(problem, tuning), first_parameters(problem, tuning)
    graph, merges, members = graph_of(problem, View(problem.starting_model)), [], []
    neighbours = None
    for _ in range(problem.settings.rounds):
        tree = average_linkage(graph.cosines, rng, graph.neighbours)
        shares = true_shares(tree, truth)
        merges.append(_of_merges(tree, graph, shares, rng))
        if rules:
            guesses = probability(merge_log_odds(tree, graph, rules.merges))
            labels = best_cut(tree, consistent(tree, guesses))
        else:  # A level that suits the truth, but not too well.
            count = (np.sum(shares < 0.5) + 1) * np.exp(0.2 * rng.standard_normal())
            labels = tree.cut_at_count(int(np.clip(count, 1, len(truth))))
        members.append(_of_members(graph, labels, truth, rng))
        if rng.random() < 0.3:  # A user's settings can lead to any partition.
            labels = _poor_labels(tree, labels, rng)
            members.append(_of_members(graph, labels, truth, rng))
        elif rules:
            labels = with_singletons_joined(graph, labels, rules.members)

        q = vb.maximise(vb.begin(parameters, from_labels(labels), 1.0), 1.0, rng)
        if neighbours is None:
            neighbours = nearest_vectors(problem, q.parameters.to_plda())
        q = vb.maximise(vb.reassign(q, 1.0, rng, neighbours), 1.0, rng)
        parameters, fitted = q.parameters, source.dim / (len(truth) + tuning.source_vectors)
        graph = graph_of(problem, View(parameters.to_plda(), fitted, neighbours))
        members.append(_of_members(graph, q.responsibilities.indices, truth, rng))
    both = [Examples.join(merges), Examples.join(members)]
    # Centring hides a lone speaker, whose sessions then look as speakers do. To learn to join those
    # would harm every small set, so such a set teaches only the confidence.
    for examples in both:
        examples.weights[:, 0] *= truth.max() > 0
    return both


def true_shares(tree: MergeTree, truth: np.ndarray) -> np.ndarray:
    """For each merge, the share of the pairs across it that are targets."""
    nodes, targets = [Counter([speaker]) for speaker in truth.tolist()], []
    for larger, smaller in tree.children.tolist():
        targets.append(sum(n * nodes[larger][speaker] for speaker, n in nodes[smaller].items()))
        nodes[larger].update(nodes[smaller])
        nodes.append(nodes[larger])
    return targets / tree.sizes[tree.children].prod(axis=1)


def _of_merges(tree: MergeTree, graph: Graph, shares: np.ndarray, rng: Random) -> Examples:
    """Merges are drawn by their weight in B³, and each set counts about alike."""
    weights = merge_weights(tree.sizes[tree.children])
    chances = np.minimum(_ROWS * weights / weights.sum(), 1)
    rows = np.flatnonzero(rng.random(len(weights)) < chances)
    counted = np.minimum(weights[rows] / chances[rows] * _ROWS / max(weights.sum(), _ROWS), 10)
    inputs = np.vstack(list(merge_inputs(tree, graph)))
    return Examples(inputs[rows], shares[rows, None], counted[:, None])


def _of_members(graph: Graph, labels: np.ndarray, truth: np.ndarray, rng: Random) -> Examples:
    rows = rng.permutation(len(labels))[: _ROWS // 2]
    inputs, rival = next(member_inputs(graph, labels, rows))
    table = sparse.csr_matrix((np.ones(len(truth)), (labels, truth)))
    sizes, own = np.bincount(labels), labels[rows]
    shares = np.asarray(table[rival, truth[rows]]).ravel() / sizes[rival]
    wanted = np.c_[shares, is_right(truth, labels)[rows]]
    return Examples(
        inputs, wanted, np.c_[(rival != own) & (sizes[own] == 1), np.full(len(rows), 0.3)]
    )


def _poor_labels(tree: MergeTree, labels: np.ndarray, rng: Random) -> np.ndarray:
    """A level cut at another count, perhaps with some vectors moved at random."""
    count = int(np.clip((labels.max() + 1) * np.exp(rng.standard_normal()), 1, len(labels)))
    labels = tree.cut_at_count(count)
    moved = rng.random(len(labels)) < rng.uniform(-2, 1)
    return renumber(np.where(moved, rng.integers(count, size=len(labels)), labels))
