"""Invent sets of speakers that differ from one another in all the ways that real sets do.

This is all that the learnt rules know of speech. To mend a kind of data on which they fail, teach
it here, and train again.
"""

from dataclasses import dataclass

import numpy as np

from splda.base.linalg import rescale_rows
from splda.plda.model import Plda
from splda.plda.statistics import renumber

Random = np.random.Generator


@dataclass(frozen=True, eq=False)
class Sample:
    """Centred and scaled vectors, their speakers, and a source model if there is one."""

    vectors: np.ndarray
    speakers: np.ndarray
    source: Plda | None

    @classmethod
    def of(cls, vectors: np.ndarray, speakers: np.ndarray, source: Plda | None) -> "Sample":
        centred = (vectors - vectors.mean(axis=0)).astype(np.float32)
        return cls(rescale_rows(centred, np.sqrt(vectors.shape[1])), renumber(speakers), source)


def simulate(rng: Random) -> Sample:
    dim = round(_spread(rng, 48, 200) if rng.random() < 0.85 else _spread(rng, 8, 48))
    count = round(_spread(rng, *((100, 2500) if rng.random() < 0.85 else (8, 200))))
    speakers = _speakers(rng, count)
    voice_axes = _axes(rng, dim, _spread(rng, 6, 300))
    noise_axes = _axes(rng, dim, _spread(rng, 40, 600))
    if rng.random() < 0.6:  # In neural embeddings, voices and noise share their strong axes.
        noise_axes = _unit(np.sqrt(rng.uniform(0.2, 1)) * voice_axes + 0.5 * noise_axes)
    kind = rng.choice(["usual", "clean", "plain"], p=[0.78, 0.1, 0.12])
    ratio = _spread(rng, *((3, 40) if kind == "clean" else (0.3, 5))) * max(1, 48 / dim)
    if kind == "plain":  # Just as the model has it.
        vectors = np.sqrt(2 * ratio) * _draw(rng, count, voice_axes)[speakers] + _draw(
            rng, count, noise_axes
        )
        return Sample.of(
            vectors, speakers, _source(rng, np.sqrt(2 * ratio) * voice_axes, noise_axes)
        )

    # An extractor that is good enough for clean vectors also tells look-alikes apart.
    alike = 0.2 if kind == "clean" else 1
    voices = np.sqrt(ratio) * _voices(rng, speakers.max() + 1, voice_axes, alike)[speakers]
    noise = _noise(rng, speakers, noise_axes, voice_axes)
    # A poor recording has less of its speaker, and poor recordings sound alike.
    quality = np.exp(rng.uniform(0, 0.45) * rng.standard_normal(count))
    quality *= np.where(rng.random(count) < rng.uniform(-0.08, 0.08), 0.3, 1)
    vectors = voices * np.minimum(quality, 1.3)[:, None] + noise
    vectors += np.outer(np.log(quality), rng.uniform(0, 0.7) * _draw(rng, 1, noise_axes))
    source = _source(rng, np.sqrt(ratio) * voice_axes, noise_axes) if rng.random() < 0.75 else None
    return Sample.of(vectors, speakers, source)


def reshape(vectors: np.ndarray, speakers: np.ndarray, source: Plda | None, rng: Random) -> Sample:
    """Some of these real vectors, under one of several laws of sizes."""
    count = speakers.max() + 1
    laws = {"all": 0.22, "few": 0.28, "one": 0.12, "tail": 0.22, "geometric": 0.08, "even": 0.08}
    law = rng.choice(list(laws), p=list(laws.values()))
    kept = {
        "all": np.where(rng.random(count) < rng.uniform(0.2, 2), len(vectors), 0),
        "few": np.where(rng.permutation(count) < _spread(rng, 3, 30), len(vectors), 0),
        "one": np.where(np.arange(count) == _prolific(rng, speakers), len(vectors), 0),
        "tail": rng.zipf(rng.uniform(1.5, 2.5), count),
        "geometric": rng.geometric(1 / _spread(rng, 1.2, 5), count),
        "even": np.full(count, round(_spread(rng, 1, 12))),
    }[law]
    order = np.lexsort([rng.random(len(speakers)), rng.permutation(count)[speakers]])
    first = np.unique(speakers[order], return_index=True)[1]
    rows = rng.permutation(
        order[np.arange(len(order)) - first[speakers[order]] < kept[speakers[order]]][:2500]
    )
    return Sample.of(vectors[rows], speakers[rows], source)


def _prolific(rng: Random, speakers: np.ndarray) -> int:
    """A speaker, drawn the likelier the more vectors it has."""
    odds = np.bincount(speakers) ** 3.0
    return int(rng.choice(len(odds), p=odds / odds.sum()))


