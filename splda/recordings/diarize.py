"""From the raw vectors of windows to each one's speaker within its recording."""

import logging
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from splda.base.work import Workers, in_process
from splda.clustering.similarity import Similarity, speaker_cosines
from splda.diarization.recording import Diarization
from splda.diarization.windows import Windows
from splda.formats.kaldi.tables import VectorTable
from splda.inputs.checks import name_broken
from splda.inputs.raw_model import RawModel
from splda.plda.preprocessing import Preprocessing
from splda.recordings.bounds import Bounds
from splda.recordings.turns import Timeline

logger = logging.getLogger(__name__)

# The mean of a few recordings is mostly their speakers'. That of this many counts for half.
_HALF_TRUSTED = 10


def diarize(
    model: RawModel | None,
    raw: VectorTable,
    timeline: Timeline,
    bounds: Bounds,
    jobs: Workers | None = None,
) -> np.ndarray:
    """Labels count from 0 in each recording or channel."""
    sides = list(timeline.sides.values())
    order, sizes = np.concatenate(sides), list(map(len, sides))
    allowed = bounds.of([name for name, _ in timeline.sides], sizes)
    starts, ends = timeline.times[order].T
    points = _points(model, raw, sides)[order]
    windows = Windows(points, starts, np.where(ends < 0, starts + 1, ends))
    work, labels = Diarization(windows, np.cumsum([0, *sizes])), np.empty_like(order)
    with jobs.passes(allowed, "diarize") if jobs else nullcontext(in_process(allowed)) as run:
        labels[order] = run(work).labels
    speakers = sum(labels[rows].max() + 1 for rows in sides)
    logger.info("%d windows of %d recordings have %d speakers", len(raw), len(sides), speakers)
    return labels


def _points(model: RawModel | None, raw: VectorTable, sides: list[np.ndarray]) -> np.ndarray:
    """Vectors of length 1, about an origin that does not lie among one recording's speakers."""
    mean = np.mean([raw.vectors[rows].mean(axis=0) for rows in sides], axis=0)
    origin = mean * len(sides) / (len(sides) + _HALF_TRUSTED)
    if model is None:
        name_broken(raw)
        return Similarity.cosines(raw.vectors - origin).points
    if len(model.preprocessing.mean) > (dim := raw.vectors.shape[1]) == model.plda.dim:
        logger.warning(
            "%s: by their dimension, the vectors have been transformed already", raw.name
        )
        model = replace(model, preprocessing=Preprocessing(np.zeros(dim), np.eye(dim)))
    if not len(model.preprocessing.mean):
        model.check(raw)
        model = model.recentred(origin)
    return speaker_cosines(model.plda, model.checked(raw).vectors).points
