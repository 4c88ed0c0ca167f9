#!/usr/bin/env python3
"""Measure what pairs, groups and known labels add to the speakers found, as B³.

Needs reference/utt2spk, which answers the first 100 pairs of the review. A group is up to five
vectors of one speaker, after which a tenth of all vectors swap groups. For the rerun, half of the
vectors keep the labels of a run on them alone, and a quarter of the speakers are not in that half.

Example:
  local/studies/knowledge.py data/mine
"""

from typing import Any

import numpy as np
from outcomes import best_ahc
from tables import print_header, print_row
from tasks import Task, in_parallel, read_tasks, study_parser

import splda
from splda.cli import run

_ANSWERS, _GROUP, _WRONG = 100, 5, 0.1


def main(argv: list[str]) -> None:
    args = study_parser(__doc__).parse_args(argv)
    tasks = read_tasks(args.folders)
    print_header(
        *("task", "tuned AHC", "unaided", "100 answers", "groups", "random groups", "rerun"),
        "newcomers misnamed",
    )
    for task, row in zip(tasks, in_parallel(_figures, tasks, args.cores), strict=True):
        print_row(task.name, *(f"{x:.2f}" for x in row))


def _figures(task: Task) -> list[float]:
    rng, truth, vectors = np.random.default_rng(0), task.speakers.labels, task.prepared

    def adapt(rows: np.ndarray | slice = slice(None), **options: Any) -> splda.Adaptation:
        return splda.adapt(task.source.model, vectors[rows], **options)

    unaided = adapt()
    answers = [(a, b, truth[a] == truth[b]) for a, b in unaided.review[:_ANSWERS]]
    order = np.lexsort([rng.random(len(truth)), truth])
    places = np.argsort(order) - np.searchsorted(truth[order], truth)
    groups, wrong = truth * len(truth) + places // _GROUP, rng.random(len(truth)) < _WRONG
    groups[wrong] = rng.permutation(groups[wrong])
    first, known = (
        rng.permutation(np.flatnonzero(truth % 4 != 3))[: len(truth) // 2],
        np.full(len(truth), -1),
    )
    known[first] = adapt(first).labels
    rerun = adapt(known_labels=known)
    aided = adapt(pairs=answers), adapt(utt2group=groups), adapt(utt2group=rng.permutation(groups))
    return [
        best_ahc(task),
        *(splda.b_cubed(truth, each.labels) for each in (unaided, *aided, rerun)),
        np.mean(rerun.labels[~np.isin(truth, truth[first])] <= known.max()),
    ]


if __name__ == "__main__":
    run(main)