def _speakers(rng: Random, count: int) -> np.ndarray:
    """Each vector's speaker, under one of several laws of sizes."""
    if count < 200 and rng.random() < 0.2:  # A small set is often one speaker's.
        return np.zeros(count, int)
    law = rng.choice(["tail", "geometric", "even", "few", "odd"], p=[0.27, 0.15, 0.33, 0.17, 0.08])
    if law == "tail":
        sizes = np.minimum(rng.zipf(rng.uniform(1.6, 2.8), count), round(_spread(rng, 8, 60)))
    elif law == "geometric":
        sizes = rng.geometric(1 / _spread(rng, 1.2, 5), count)
    elif law == "even":
        sizes = np.ceil(rng.lognormal(np.log(_spread(rng, 2, 40)), rng.uniform(0, 1), count))
    elif law == "few":
        sizes = np.ceil(rng.lognormal(np.log(count / _spread(rng, 2, 40)), 0.5, count))
    else:  # All alone, all one, or one speaker who has much of the data.
        sizes = rng.geometric(1 / _spread(rng, 1, 10), count)
        sizes[0] = rng.uniform(0.2, 0.6) * count
        sizes = [np.ones(count), np.full(count, count), sizes][rng.choice(3, p=[0.3, 0.2, 0.5])]
    ends = np.cumsum(sizes)
    return rng.permutation(np.searchsorted(ends, np.arange(count), side="right"))


def _voices(rng: Random, count: int, axes: np.ndarray, alike: float) -> np.ndarray:
    """Voices fall into a few large groups, as the sexes do, and some are look-alikes."""
    groups = 2 if rng.random() < 0.4 else rng.integers(1, 7)
    group = rng.choice(groups, count, p=rng.dirichlet(np.full(groups, 3.0)))
    # Some groups, such as children, differ less among themselves, and on axes of their own.
    widths = np.exp(rng.uniform(0, 0.3) * rng.standard_normal((groups, len(axes))))
    widths *= np.exp(rng.uniform(0, 0.3) * rng.standard_normal((groups, 1)))
    voices = rng.standard_normal((count, len(axes))) * widths[group]
    # A network's embedding is a curved function of a few traits, so non-targets have a heavy tail.
    traits = rng.standard_normal((count, rng.integers(2, 16)))
    waves = rng.standard_normal((traits.shape[1], len(axes))) * np.sqrt(
        _spread(rng, 1, 5) / traits.shape[1]
    )
    curved = np.sqrt(2) * np.cos(traits @ waves + rng.uniform(0, 7, len(axes)))
    share = rng.uniform(0, 0.8 * alike)
    voices = np.sqrt(1 - share) * voices + np.sqrt(share) * curved
    return voices @ axes + rng.uniform(0, alike**0.5) * _draw(rng, int(groups), axes)[group]


def _noise(
    rng: Random, speakers: np.ndarray, axes: np.ndarray, voice_axes: np.ndarray
) -> np.ndarray:
    """What varies within a speaker: sessions, things that speakers share, and the rest."""
    count, dim = len(speakers), len(axes)
    noise = _draw(rng, count, axes)
    session = np.arange(count)
    if rng.random() < 0.7:  # Vectors of one call, or repetitions of one word.
        sessions = np.ceil(np.bincount(speakers) / _spread(rng, 0.7, 15) + rng.uniform(0, 4))
        drawn = sessions[speakers] * rng.random(count) ** rng.uniform(1, 2)
        session = renumber(speakers * 2 * count + drawn.astype(int))
        share = rng.uniform(0.1, 0.75)
        offsets = _draw(rng, int(session.max()) + 1, voice_axes if rng.random() < 0.4 else axes)
        noise = np.sqrt(1 - share) * noise + np.sqrt(share) * offsets[session]
    if rng.random() < 0.5:  # Words or handsets.
        kinds = round(_spread(rng, 2, 60))
        kind = rng.integers(0, kinds, count)[session]
        noise += np.sqrt(rng.uniform(0, 0.4)) * _draw(rng, kinds, axes)[kind]
    if rng.random() < 0.4:  # A few directions of a new channel.
        channel = _axes(rng, dim, _spread(rng, 1, 8))
        noise += np.sqrt(rng.uniform(0, 0.25)) * _draw(rng, count, channel)
    steadiness = np.exp(rng.uniform(0, 0.2) * rng.standard_normal(speakers.max() + 1))
    return noise * steadiness[speakers, None]


def _source(rng: Random, voice_axes: np.ndarray, noise_axes: np.ndarray) -> Plda:
    """A model of another domain, from a limited number of speakers."""
    dim, speakers, moved = len(voice_axes), round(_spread(rng, 30, 3000)), rng.uniform(0, 0.6)
    voices = _draw(rng, speakers, voice_axes) * _spread(rng, 0.8, 1.6)
    other = _axes(rng, dim, _spread(rng, 20, 300))
    between = voices.T @ voices / speakers
    within = (1 - moved) * noise_axes.T @ noise_axes + moved * other.T @ other
    within += 0.01 * np.eye(dim) / dim
    scale = dim / np.trace(between + within)
    return Plda.from_covariances(np.zeros(dim), scale * between, scale * within)


def _axes(rng: Random, dim: int, decay: float) -> np.ndarray:
    """Random axes as rows, whose variances add up to 1 and fall over about `decay` of them."""
    rank = np.arange(dim)
    variances = np.exp(-rank / decay) * (1 + rank) ** -rng.uniform(0, 0.5)
    return _unit(np.sqrt(variances)[:, None] * np.linalg.qr(rng.standard_normal((dim, dim)))[0])


def _unit(axes: np.ndarray) -> np.ndarray:
    return axes / np.linalg.norm(axes)


def _draw(rng: Random, count: int, axes: np.ndarray) -> np.ndarray:
    return rng.standard_normal((count, len(axes))) @ axes


def _spread(rng: Random, low: float, high: float) -> float:
    """A number whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))
