#!/usr/bin/env python3
"""The processes that benchmark.py starts: data for the stand-ins, and their baselines.

Each works in the current directory. The baselines are what a user would write in an afternoon.
"""

import time
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from pathlib import Path
from types import ModuleType

import numpy as np

from splda.cli import run
from splda.cli.options import positive_float, step_parser
from splda.formats.kaldi.objects import read_plda
from splda.formats.kaldi.tables import read_vectors, write_vectors

DIM, COUNT = 200, 20


def main(argv: list[str]) -> None:
    plain: dict[str, Callable[[], None]] = {"train": train, "score": score, "cluster": cluster}
    for form in ("ark", "scp"):
        plain[f"read-{form}"] = partial(time_kaldi_io, form)
        plain[f"our-read-{form}"] = partial(time_reading, read_vectors, f"{form}:train.{form}")
    parser = step_parser(__doc__)
    parser.add_argument("part", choices=["make-data", *plain])
    parser.add_argument("--scale", type=positive_float, default=1.0)
    args = parser.parse_args(argv)
    if args.part == "make-data":
        make_data(args.scale)
    else:
        plain[args.part]()


def make_data(scale: float) -> None:
    from splda import write_plda
    from splda.formats.kaldi.lists import utt2spk_to_spk2utt, write_spk2utt
    from splda.plda.synthetic import random_model, sample_speakers

    rng = np.random.default_rng(0)
    model = random_model(rng, DIM, strength=1.5)
    write_plda("plda", model)

    def table(wspecifier: str, speakers: int, count: int) -> dict[str, str]:
        vectors, labels = sample_speakers(rng, model, max(2, round(speakers * scale)), count)
        keys = [f"utterance{row:07}" for row in range(len(labels))]
        write_vectors(wspecifier, keys, vectors)
        return dict(zip(keys, map("speaker{:06}".format, labels), strict=True))

    training = table("ark,scp:train.ark,train.scp", 10_000, COUNT)
    write_spk2utt("spk2utt", utt2spk_to_spk2utt(training))
    clustered = table("ark:cluster.ark", 100, COUNT)
    write_spk2utt("reco2utt", {"all": list(clustered)})
    sides = list(table("ark:enroll.ark", 5000, 1)), list(table("ark:test.ark", 2500, COUNT))
    trials = round(2_000_000 * scale)
    with Path("trials").open("w") as file:
        columns = (rng.choice(keys, trials) for keys in sides)
        file.writelines(f"{enroll} {test}\n" for enroll, test in zip(*columns, strict=True))
    print(len(training), trials, len(clustered))


def time_reading(read: Callable[[str], object], name: str) -> None:
    start = time.perf_counter()
    read(name)
    print(time.perf_counter() - start)


def load_kaldi_io() -> ModuleType:
    """On import the package prints a banner, which would spoil the timings on standard output."""
    with redirect_stdout(None), redirect_stderr(None):
        import kaldi_io
    return kaldi_io


def time_kaldi_io(form: str) -> None:
    reader = getattr(load_kaldi_io(), f"read_vec_flt_{form}")
    time_reading(lambda name: np.array([vector for _, vector in reader(name)]), f"train.{form}")


def train() -> None:
    """Ten iterations of two-covariance EM, with all speakers at once."""
    table = dict(load_kaldi_io().read_vec_flt_ark("train.ark"))
    lines = Path("spk2utt").read_text().splitlines()
    speakers = [np.array([table[key] for key in line.split()[1:]], np.float64) for line in lines]
    means = np.array([vectors.mean(axis=0) for vectors in speakers])
    residuals = np.vstack([vectors - vectors.mean(axis=0) for vectors in speakers])
    scatter, means = residuals.T @ residuals, means - means.mean(axis=0)
    between = within = np.eye(DIM)
    for _ in range(10):
        covariance = np.linalg.inv(np.linalg.inv(between) + COUNT * np.linalg.inv(within))
        factors = COUNT * means @ np.linalg.inv(within) @ covariance
        misses = means - factors
        between = covariance + factors.T @ factors / len(means)
        within = covariance + (scatter / COUNT + misses.T @ misses) / len(means)
    np.save("plda.npy", [between, within])


def _embedded(ark: str) -> tuple[dict[str, int], np.ndarray, np.ndarray]:
    """Rows by key, and points and offsets such that a score is p₁·p₂ + o₁ + o₂."""
    mean, transform, psi = read_plda("plda")
    table = dict(load_kaldi_io().read_vec_flt_ark(ark))
    u = (np.array(list(table.values())) - mean) @ transform.T
    u /= np.sqrt(np.mean(u**2 / (1 + psi), axis=1, keepdims=True))
    constant = np.log((1 + psi) ** 2 / (1 + 2 * psi)).sum() / 4
    offsets = constant - u**2 @ (psi**2 / (1 + psi) / (1 + 2 * psi)) / 2
    return {key: row for row, key in enumerate(table)}, u * np.sqrt(psi / (1 + 2 * psi)), offsets


def score() -> None:
    (row_of, models, model_offsets), (column_of, tests, offsets) = map(
        _embedded, ["enroll.ark", "test.ark"]
    )
    with Path("trials").open() as trials, Path("scores").open("w") as scores:
        for enroll, test in map(str.split, trials):
            i, j = row_of[enroll], column_of[test]
            value = models[i] @ tests[j] + model_offsets[i] + offsets[j]
            scores.write(f"{enroll} {test} {value:.7g}\n")


def cluster() -> None:
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import squareform

    keys, points, offsets = _embedded("cluster.ark")
    scores = squareform(points @ points.T + offsets + offsets[:, None], checks=False)
    labels = fcluster(linkage(scores.max() - scores, "average"), scores.max(), "distance")
    Path("labels").write_text("".join(map("{} {}\n".format, keys, labels)))


if __name__ == "__main__":
    run(main)
