"""Score a list of trials."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from splda.base.errors import SpldaError, about
from splda.formats.kaldi.keys import first_few
from splda.formats.kaldi.tables import VectorTable
from splda.formats.kaldi.trials import Trials
from splda.maths.model import Plda
from splda.maths.score_norm import ScoreNorm, sample_cohort
from splda.maths.scoring import Scorer
from splda.maths.statistics import sum_by_label
from splda.settings import Settings

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class TrialScoring:
    """Trial k sets `enroll[enroll_index[k]]`, a mean of `counts` vectors, against a test vector."""

    enroll: np.ndarray
    counts: np.ndarray
    test: np.ndarray
    enroll_index: np.ndarray
    test_index: np.ndarray
    scorer: Scorer

    @classmethod
    def of(
        cls,
        scorer: Scorer,
        trials: Trials,
        enroll: VectorTable,
        counts: np.ndarray,
        test: VectorTable,
    ) -> "TrialScoring":
        enroll_rows = enroll.rows(trials.enroll_keys, trials.name).astype(np.int32)
        test_rows = test.rows(trials.test_keys, trials.name).astype(np.int32)
        rows = enroll_rows[trials.enroll_index], test_rows[trials.test_index]
        return cls(enroll.vectors, counts, test.vectors, *rows, scorer)

    def share(self, trials: slice) -> "TrialScoring":
        """Some of the trials, with only the vectors that they use."""
        models, enroll_index = np.unique(self.enroll_index[trials], return_inverse=True)
        tests, test_index = np.unique(self.test_index[trials], return_inverse=True)
        vectors = self.enroll[models], self.counts[models], self.test[tests]
        return TrialScoring(*vectors, enroll_index, test_index, self.scorer)

    def run(self) -> np.ndarray:
        pairs = self.scorer.pair(self.enroll, self.test, self.counts)
        return pairs.trials(self.enroll_index, self.test_index)

    def normalise(self, scores: np.ndarray, cohort: VectorTable, top: int) -> np.ndarray:
        """Apply AS-norm to the scores that `run` gave."""
        used, sample = self.share(slice(None)), sample_cohort(cohort.vectors)
        if len(sample) < len(cohort):
            logger.info("the cohort is a sample of %d of the %d vectors", len(sample), len(cohort))
        with about(cohort.name):
            norm = ScoreNorm.of(self.scorer, used.enroll, used.counts, used.test, sample, top)
        return norm.apply(scores, used.enroll_index, used.test_index)


def scorer_for(model: Plda, settings: Settings) -> Scorer:
    return Scorer(model, settings.normalize_length, settings.simple_length_normalization)


def enrolment_means(
    table: VectorTable, spk2utt: Mapping[str, Sequence[str]], name: str
) -> tuple[VectorTable, np.ndarray]:
    """Average each model's raw vectors, as `ivector-mean` does. Also gives how many each has."""
    counts = np.array([len(utterances) for utterances in spk2utt.values()])
    rows = table.rows((key for utterances in spk2utt.values() for key in utterances), name)
    sums = sum_by_label(table.vectors[rows], np.repeat(np.arange(len(counts)), counts))
    means = (sums / counts[:, None]).astype(table.vectors.dtype)
    return VectorTable(list(spk2utt), means, name), counts


def counts_of(enroll: VectorTable, num_utts: Mapping[str, int], name: str) -> np.ndarray:
    if missing := [key for key in enroll.keys if key not in num_utts]:
        raise SpldaError(
            f"{name}: {len(missing)} models of {enroll.name} have no count: {first_few(missing)}"
        )
    return np.array([num_utts[key] for key in enroll.keys])


def scorable(trials: Trials, enroll: VectorTable, test: VectorTable, skip_missing: bool) -> Trials:
    """The trials whose keys all have vectors. Any other is an error, unless it may be skipped."""
    absent, missing = [], np.zeros(len(trials), bool)
    for table, keys, index in (
        (enroll, trials.enroll_keys, trials.enroll_index),
        (test, trials.test_keys, trials.test_index),
    ):
        present = set(table.keys)
        if lacking := [key for key in keys if key not in present]:
            absent.append(f"{table.name} lacks {first_few(lacking)}")
            missing |= np.array([key not in present for key in keys])[index]
    if not absent:
        return trials
    problem = (
        f"{trials.name}: {missing.sum()} of {len(trials)} trials have a key with no vector: "
        + "; ".join(absent)
    )
    if missing.all():
        raise SpldaError(problem)
    if not skip_missing:
        raise SpldaError(
            f"{problem}. To leave them out, give --skip-missing-trials, or set "
            "skip_missing_trials in the configuration"
        )
    logger.warning("%s. They are left out: match scores to trials by key, not by line", problem)
    return trials.select(~missing)
