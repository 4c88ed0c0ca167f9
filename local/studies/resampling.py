"""New tasks made from a given one: other shapes of adapt/, and other splits of its speakers."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from tasks import Source, Speakers, Task, TrialSet

from splda.base.errors import SpldaError
from splda.base.linalg import blocks, square_root

Resampler = Callable[[Task, np.random.Generator], Task]

_NONTARGETS = 100_000
# The noise of a piece, as a share of the within-speaker standard deviation.
_PIECE_NOISE = 0.4
# A hundred speakers do not span the space, so the source's give this share of a voice's variance.
_SOURCE_SHARE = 0.2


def make_trials(speakers: Speakers, rng: np.random.Generator) -> TrialSet:
    """Each speaker with enough vectors gets a model of one and of three, and the rest are tests."""
    usable = [rows for rows in _by_speaker(speakers, rng) if len(rows) > 4]
    models = [part for rows in usable for part in (rows[:1], rows[1:4])]
    means = np.array([speakers.vectors[rows].mean(axis=0) for rows in models])
    enroll = Speakers(means, speakers.labels[[rows[0] for rows in models]])
    tested = np.concatenate([rows[4:] for rows in usable])
    test = Speakers(speakers.vectors[tested], speakers.labels[tested])
    same = enroll.labels[:, None] == test.labels
    chosen = same | (rng.random(same.shape) < _NONTARGETS / same.size)
    counts = np.array([len(rows) for rows in models])
    return TrialSet(enroll, counts, test, np.array(np.nonzero(chosen)), same[chosen])


def new_split(task: Task, rng: np.random.Generator) -> Task:
    """Deal the new domain's speakers afresh between adaptation and evaluation."""
    return _deal(task, task.speakers.joined(task.trials.test), rng)


def swapped_domains(task: Task, rng: np.random.Generator) -> Task:
    source = Source(task.speakers.joined(task.trials.test))
    return _deal(replace(task, source=source), task.source.speakers, rng)


def same_domain(task: Task, rng: np.random.Generator) -> Task:
    """Half of the source speakers train the model, and the others are the new domain."""
    training, others = _halves(task.source.speakers, rng)
    return _deal(replace(task, source=Source(training)), others, rng)


def mixed_domains(task: Task, rng: np.random.Generator) -> Task:
    """Half of the source speakers train the model, and the others join the unlabelled ones."""
    training, others = _halves(task.source.speakers, rng)
    return replace(task, source=Source(training)).with_speakers(task.speakers.joined(others))


