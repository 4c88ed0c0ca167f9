"""Give scores their labels: their own, or those of another file, by key and never by line."""

import logging
from dataclasses import replace

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.column_words import LABEL_SPELLINGS
from splda.formats.kaldi.keys import places_of
from splda.formats.kaldi.trials import Trials, read_trials
from splda.formats.streams import Filename

logger = logging.getLogger(__name__)


def label_scores(
    scored: Trials, scores: np.ndarray, listed: Filename | Trials | None, skip_missing: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The score of each trial, and whether it is a target. A file of trials chooses among them."""
    listed = scored if listed is None else listed
    trials = listed if isinstance(listed, Trials) else read_trials(listed)
    if trials is not scored:
        rows, found = _match(scored, scores, trials, skip_missing)
        own = None if scored.is_target is None else scored.is_target[rows]
        trials, scores = trials.select(found), scores[rows]
        odd = scored.unlabelled and scored.select(rows).unlabelled
        if trials.is_target is None:
            trials = replace(trials, is_target=own, unlabelled=odd)
        elif own is not None and not odd and (differs := own != trials.is_target).any():
            raise SpldaError(
                f"{scored.name} and {trials.name} disagree on {np.count_nonzero(differs)} labels: "
                f"{_first_pairs(trials, differs)}"
            )
    if trials.unlabelled:
        raise SpldaError(trials.unlabelled.cause)
    if (is_target := trials.is_target) is None:
        advice = "give a labelled list of trials too" if trials is scored else LABEL_SPELLINGS
        raise SpldaError(f"{trials.name}: the trials have no labels; {advice}")
    if is_target.all() or not is_target.any():
        raise SpldaError(f"{trials.name}: both target and non-target trials are needed")
    if np.isin(scores, (0, 1)).all():
        logger.warning("%s: every score is 0 or 1; is this a trial list?", scored.name)
    return scores, is_target


def _match(
    scored: Trials, scores: np.ndarray, trials: Trials, skip_missing: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The row in `scored` of each trial that has one, and which trials have."""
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
    return first[places[found]], found


def _pair_codes(trials: Trials, scored: Trials) -> np.ndarray:
    """Number each pair of keys by their places in `scored`, or −1 if either has none."""
    enroll = np.array(places_of(trials.enroll_keys, scored.enroll_keys))[trials.enroll_index]
    test = np.array(places_of(trials.test_keys, scored.test_keys))[trials.test_index]
    return np.where((enroll < 0) | (test < 0), -1, enroll * len(scored.test_keys) + test)


def _first_pairs(trials: Trials, chosen: np.ndarray) -> str:
    rows = np.flatnonzero(chosen)[:3]
    pairs = zip(trials.enroll_index[rows], trials.test_index[rows], strict=True)
    return ", ".join(f"'{trials.enroll_keys[e]} {trials.test_keys[t]}'" for e, t in pairs)
