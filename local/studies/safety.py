#!/usr/bin/env python3
"""Is the exported model ever worse than cosine or the source, and does the verdict foresee it?

Needs reference/utt2spk. Folders whose names differ only after a dot, as vox.0 and vox.1 do, are
deals of one task, and share a row of means. "Worst" is the highest ratio of the EER to the better
of cosine's and the source's. A verdict is right if it expects a gain just where that ratio is
below 0.95.

Example:
  local/studies/safety.py --lda-dim=50 data/vox.0 data/vox.1 data/mine
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from outcomes import best_ahc, is_right, ratio
from tables import print_header, print_row
from tasks import Task, in_parallel, read_tasks, study_parser

from splda import Backend, b_cubed
from splda.cli import run
from splda.cli.options import positive_int
from splda.plda.metrics import ErrorCurve
from splda.plda.scoring import Scorer

_GAIN = 0.95


class Run(NamedTuple):
    cosine: float
    source: float
    adapted: float
    no_source: float
    ratio: float
    ratio_with_labels: float
    b_cubed: float
    ahc: float
    found: float
    confidence: float
    right: float
    promised: bool


def main(argv: list[str]) -> None:
    parser = study_parser(__doc__)
    parser.add_argument("--lda-dim", type=positive_int, help="give the source an LDA of this size")
    args = parser.parse_args(argv)
    tasks = read_tasks(args.folders)
    training = {"transform": "lda", "lda_dim": args.lda_dim} if args.lda_dim else {}
    runs = np.array(in_parallel(partial(_run, training), tasks, args.cores))
    names = np.array([task.name.partition(".")[0] for task in tasks])
    groups = {name: runs[names == name] for name in names}

    print_header("task", "cosine", "source", "splda", "no source", "worst", "with true labels")
    for name, group in groups.items():
        worst = Run(*group.max(axis=0))
        ratios = worst.ratio, worst.ratio_with_labels
        print_row(name, *(f"{x:.2f}" for x in (*group.mean(axis=0)[:4], *ratios)))
    print_header("task", "B³", "tuned AHC", "speakers found / true", "confidence", "share right")
    for name, group in groups.items():
        print_row(name, *(f"{x:.2f}" for x in group.mean(axis=0)[6:11]))
    print_header("verdict", "runs", "with a gain")
    for name, promised in (("a gain", True), ("little or no gain", False)):
        seen = [each.ratio for each in map(Run._make, runs) if each.promised == promised]
        print_row(name, len(seen), sum(each < _GAIN for each in seen))


def _run(training: dict[str, Any], task: Task) -> Run:
    vectors, truth = task.speakers
    source, isotropic = (
        Backend.train(*task.source.speakers, **training),
        Backend.isotropic(vectors.shape[1]),
    )
    adapted, unadapted = source.adapt(vectors), source.recentred(task.preprocessing.mean)
    others = isotropic.adapt(vectors), source.adapt(vectors, known_labels=truth)
    before, after, bare, told = (_eer(task, each) for each in (unadapted, adapted, *others))
    cosine, found = ErrorCurve.of(task.cosines(), task.trials.is_target).eer, adapted.found
    assert found is not None
    return Run(
        *(cosine, before, after, bare),
        *(ratio(after, min(cosine, before)), ratio(told, min(cosine, before))),
        *(
            b_cubed(truth, found.labels),
            best_ahc(task),
            (found.labels.max() + 1) / (truth.max() + 1),
        ),
        *(found.confidence.mean(), is_right(truth, found.labels).mean()),
        "Expect a gain" in found.verdict,
    )


def _eer(task: Task, backend: Backend) -> float:
    enroll, counts, test, pairs, is_target = task.trials
    models, tests = (backend.preprocessing.apply(side.vectors) for side in (enroll, test))
    return ErrorCurve.of(
        Scorer(backend.plda).pair(models, tests, counts).trials(*pairs), is_target
    ).eer


if __name__ == "__main__":
    run(main)
