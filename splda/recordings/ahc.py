"""Cluster vectors by their PLDA scores, as Kaldi's diarization recipes do."""

import logging
import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from splda.base.errors import SpldaError
from splda.clustering.greedy import merge_greedily
from splda.clustering.linkage import average_linkage
from splda.clustering.similarity import plda_scores, speaker_cosines
from splda.diarization.counts import within_bounds
from splda.diarization.linking import calibrated
from splda.formats.kaldi.keys import first_few
from splda.formats.kaldi.lists import read_spk2utt, spk2utt_to_utt2spk
from splda.formats.kaldi.tables import VectorTable
from splda.plda.calibration import Calibration
from splda.plda.model import Plda
from splda.plda.preprocessing import principal_subspace
from splda.plda.scoring import Scorer
from splda.recordings.bounds import Bounds
from splda.settings import Settings

logger = logging.getLogger(__name__)

Recordings = list[tuple[str, np.ndarray]]  # The name and the rows of each.


@dataclass(frozen=True)
class KaldiOptions:
    """Those of `ivector-plda-scoring-dense` and `agglomerative-cluster` that are not settings."""

    target_energy: float = 1.0
    max_spk_fraction: float = 1.0
    first_pass_max_utterances: int | None = None
    read_costs: bool = False


def listed_in(table: VectorTable, reco2utt: str) -> tuple[VectorTable, Recordings]:
    """The vectors of the list, in its order, and its recordings."""
    utterances = read_spk2utt(reco2utt, allow_empty=True)
    if not (keys := list(spk2utt_to_utt2spk(utterances, reco2utt))):
        raise SpldaError(f"{reco2utt}: no recording has any utterances")
    if empty := [name for name, members in utterances.items() if not members]:
        logger.warning("%s: leaving out %s, with no utterances", reco2utt, first_few(empty))
    spans = pairwise(np.cumsum([0, *map(len, utterances.values())]))
    rows = [
        (name, np.arange(a, b)) for name, (a, b) in zip(utterances, spans, strict=True) if a < b
    ]
    return VectorTable(keys, table.vectors[table.rows(keys, reco2utt)], table.name), rows


def as_one(table: VectorTable, bounds: Bounds) -> Recordings:
    """The whole table, as the one recording that a list of counts may name."""
    names = {name for count in vars(bounds).values() if isinstance(count, dict) for name in count}
    if len(names) > 1:
        raise SpldaError(f"the list of counts has {len(names)} recordings; give --reco2utt too")
    return [(min(names, default=table.name), np.arange(len(table)))]


def cluster(
    model: Plda,
    vectors: np.ndarray,
    recordings: Recordings,
    bounds: Bounds,
    settings: Settings,
    options: KaldiOptions,
    line: Calibration | None,
) -> np.ndarray:
    """Each vector's label, from 0 in each recording. With a `line`, that sets the threshold."""
    labels, clusters = np.empty(len(vectors), np.intp), 0
    allowed = bounds.of([name for name, _ in recordings], [len(rows) for _, rows in recordings])
    for (_, listed), (fewest, most) in zip(recordings, allowed.tolist(), strict=True):
        rows = np.sort(listed)
        own = vectors if len(rows) == len(vectors) else vectors[rows]  # Spares a copy.
        found = _cluster(model, own, settings, options, line, most if bounds.num_speakers else None)
        if not (bounds.num_speakers or fewest <= found.max() + 1 <= most):
            found = within_bounds(speaker_cosines(model, own).points, found, fewest, most)
        labels[rows], clusters = found, clusters + found.max() + 1
    logger.info("%d vectors in %d clusters", len(vectors), clusters)
    return labels


def _cluster(
    model: Plda,
    vectors: np.ndarray,
    settings: Settings,
    options: KaldiOptions,
    line: Calibration | None,
    count: int | None,
) -> np.ndarray:
    size = len(vectors)
    if size <= (count or 1):
        return np.arange(size)
    model, vectors = principal_subspace(model, vectors, options.target_energy)
    scorer = Scorer(model, settings.normalize_length, settings.simple_length_normalization)
    largest, part_size = size, options.first_pass_max_utterances
    if count and options.max_spk_fraction >= 1 / count:
        largest = math.ceil(np.float32(size) * np.float32(options.max_spk_fraction))  # As in Kaldi.
    similarity, level = plda_scores(scorer, vectors), settings.threshold
    if line:
        similarity, level = calibrated(similarity, line)
    if size <= settings.exact_limit or min(largest, part_size or size) < size or options.read_costs:
        sign = -1 if options.read_costs else 1
        scores = sign * similarity.against(similarity)
        threshold = -math.inf if count else sign * level
        return merge_greedily(scores, threshold, count or 1, largest, part_size)
    tree = average_linkage(similarity, np.random.default_rng(settings.seed))
    labels = tree.cut_at_count(count) if count else tree.cut_at_threshold(level)
    return tree.in_order_made(labels)
