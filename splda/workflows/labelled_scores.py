"""Give the scores of one file the labels of another, by key and never by line."""

import logging

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.kaldi.trials import Trials

logger = logging.getLogger(__name__)


def match_scores(
    scored: Trials, scores: np.ndarray, trials: Trials, skip_missing: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The score of each of `trials`, and whether it is a target. Other scores are ignored."""
    if trials.is_target is None:
        raise SpldaError(f"{trials.name}: the trials have no labels; expected 'enrol test target'")
    codes, first, position = np.unique(
        _pair_codes(scored, scored), return_index=True, return_inverse=True
    )
    if (differs := scores != scores[first][position]).any():
        raise SpldaError(f"{scored.name}: two different scores for {_first_pairs(scored, differs)}")

    wanted = _pair_codes(trials, scored)
    places = np.minimum(np.searchsorted(codes, wanted), len(codes) - 1)
    found = codes[places] == wanted
    if not found.all():
        problem = (
            f"{scored.name}: no score for {np.count_nonzero(~found)} of the {len(trials)} trials "
            f"in {trials.name}: {_first_pairs(trials, ~found)}"
        )
        if not found.any():
            raise SpldaError(problem)
        if not skip_missing:
            raise SpldaError(f"{problem}. To leave them out, give --skip-missing-trials")
        logger.warning("%s. They are left out", problem)
    is_target = trials.is_target[found]
    if is_target.all() or not is_target.any():
        raise SpldaError(f"{trials.name}: both target and non-target trials are needed")
    return scores[first[places[found]]], is_target


def _pair_codes(trials: Trials, scored: Trials) -> np.ndarray:
    """Number each pair of keys by their places in `scored`, or −1 if either has none."""
    enroll = _places(trials.enroll_keys, scored.enroll_keys)[trials.enroll_index]
    test = _places(trials.test_keys, scored.test_keys)[trials.test_index]
    return np.where((enroll < 0) | (test < 0), -1, enroll * len(scored.test_keys) + test)


def _places(keys: list[str], known: list[str]) -> np.ndarray:
    place = {key: number for number, key in enumerate(known)}
    return np.array([place.get(key, -1) for key in keys], np.int64)


def _first_pairs(trials: Trials, chosen: np.ndarray) -> str:
    rows = np.flatnonzero(chosen)[:3]
    pairs = zip(trials.enroll_index[rows], trials.test_index[rows], strict=True)
    return ", ".join(f"'{trials.enroll_keys[e]} {trials.test_keys[t]}'" for e, t in pairs)
