#!/usr/bin/env python3
"""Is the exported model ever worse than cosine or the source, and does the verdict foresee it?

Needs reference/utt2spk. Folders whose names differ only after a dot, as vox.0 and vox.1 do, are
deals of one task, and share a row of means. "Worst" is the highest ratio of the EER to the better
of cosine's and the source's. A verdict is right if it expects a gain just where that ratio is
below 0.95. The cost of calibration is the highest actDCF less minDCF, at a prior of 0.01.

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
from splda.plda.metrics import ErrorCurve, actual_dcf
from splda.report.trust import Trust

_GAIN, _PRIOR = 0.95, 0.01


class Run(NamedTuple):
    cosine: float
    source: float
    adapted: float
    no_source: float
    ratio: float
    excess_cost: float
    b_cubed: float
    ahc: float
    found: float
    people: float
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

    print_header("task", "cosine", "source", "splda", "no source", "worst", "cost of calibration")
    for name, group in groups.items():
        worst = Run(*group.max(axis=0))
        ratios = worst.ratio, worst.excess_cost
        print_row(name, *(f"{x:.2f}" for x in (*group.mean(axis=0)[:4], *ratios)))
    counts = "clusters / true", "people / true"
    print_header("task", "B³", "tuned AHC", *counts, "confidence", "share right")
    for name, group in groups.items():
        print_row(name, *(f"{x:.2f}" for x in group.mean(axis=0)[6:12]))
    print_header("verdict", "runs", "with a gain")
    for name, promised in (("a gain", True), ("little or no gain", False)):
        seen = [each.ratio for each in map(Run._make, runs) if each.promised == promised]
        print_row(name, len(seen), sum(each < _GAIN for each in seen))


def _run(training: dict[str, Any], task: Task) -> Run:
    vectors, truth = task.speakers
    source = Backend.train(*task.source.speakers, **training) if training else task.source.backend
    adapted, unadapted = source.adapt(vectors), source.recentred(task.preprocessing.mean)
    no_source, is_target = Backend.isotropic(vectors.shape[1]).adapt(vectors), task.trials.is_target
    scores = [task.cosines(), *(task.scores_of(each) for each in (unadapted, adapted, no_source))]
    cosine, before, after, bare = (ErrorCurve.of(each, is_target) for each in scores)
    cost = actual_dcf(adapted.line.apply(scores[2]), is_target, _PRIOR) - after.min_dcf(_PRIOR)
    found, speakers = adapted.found, truth.max() + 1
    assert found is not None
    return Run(
        *(cosine.eer, before.eer, after.eer, bare.eer),
        *(ratio(after.eer, min(cosine.eer, before.eer)), cost),
        *(b_cubed(truth, found.labels), best_ahc(task), (found.labels.max() + 1) / speakers),
        Trust.of(found.saved.state).people[1] / speakers,
        *(found.confidence.mean(), is_right(truth, found.labels).mean()),
        "Expect a gain" in found.verdict,
    )


if __name__ == "__main__":
    run(main)
