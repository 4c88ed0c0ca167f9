"""A mixture of speakers over a recording's windows, and the same with a memory, as an HMM.

Each speaker is a direction, about which the windows scatter (a von Mises-Fisher density). A window
is scored against speakers who are estimated without it and without those that overlap it, so a
cluster that only explains itself loses its windows, and goes.
"""

import numpy as np
import scipy

from splda.diarization.start import first_labels
from splda.diarization.windows import Windows
from splda.plda.statistics import renumber

# A window's scatter is far from round, and tells as much as this many independent dimensions.
_DIMENSIONS = 12
# As in VB, a speaker's uncertain mean costs each window this much over the speaker's count.
_DOUBT = 3
_MIXTURE_ROUNDS, _HMM_ROUNDS = 15, 2
_REACH = 8  # The HMM's messages travel this many windows, by when they have all but died away.


def find_speakers(windows: Windows) -> np.ndarray:
    pooled, pools = windows.pooled()
    speech = (np.bincount(pools) * max(np.median(windows.novelty), 1 / 16)).astype(np.float32)
    echoes = pooled.echoes()
    responsibilities = _one_hot(first_labels(pooled))
    for _ in range(_MIXTURE_ROUNDS):
        counts = speech @ responsibilities + 1e-9
        log_weights = np.log(counts) - _DOUBT / counts
        responsibilities = _softmax(_log_ratios(pooled, echoes, responsibilities) + log_weights)
        responsibilities = responsibilities[:, responsibilities.sum(axis=0) > 0.5]
    return renumber(responsibilities.argmax(axis=1)[pools])


def resegment(windows: Windows, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each window's speaker among `labels`, and whether an unheard one would be likelier still.

    The chance of staying with a speaker is learnt, apart for within speech and across a pause.
    """
    speakers, labels = np.unique(labels, return_inverse=True)
    responsibilities, echoes = _one_hot(labels), windows.echoes()
    kinds, loops = windows.pauses.astype(np.intp), np.full(2, 0.5)
    for _ in range(_HMM_ROUNDS):
        ratios = _log_ratios(windows, echoes, responsibilities)
        weights = responsibilities.mean(axis=0) + 1e-9
        responsibilities, stays = forward_backward(_softmax(ratios), loops[kinds], weights)
        loops = (np.bincount(kinds, stays, 2) + 0.5) / (np.bincount(kinds, minlength=2) + 1)
    return speakers[responsibilities.argmax(axis=1)], ratios.max(axis=1) < -np.log(len(windows))


def forward_backward(
    likelihoods: np.ndarray, loops: np.ndarray, weights: np.ndarray, reach: int = _REACH
) -> tuple[np.ndarray, np.ndarray]:
    """The posterior of each window's speaker, (N, K), and that each step was a loop, (N − 1,).

    A step keeps the speaker with the chance `loops`, or else draws one by `weights`. All windows
    pass their messages at once, `reach` times, where a loop over the windows would be slow.
    """
    loop, ones = loops[:, None].astype(likelihoods.dtype), np.ones_like(weights)
    forward, backward = np.tile(weights, (len(likelihoods), 1)), np.ones_like(likelihoods)
    for _ in range(reach):
        past, future = (likelihoods * forward)[:-1], (likelihoods * backward)[1:]
        past, future = past / (past @ ones)[:, None], future / (future @ weights)[:, None]
        forward[1:], backward[:-1] = loop * past + (1 - loop) * weights, loop * future + (1 - loop)
    posteriors, stays = likelihoods * forward * backward, loops * ((past * future) @ ones)
    return posteriors / (posteriors @ ones)[:, None], stays / (stays + 1 - loops)


def _log_ratios(
    windows: Windows, echoes: "scipy.sparse.csr_array", responsibilities: np.ndarray
) -> np.ndarray:
    """The log-likelihood of each window under each speaker, over that under none, (N, K)."""
    sums = responsibilities.T @ windows.points
    lengths = np.linalg.norm(sums, axis=1) + 1e-9
    cosines = (windows.points @ sums.T - echoes @ responsibilities) / lengths
    typical = min(float(lengths.sum()) / len(windows), 0.9999)  # A window's cosine with its own.
    return _DIMENSIONS / (1 - typical**2) * (cosines - typical / 2)


def _softmax(scores: np.ndarray) -> np.ndarray:
    # The floor keeps products clear of float32's subnormal numbers, which are slow.
    odds = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -40))
    return odds / odds.sum(axis=1, keepdims=True)


def _one_hot(labels: np.ndarray) -> np.ndarray:
    return np.eye(labels.max() + 1, dtype=np.float32)[labels]
