#!/usr/bin/env python3
"""Make a synthetic adaptation task, laid out as run.sh expects.

Speakers are drawn from one PLDA model for source/, and from a shifted one for the rest.

Example:
  local/make_demo_data.py data/demo
"""

import logging
from pathlib import Path

import numpy as np

from splda.base.errors import SpldaError
from splda.cli import run
from splda.cli.options import non_negative_int, positive_float, positive_int, step_parser
from splda.formats.kaldi.lists import utt2spk_to_spk2utt, write_spk2utt, write_utt2spk
from splda.formats.kaldi.tables import write_vectors
from splda.formats.streams import write_text
from splda.plda.synthetic import random_model, sample_speakers, shifted_model

logger = logging.getLogger(__name__)

_TEST_SPEAKERS, _ENROLLED, _TESTED = 100, 2, 4


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    add = parser.add_argument
    add("folder", type=Path, metavar="<dir>")
    add("--dim", type=positive_int, default=40, help="dimension (default: 40)")
    add("--speakers", type=positive_int, default=80, help="speakers in adapt/ (default: 80)")
    add("--source-speakers", type=positive_int, default=200, help="in source/ (default: 200)")
    add("--count", type=positive_int, default=12, help="vectors of each speaker (default: 12)")
    add("--strength", type=positive_float, default=3.0, help="the largest psi (default: 3)")
    add("--seed", type=non_negative_int, default=0, help="(default: 0)")
    args = parser.parse_args(argv)
    folder, marker = args.folder, args.folder / "SYNTHETIC"
    unfinished = folder / "SYNTHETIC.unfinished"
    if any(folder.glob("*")) and not (marker.exists() or unfinished.exists()):
        raise SpldaError(f"{folder} holds data that this script did not make; choose another")
    for part in ("source", "adapt", "reference", "enroll", "test"):
        (folder / part).mkdir(parents=True, exist_ok=True)
        write_text(unfinished, "This data is synthetic: it was drawn from PLDA models.\n")
    marker.unlink(missing_ok=True)

    rng = np.random.default_rng(args.seed)
    source = random_model(rng, args.dim, strength=args.strength)
    target = shifted_model(rng, source)
    utt2spk = _write(
        folder / "source", *sample_speakers(rng, source, args.source_speakers, args.count)
    )
    write_spk2utt(folder / "source" / "spk2utt", utt2spk_to_spk2utt(utt2spk))
    utt2spk = _write(folder / "adapt", *sample_speakers(rng, target, args.speakers, args.count))
    write_utt2spk(folder / "reference" / "utt2spk", utt2spk)
    _write_evaluation(folder, *sample_speakers(rng, target, _TEST_SPEAKERS, _ENROLLED + _TESTED))
    unfinished.replace(marker)
    logger.info("made a synthetic task in %s", folder)


def _write(part: Path, vectors: np.ndarray, labels: np.ndarray, prefix: str = "") -> dict[str, str]:
    keys = [f"{part.name}-{row:07}" for row in range(len(vectors))]
    write_vectors(part / "ivector.ark", keys, vectors)
    names = (f"{prefix or part.name}-speaker{label:06}" for label in labels)
    return dict(zip(keys, names, strict=True))


def _write_evaluation(folder: Path, vectors: np.ndarray, labels: np.ndarray) -> None:
    rows = np.argsort(labels, kind="stable").reshape(_TEST_SPEAKERS, -1)
    enrolled, tested = rows[:, :_ENROLLED].ravel(), rows[:, _ENROLLED:].ravel()
    models = utt2spk_to_spk2utt(
        _write(folder / "enroll", vectors[enrolled], labels[enrolled], "eval")
    )
    write_spk2utt(folder / "enroll" / "spk2utt", models)
    tests = _write(folder / "test", vectors[tested], labels[tested], "eval")
    trials = (
        f"{model} {key} {'target' if model == speaker else 'nontarget'}\n"
        for model in models
        for key, speaker in tests.items()
    )
    write_text(folder / "trials", "".join(trials))


if __name__ == "__main__":
    run(main)
