#!/usr/bin/env python3
"""Reshape labelled tasks as users' data is shaped, and print how well adaptation does on each.

Needs reference/utt2spk. The source and the trials stay as they are. Figures are means over tasks
and seeds. AHC is average linkage on cosines, cut where the true labels say that B³ is highest. A
vector is right if its speaker is the commonest in its cluster, and no cluster has more of them.

  given     as it is                       copies    each vector twice
  crowd     invented voices, two each      singles   one vector of each speaker
  tail      few speakers keep many         pairs     two of each
  few       eight speakers                 dominant  one speaker has half
  pieces    one to four noisy versions     duo       two speakers

Example:
  local/studies/shapes.py --seeds=3 --shapes=crowd,tail --set eta=0.2 data/mine
"""

from functools import partial

import numpy as np
from outcomes import Outcome, add_case_options, best_ahc, cases_of, outcome
from tables import print_header, print_row
from tasks import in_parallel, read_tasks, study_parser

from splda.cli import run
from splda.cli.options import add_flag


def main(argv: list[str]) -> None:
    parser = study_parser(__doc__, seeds=1)
    add_case_options(parser)
    add_flag(parser, "--per-task", default=False, help="add a row for each task")
    args = parser.parse_args(argv)
    tasks = read_tasks(args.folders)

    print_header(
        *("shape", "speakers found / true", "B³", "Rand index", "B³ of AHC at its best threshold"),
        *("EER, %", "EER / unadapted", "worst", "mean confidence", "share right"),
    )
    for shape in args.shapes:
        cases = cases_of(tasks, shape, args.seeds)
        outcomes = np.array(in_parallel(partial(outcome, dict(args.set)), cases, args.cores))
        ahc = np.array(in_parallel(best_ahc, cases, args.cores))
        print_row(shape, *_cells(outcomes, ahc))
        if args.per_task:
            for task, rows in zip(tasks, np.split(np.arange(len(cases)), len(tasks)), strict=True):
                print_row(f"{shape}, {task.name}", *_cells(outcomes[rows], ahc[rows]))


def _cells(outcomes: np.ndarray, ahc: np.ndarray) -> list[str]:
    low, mean, high = (Outcome(*pick(outcomes, axis=0)) for pick in (np.min, np.mean, np.max))
    return [
        f"{low.found:.2f}" + f" to {high.found:.2f}" * (len(outcomes) > 1),
        *(f"{value:.3f}" for value in (mean.b_cubed, mean.rand_index, ahc.mean())),
        f"{mean.eer:.2f}",
        *(f"{x:.3f}" for x in (mean.eer_ratio, high.eer_ratio, mean.confidence, mean.right)),
    ]


if __name__ == "__main__":
    run(main)
