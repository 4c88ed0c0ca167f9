"""New tasks made from a given one: other splits of its speakers, and hard cases."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from tasks import Source, Speakers, Task, TrialSet

Resampler = Callable[[Task, np.random.Generator], Task]

_NONTARGETS = 100_000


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


def dominant_speaker(task: Task, rng: np.random.Generator) -> Task:
    """The speaker with the most vectors, and as many again from the others."""
    largest, *others = sorted(_by_speaker(task.speakers, rng), key=len, reverse=True)
    rest = rng.permutation(np.concatenate(others))[: len(largest)]
    return task.with_speakers(task.speakers.select(np.append(largest, rest)))


def fewer_than_dimensions(task: Task, rng: np.random.Generator) -> Task:
    rows = rng.permutation(len(task.vectors))[: task.vectors.shape[1] // 2]
    return task.with_speakers(task.speakers.select(rows))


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