def small_source(task: Task, rng: np.random.Generator) -> Task:
    """A source of fewer speakers than there are dimensions."""
    groups = _by_speaker(task.source.speakers, rng)[: task.vectors.shape[1] * 3 // 4]
    return replace(task, source=Source(task.source.speakers.select(np.concatenate(groups))))


def subset(speakers: int | None, count: int | None) -> Resampler:
    """At most so many speakers, with `count` vectors each."""

    def resample(task: Task, rng: np.random.Generator) -> Task:
        groups = [
            rows[:count] for rows in _by_speaker(task.speakers, rng) if len(rows) >= (count or 1)
        ]
        return task.with_speakers(task.speakers.select(np.concatenate(groups[:speakers])))

    return resample


def long_tail(task: Task, rng: np.random.Generator) -> Task:
    """Each speaker keeps a number of vectors that follows Zipf's law."""
    kept = [rows[: rng.zipf(1.8)] for rows in _by_speaker(task.speakers, rng)]
    return task.with_speakers(task.speakers.select(np.concatenate(kept)))


def copies(task: Task, _rng: np.random.Generator) -> Task:
    return task.with_speakers(task.speakers.select(np.tile(np.arange(len(task.vectors)), 2)))


def pieces(task: Task, rng: np.random.Generator) -> Task:
    """Each vector is a recording, which is seen one to four times through a little noise."""
    rows = np.repeat(np.arange(len(task.vectors)), rng.integers(1, 5, len(task.vectors)))
    vectors, labels = task.speakers.select(rng.permutation(rows))
    vectors += _PIECE_NOISE * _draw(_moment(_residuals(task.speakers)), len(rows), rng)
    return task.with_speakers(Speakers(vectors, labels))


def dominant_speaker(task: Task, rng: np.random.Generator) -> Task:
    """Half of the speakers stay, and the residuals of the others all go to one of those others."""
    kept, others = _halves(task.speakers, rng)
    vectors = (_means(others)[0] + _residuals(others)).astype(np.float32)
    return task.with_speakers(kept.joined(Speakers(vectors, np.zeros(len(vectors), int))))


def crowd(task: Task, rng: np.random.Generator) -> Task:
    """Invented voices with two vectors on average, and one for half of them. Residuals are real."""
    residuals = rng.permutation(_residuals(task.speakers))
    labels = _labels_of_sizes(rng.geometric(0.5, len(residuals)), rng)
    vectors = _voices(task, labels.max() + 1, rng)[labels] + residuals
    return task.with_speakers(Speakers(vectors.astype(np.float32), labels))


def household(task: Task, rng: np.random.Generator) -> Task:
    """Eight real speakers' means, with 500 Gaussian residuals each."""
    labels, voices = rng.integers(8, size=4000), rng.choice(_means(task.speakers), 8, replace=False)
    vectors = voices[labels] + _draw(_moment(_residuals(task.speakers)), len(labels), rng)
    return task.with_speakers(Speakers(vectors.astype(np.float32), labels))


def large(task: Task, rng: np.random.Generator, size: int = 10_000) -> Task:
    """Invented voices of log-normal sizes, ten on average, made in little more than their memory.

    Residuals are Gaussian, with the covariance and the lengths of the real ones.
    """
    residuals = _residuals(task.speakers)
    real_lengths, root = np.linalg.norm(residuals, axis=1), square_root(_moment(residuals))
    labels = _labels_of_sizes(np.ceil(rng.lognormal(1.75, 1, size)), rng)
    voices = _voices(task, labels.max() + 1, rng)
    vectors = np.empty((size, len(root)), np.float32)
    for rows in blocks(*vectors.shape):
        noise = rng.standard_normal(vectors[rows].shape) @ root.T
        scales = rng.choice(real_lengths, len(noise)) / np.linalg.norm(noise, axis=1)
        vectors[rows] = voices[labels[rows]] + scales[:, None] * noise
    return task.with_speakers(Speakers(vectors, labels))


def fewer_than_dimensions(task: Task, rng: np.random.Generator) -> Task:
    rows = rng.permutation(len(task.vectors))[: task.vectors.shape[1] // 2]
    return task.with_speakers(task.speakers.select(rows))


def _means(speakers: Speakers) -> np.ndarray:
    sums = np.zeros((speakers.labels.max() + 1, speakers.vectors.shape[1]))
    np.add.at(sums, speakers.labels, speakers.vectors)
    return sums / np.bincount(speakers.labels)[:, None]


def _residuals(speakers: Speakers) -> np.ndarray:
    """What is left of the vectors without their speakers, scaled to the unbiased variance."""
    counts = np.bincount(speakers.labels)[speakers.labels]
    if not (several := counts > 1).any():
        raise SpldaError("this shape needs speakers with two or more vectors")
    left = (speakers.vectors - _means(speakers)[speakers.labels])[several]
    return left / np.sqrt(1 - 1 / counts[several])[:, None]


def _moment(rows: np.ndarray) -> np.ndarray:
    return rows.T @ rows / len(rows)


def _draw(covariance: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    root = square_root(covariance).astype(np.float32)
    return rng.standard_normal((count, len(root)), np.float32) @ root.T


def _voices(task: Task, count: int, rng: np.random.Generator) -> np.ndarray:
    """New speakers' means: two Gaussians, parted along the widest axis as the sexes are."""
    means = _means(task.speakers)
    widest = np.linalg.eigh(np.cov(means.T))[1][:, -1]
    sides = Speakers(means, ((means - means.mean(axis=0)) @ widest > 0).astype(int))
    centres = _means(sides)[sides.labels]
    own, source = _moment(means - centres), np.cov(_means(task.source.speakers).T)
    shared = (1 - _SOURCE_SHARE) * own + _SOURCE_SHARE * source * own.trace() / source.trace()
    return rng.choice(centres.astype(np.float32), count) + _draw(shared, count, rng)


def _labels_of_sizes(sizes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One label for each of `sizes`, in random order, from as many speakers as that takes."""
    return np.searchsorted(np.cumsum(sizes), rng.permutation(len(sizes)), side="right")


def _by_speaker(speakers: Speakers, rng: np.random.Generator) -> list[np.ndarray]:
    """The rows of each speaker, with both speakers and rows in random order."""
    labels = rng.permutation(np.unique(speakers.labels))
    return [rng.permutation(np.flatnonzero(speakers.labels == label)) for label in labels]


def _halves(speakers: Speakers, rng: np.random.Generator) -> tuple[Speakers, Speakers]:
    first = rng.permutation(speakers.labels.max() + 1)[speakers.labels] % 2 == 0
    return speakers.select(first), speakers.select(~first)


def _deal(task: Task, speakers: Speakers, rng: np.random.Generator) -> Task:
    unlabelled, evaluated = _halves(speakers, rng)
    return replace(task.with_speakers(unlabelled), trials=make_trials(evaluated, rng))
