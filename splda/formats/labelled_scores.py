"""Give scores their labels: their own, or those of another file, by key and never by line."""

import logging
from dataclasses import replace

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.column_words import LABEL_SPELLINGS
from splda.formats.conditions import Plan
from splda.formats.kaldi.keys import places_of
from splda.formats.kaldi.trials import Trials

logger = logging.getLogger(__name__)


def label_selected(
    scored: Trials, scores: np.ndarray, listed: Trials | None, plan: Plan, skip_missing: bool
) -> tuple[Trials, np.ndarray]:
    """`label_scores`, for the trials that a plan selects by the list or, with none, by `scored`."""
    kept = plan.selected(scored if listed is None else listed)
    if listed is None:
        return label_scores(scored.select(kept), scores[kept], None, skip_missing)
    return label_scores(scored, scores, listed.select(kept), skip_missing)


def label_scores(
    scored: Trials, scores: np.ndarray, listed: Trials | None, skip_missing: bool
) -> tuple[Trials, np.ndarray]:
    """Trials of both kinds, and the score of each. Those that are `listed` choose the scores."""
    trials = scored if listed is None else listed
    if listed is not None:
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
        advice = "To leave such trials out, give --select='COLUMN!=VALUE'"
        raise SpldaError(f"{trials.unlabelled.cause}. {advice}")
    if (is_target := trials.is_target) is None:
        advice = "give a labelled list of trials too" if listed is None else LABEL_SPELLINGS
        raise SpldaError(
            f"{trials.name}: the trials have no labels; {advice}. If a column holds them, name it "
            "with --columns"
        )
    if is_target.all() or not is_target.any():
        raise SpldaError(f"{trials.name}: both target and non-target trials are needed")
    if np.isin(scores, (0, 1)).all():
        logger.warning("%s: every score is 0 or 1; is this a trial list?", scored.name)
    if _is_inverted(scores[is_target], scores[~is_target]):
        logger.warning(
            "%s: targets score lower than non-targets, so the EER is far above 50%%. Are the "
            "scores distances, or the labels of %s swapped?",
            *(scored.name, trials.name),
        )
    if trials.enroll_keys and (both := _has_both_labels(trials, is_target)).any():
        logger.warning(
            "%s: a pair of keys is both target and non-target, and counts as both: %s",
            *(trials.name, _first_pairs(trials, both)),
        )
    return trials, scores


def _is_inverted(targets: np.ndarray, others: np.ndarray) -> bool:
    """Whether more targets lie below the middle non-target than chance would put there."""
    lean = np.mean(np.sign(np.median(others) - targets))
    chance = 3 * np.sqrt(1 / len(targets) + 1 / len(others))
    return bool(lean > max(0.2, chance) or targets.max() < others.min())


def _has_both_labels(trials: Trials, is_target: np.ndarray) -> np.ndarray:
    """The non-targets that are targets too, in either order if both keys name the same things."""
    codes = trials.enroll_index.astype(np.int64) * len(trials.test_keys) + trials.test_index
    targets = codes[is_target]
    if not all(map(str.isdecimal, trials.enroll_keys)):  # Model 7 need not be segment 7.
        as_model = np.array(places_of(trials.test_keys, trials.enroll_keys))
        as_test = np.array(places_of(trials.enroll_keys, trials.test_keys))
        enroll, test = (
            as_model[trials.test_index[is_target]],
            as_test[trials.enroll_index[is_target]],
        )
        mirrored = (enroll * len(trials.test_keys) + test)[(enroll >= 0) & (test >= 0)]
        targets = np.concatenate((targets, mirrored))
    targets.sort()
    return ~is_target & (targets.take(np.searchsorted(targets, codes), mode="clip") == codes)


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
