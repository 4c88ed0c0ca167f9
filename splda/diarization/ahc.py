"""Cluster vectors by their PLDA scores, as Kaldi's diarization recipes do."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from splda.base.errors import SpldaError
from splda.clustering.greedy import merge_greedily
from splda.clustering.linkage import average_linkage
from splda.clustering.similarity import plda_scores, speaker_cosines
from splda.formats.kaldi.keys import first_few
from splda.formats.kaldi.lists import spk2utt_to_utt2spk
from splda.formats.kaldi.tables import VectorTable
from splda.inputs.checks import check_fit
from splda.plda.model import Plda
from splda.plda.preprocessing import principal_subspace
from splda.plda.scoring import Scorer
from splda.settings import Settings

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class KaldiOptions:
    """Those of `ivector-plda-scoring-dense` and `agglomerative-cluster` that are not settings."""

    target_energy: float = 1.0
    max_spk_fraction: float = 1.0
    first_pass_max_utterances: int | None = None
    read_costs: bool = False


@dataclass(frozen=True)
class Stop:
    """Where merging stops, if no count is given. A `cosine` replaces the threshold on the score."""

    fewest: int = 1
    most: int | None = None
    cosine: float | None = None


@dataclass(frozen=True)
class Recordings:
    """Each recording's utterances and number of speakers, where given, with the lists' names."""

    utterances: Mapping[str, Sequence[str]] | None = None
    utterances_name: str = "reco2utt"
    speakers: Mapping[str, int] | None = None
    speakers_name: str = "reco2num_spk"


def cluster_table(
    model: Plda,
    model_name: str,
    table: VectorTable,
    settings: Settings,
    options: KaldiOptions,
    recordings: Recordings,
    stop: Stop,
) -> dict[str, str]:
    """Each utterance's label, from 1 in each recording. With no list, all are one recording."""
    utterances = recordings.utterances
    if utterances is None:
        names = list(recordings.speakers or [table.name])
        if len(names) > 1:
            raise SpldaError(
                f"{recordings.speakers_name} has {len(names)} recordings; give --reco2utt too"
            )
        utterances = {names[0]: table.keys}
    else:
        listed = recordings.utterances_name
        if not (keys := list(spk2utt_to_utt2spk(utterances, listed))):
            raise SpldaError(f"{listed}: no recording has any utterances")
        if empty := [name for name, members in utterances.items() if not members]:
            logger.warning("%s: leaving out %s, with no utterances", listed, first_few(empty))
            utterances = {name: members for name, members in utterances.items() if members}
        rows = table.rows(keys, listed)
        table = VectorTable(keys, table.vectors[rows], table.name)
    counts = _counts(list(utterances), settings, recordings)
    check_fit(table, model, model_name)

    labels: list[int] = []
    clusters = 0
    for (name, members), count in zip(utterances.items(), counts, strict=True):
        vectors = table.vectors[len(labels) : len(labels) + len(members)]
        if (fewest := count or stop.fewest) > len(vectors):
            problem = f"{name} has {len(vectors)} vectors, too few for {fewest} speakers"
            logger.warning("%s; each vector is one", problem)  # Kaldi goes on, too.
        cut = partial(_cluster, model, vectors, settings, options, stop.cosine)
        size = (found := cut(count)).max() + 1
        if not count and (allowed := min(max(size, stop.fewest), stop.most or math.inf)) != size:
            found = cut(int(allowed))
        labels += (found + 1).tolist()
        clusters += found.max() + 1
    logger.info("%d vectors in %d clusters", len(table), clusters)
    return dict(zip(table.keys, map(str, labels), strict=True))


def _counts(names: list[str], settings: Settings, recordings: Recordings) -> Sequence[int | None]:
    if (given := recordings.speakers) is not None:
        if missing := [name for name in names if name not in given]:
            raise SpldaError(f"{recordings.speakers_name} has no count for {first_few(missing)}")
        return [given[name] for name in names]
    count = settings.num_speakers
    if isinstance(count, tuple):
        raise SpldaError("--num-speakers takes one count here; adapt-plda can compare several")
    return [None if isinstance(count, str) else count] * len(names)


def _cluster(
    model: Plda,
    vectors: np.ndarray,
    settings: Settings,
    options: KaldiOptions,
    cosine: float | None,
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
    similarity = plda_scores(scorer, vectors) if cosine is None else speaker_cosines(model, vectors)
    level = settings.threshold if cosine is None else cosine
    if size <= settings.exact_limit or min(largest, part_size or size) < size or options.read_costs:
        sign = -1 if options.read_costs else 1
        scores = sign * similarity.against(similarity)
        threshold = -math.inf if count else sign * level
        return merge_greedily(scores, threshold, count or 1, largest, part_size)
    tree = average_linkage(similarity, np.random.default_rng(settings.seed))
    labels = tree.cut_at_count(count) if count else tree.cut_at_threshold(level)
    return tree.in_order_made(labels)
