#!/usr/bin/env python3
"""Stage 4 of run.sh: score the trials with one model.

Writes `model test score` in the order of the trials. A model is a speaker of the enrolment list,
or an utterance of <enroll-dir>. If <scores-out> is named `adapted`, the same scores on the model's
scale go to `calibrated` beside it. The settings as_norm and calibrate add <scores-out>.asnorm and
<scores-out>.calibrated.

Example:
  splda score-trials exp/mine/adapt data/enroll data/test data/trials exp/mine/scores/adapted
"""

from splda.cli import run
from splda.cli.recipe_options import stage_parser
from splda.cli.released.commands import also_as_released
from splda.recipe.scoring import score_trials


@also_as_released("score-trials")
def main(argv: list[str]) -> None:
    parser = stage_parser(
        __doc__,
        *("model-dir", "enroll-dir", "test-dir", "trials", "scores-out"),
        enroll_spk2utt="the enrolment models (default: the spk2utt or utt2spk of <enroll-dir>)",
        mean_of="centre the vectors on the mean of this other model",
        cosine_out="also write the cosines of the centred vectors, to a file beside <scores-out>",
        adapt="the vectors that the model was adapted to, for AS-norm and cosine",
        source_model="has no effect, as a model folder holds its own scale",
    )
    args = parser.parse_args(argv)
    if str(args.scores_out) in ("-", "/dev/stdout") or not args.scores_out.name:
        parser.error("<scores-out> must be a file; score-plda writes to streams")

    score_trials(args)


if __name__ == "__main__":
    run(main)
