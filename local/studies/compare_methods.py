#!/usr/bin/env python3
"""Run every method on tasks laid out as for run.sh, and print EER and minDCF.

The intervals hold 95% of bootstrap samples of the evaluation speakers. The rows with true labels
need reference/utt2spk.

Example:
  local/studies/compare_methods.py data/mine
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from tables import print_header, print_row
from tasks import Speakers, Task, in_parallel, read_tasks, study_parser

from splda.cli import run
from splda.cli.options import positive_int
from splda.plda.metrics import ErrorCurve
from splda.plda.statistics import Statistics
from splda.settings import Settings
from splda.verification.train import train_model

Method = Callable[[Task], np.ndarray]


def main(argv: list[str]) -> None:
    parser = study_parser(__doc__)
    parser.add_argument("--bootstrap", type=positive_int, default=300, help="(default: 300)")
    args = parser.parse_args(argv)
    tasks = read_tasks(args.folders)

    print_header("method", *(task.name for task in tasks))
    have_truth = all(task.truth is not None for task in tasks)
    for name, method in (WITHOUT_LABELS | (WITH_LABELS if have_truth else {})).items():
        print_row(name, *in_parallel(partial(_cell, method, args.bootstrap), tasks, args.cores))


def _shrunk(task: Task) -> np.ndarray:
    """The new domain gives only its mean and its covariance."""
    return task.scores(task.problem().starting_model)


def _adapted(config: str = "adapt", **settings: Any) -> Method:
    return lambda task: task.scores_of(task.adapted(config, **settings))


def _trained(task: Task, pooled: bool) -> np.ndarray:
    speakers = Speakers(task.prepared, task.speakers.labels)
    if pooled:
        speakers = speakers.joined(Speakers(task.source.prepared, task.source.speakers.labels))
    return task.scores(train_model(Statistics.of_labels(*speakers), Settings(), task.name))


def _adapted_with_labels(task: Task) -> np.ndarray:
    return task.scores_of(task.adapted(known_labels=task.speakers.labels))


WITHOUT_LABELS: dict[str, Method] = {
    "cosine": Task.cosines,
    "unadapted, re-centred": lambda task: task.scores(task.source.model),
    "shrinkage alone": _shrunk,
    "Kaldi's adaptor, 0.75/0.25": _adapted(
        method="kaldi", within_covar_scale=0.75, between_covar_scale=0.25
    ),
    "Kaldi's adaptor, 0.3/0.7": _adapted(method="kaldi"),
    "CORAL": _adapted(method="coral"),
    "CORAL+": _adapted(method="coral+"),
    "AHC at 0, retrained, interpolated": _adapted("printed", method="ahc", recenter=True),
    "`printed.yaml`": _adapted("printed"),
    "`point.yaml`": _adapted("point"),
    "`bayes.yaml`": _adapted("bayes"),
    "**default**": _adapted(),
}
WITH_LABELS: dict[str, Method] = {
    "true labels: trained on the new domain": partial(_trained, pooled=False),
    "true labels: trained on both": partial(_trained, pooled=True),
    "true labels: default adaptation": _adapted_with_labels,
}


def _cell(method: Method, samples: int, task: Task) -> str:
    scores = method(task)
    errors = ErrorCurve.of(scores, task.trials.is_target)
    low, high = np.percentile(bootstrap_eers(task, scores, samples), [2.5, 97.5])
    return f"{errors.eer:.2f} ({low:.1f}–{high:.1f}) / {errors.min_dcf(*Settings().priors):.3f}"


def bootstrap_eers(task: Task, scores: np.ndarray, samples: int) -> list[float]:
    """A trial counts as often as its speaker, or its pair of speakers, is drawn."""
    order, trials = np.argsort(scores), task.trials
    scores, is_target, (rows, columns) = (
        scores[order],
        trials.is_target[order],
        trials.pairs[:, order],
    )
    speakers, index = np.unique(
        [trials.enroll.labels[rows], trials.test.labels[columns]], return_inverse=True
    )
    rng = np.random.default_rng(0)
    rates: list[float] = []
    while len(rates) < samples:
        draws = np.bincount(
            rng.integers(len(speakers), size=len(speakers)), minlength=len(speakers)
        )
        first, second = draws[index.reshape(2, -1)]
        weights = np.where(is_target, first, first * second)
        if weights[is_target].any() and weights[~is_target].any():
            rates.append(ErrorCurve.of(scores, is_target, weights).eer)
    return rates


if __name__ == "__main__":
    run(main)
