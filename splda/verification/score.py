"""Score trials: the one path of Python, `score-plda` and the recipe."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from splda.base.errors import SpldaError, about
from splda.base.linalg import rescale_rows
from splda.formats.kaldi.keys import first_few
from splda.formats.kaldi.tables import VectorTable
from splda.formats.kaldi.trials import Trials
from splda.inputs.checks import name_broken
from splda.inputs.labels import listed_rows
from splda.plda.model import Plda
from splda.plda.score_norm import ScoreNorm, sample_cohort
from splda.plda.scoring import Pairs, Scorer, TrialScoring
from splda.plda.statistics import sum_by_label
from splda.settings import Settings
from splda.settings.ignored import announce_scoring

if TYPE_CHECKING:
    from splda.parallel.shares import Jobs

logger = logging.getLogger(__name__)


def score(
    model: Plda,
    settings: Settings,
    enroll: VectorTable,
    counts: np.ndarray,
    test: VectorTable,
    trials: Trials | None = None,
    cohort: VectorTable | None = None,
    jobs: "Jobs | None" = None,
    log: str = "score",
) -> tuple[np.ndarray, np.ndarray]:
    """The scores, and the same after AS-norm with the cohort, if there is one.

    There is one for each trial or, with no trials, for each pair of vectors, (E, T).
    """
    announce_scoring(settings, cohort is not None)
    scorer = Scorer(model, settings.normalize_length, settings.simple_length_normalization)
    if trials is None:
        rows = np.arange(len(enroll))[:, None], np.arange(len(test))
    else:
        rows = _rows(enroll, test, trials)
    work = TrialScoring(enroll.vectors, counts, test.vectors, *rows, scorer)
    if trials is None:
        scores = scorer.pair(work.enroll, work.test, counts).matrix()
    else:
        scores = (
            np.hstack([*jobs.spread(work, len(work.enroll_index), log)]) if jobs else work.run()
        )
    if cohort is None:
        return scores, scores

    work = work if trials is None else work.share(slice(None))
    sample = sample_cohort(cohort.vectors)
    if len(sample) < len(cohort):
        logger.info("the cohort is a sample of %d of the %d vectors", len(sample), len(cohort))
    with about(cohort.name):
        norm = ScoreNorm.of(
            scorer, work.enroll, work.counts, work.test, sample, settings.cohort_top
        )
    return scores, norm.apply(scores, work.enroll_index, work.test_index)


def cosines(
    centre: np.ndarray, enroll: VectorTable, test: VectorTable, trials: Trials
) -> np.ndarray:
    """Each trial's cosine, between raw vectors less `centre`."""
    models, tests = (rescale_rows((side.vectors - centre).astype("f")) for side in (enroll, test))
    offsets = (
        np.zeros(len(models)),
        np.zeros(len(models), np.intp),
        tests,
        np.zeros((1, len(tests))),
    )
    return Pairs(models, *offsets).trials(*_rows(enroll, test, trials))


def _rows(enroll: VectorTable, test: VectorTable, trials: Trials) -> tuple[np.ndarray, np.ndarray]:
    enroll_rows = enroll.rows(trials.enroll_keys, trials.name).astype(np.int32)
    test_rows = test.rows(trials.test_keys, trials.name).astype(np.int32)
    return enroll_rows.take(trials.enroll_index), test_rows.take(trials.test_index)


def enrolment_means(
    table: VectorTable, spk2utt: Mapping[str, Sequence[str]], name: str
) -> tuple[VectorTable, np.ndarray]:
    """Average each model's raw vectors, as `ivector-mean` does. Also gives how many each has.

    An utterance with no vector is left out, and so is a model that has no other. A broken vector is
    left out of a model that has a sound one.
    """
    rows, listed = listed_rows(table, spk2utt, name)
    is_broken = name_broken(table, "They enrol only a model that has no other vector")[rows]
    used = ~(is_broken & np.isin(listed, listed[~is_broken]))
    rows, listed = rows[used], listed[used]
    kept, models, counts = np.unique(listed, return_inverse=True, return_counts=True)
    means = sum_by_label(table.vectors[rows], models) / counts[:, None]
    names = list(spk2utt)
    return VectorTable([names[at] for at in kept], means.astype(table.vectors.dtype), name), counts


def scorable(
    trials: Trials,
    enroll: Mapping[str, Iterable[str]],
    test: VectorTable,
    skip_missing: bool,
) -> Trials:
    """The trials that can be scored. Any other is an error, unless it may be skipped.

    `enroll` holds, by its name, the keys of each file that must have a trial's model.
    """
    absent, missing = [], np.zeros(len(trials), bool)
    sides = [(*file, trials.enroll_keys, trials.enroll_index) for file in enroll.items()]
    sides.append((test.name, test.keys, trials.test_keys, trials.test_index))
    for name, held, keys, index in sides:
        present = set(held)
        if lacking := [key for key in keys if key not in present]:
            absent.append(f"{name} lacks {first_few(lacking)}")
            missing |= np.array([key not in present for key in keys])[index]
    if not absent:
        return trials
    cause = "a key with no vector" + " or no count" * (len(enroll) > 1) + ": " + "; ".join(absent)
    problem = f"{trials.name}: {missing.sum()} of {len(trials)} trials have {cause}"
    if missing.all():
        raise SpldaError(problem)
    if not skip_missing:
        raise SpldaError(
            f"{problem}. To leave them out, give --skip-missing-trials, or set "
            "skip_missing_trials in the configuration"
        )
    logger.warning("%s. They are left out: match scores to trials by key, not by line", problem)
    return trials.select(~missing)
