#!/usr/bin/env python3
"""Measure identify, assign and link, for docs/speakers.md.

A set is a task's folder, or an .npz of `vectors`, `speakers` and `sessions`. A third of such a
pool's speakers are the source, unless a comma and another pool follow. The rest are halved: one
half is adapted to, and the other is enrolled, tested and linked.

Examples:
  local/studies/speakers.py data/example voxceleb1.npz,librispeech.npz
  local/studies/speakers.py --speed    # needs `pip install faiss-cpu`
"""

import logging
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from processes import measure
from scipy.cluster.hierarchy import fcluster, linkage
from tables import print_header, print_row
from tasks import Task, read_tasks

from splda import Backend, b_cubed
from splda.base.linalg import rescale_rows
from splda.cli import run
from splda.cli.options import add_flag, positive_int, step_parser
from splda.clustering.similarity import speaker_cosines
from splda.formats.kaldi.tables import write_vectors
from splda.plda.statistics import renumber, sum_by_label

_SHARE, _MOST, _LISTS, _DAYS, _WINDOWS = 0.01, 3000, 10, 10, 5
_FAISS = """import faiss, numpy as np
models, tests = (np.load(f"{name}.npy") for name in ("enroll", "test"))
faiss.normalize_L2(models), faiss.normalize_L2(tests)
index = faiss.IndexFlatIP(models.shape[1])
index.add(models)
np.savetxt("out", np.hstack(index.search(tests, 1)), "%g")"""


class Voices(NamedTuple):
    vectors: np.ndarray
    speakers: np.ndarray
    sessions: np.ndarray

    def at(self, rows: np.ndarray) -> "Voices":
        return Voices(self.vectors[rows], *(renumber(each[rows]) for each in self[1:]))


def main(argv: list[str]) -> None:
    parser = step_parser(__doc__)
    parser.add_argument("sets", nargs="*", metavar="<set>", help="(default: the example task)")
    parser.add_argument("--seeds", type=positive_int, default=2, help="(default: 2)")
    add_flag(parser, "--speed", help="time identify beside faiss's exact search instead")
    args = parser.parse_args(argv)
    logging.disable(logging.WARNING)
    if args.speed:
        return _speed()
    print_header(
        *("set", "false accepts, %: pairs", "list of 20", "of 500", "of known speakers"),
        *("found, %", "by cosine", "B³: one run", "assign", "newcomers misnamed, %"),
        *("link", "link, most once", "from the source", "best threshold"),
    )
    for name in args.sets or [""]:
        rngs = map(np.random.default_rng, range(args.seeds))
        means = np.mean([_figures(*_deal(name, rng), rng) for rng in rngs], axis=0)
        cells = ("" if np.isnan(x) else f"{x:.{2 if x < 10 else 0}f}" for x in means)
        print_row(Path(name.partition(",")[0]).stem or "example", *cells)


def _deal(name: str, rng: np.random.Generator) -> tuple[Backend, Voices, Voices]:
    """The source model, the speakers to adapt to in random order, and others."""
    if not name.endswith(".npz"):
        task: Task = read_tasks([Path(name)] * bool(name))[0]
        # Each vector is a session, and one that no target trial ties to a speaker is left out.
        own, test = (
            Voices(*s, np.arange(len(s.labels))) for s in (task.speakers, task.trials.test)
        )
        others = test.at(np.isin(test.speakers, task.trials.enroll.labels))
        return Backend.train(*task.source.speakers), own.at(rng.permutation(len(own[0]))), others
    pool, *given = (Voices(*map(np.load(path).get, Voices._fields)) for path in name.split(","))
    pool = pool.at(rng.permutation(len(pool.vectors)))
    part = rng.permutation(pool.speakers.max() + 1)[pool.speakers] % (3 - len(given))
    own = pool.at(part == 0)
    whole_speakers = np.sort(np.argsort(own.speakers, kind="stable")[:_MOST])
    source = given[0] if given else pool.at(part == 2)
    return Backend.train(*source[:2]), own.at(whole_speakers), pool.at(part == 1)


def _figures(source: Backend, own: Voices, others: Voices, rng: np.random.Generator) -> list[float]:
    model = source.adapt(own.vectors)
    sample = others.at(rng.permutation(len(others.vectors))[:1000])
    scores = model.score(sample.vectors, sample.vectors)[sample[1][:, None] != sample[1]]
    short, long, known = (
        np.mean([_watch(model, own, others, size, enrolled, rng) for _ in range(_LISTS)], axis=0)
        for size, enrolled in ((20, others), (500, others), (20, own))
    )
    assert model.found is not None
    return [
        100 * np.mean(scores > model.recogniser().pair_threshold(_SHARE)),
        *(short[0], long[0], known[0], *short[1:]),
        b_cubed(own.speakers, model.found.labels),
        *_days(source, own),
        _link([model], others, False, rng)[0],
        *_link([model, source], others, True, rng),
    ]


def _watch(
    model: Backend, own: Voices, others: Voices, size: int, pool: Voices, rng: np.random.Generator
) -> np.ndarray:
    """In percent: the strangers named, and the listed found at equal false accepts and by cosine.

    Each speaker is enrolled on up to three vectors of one session.
    """
    count = pool.speakers.max() + 1
    if size > max(count - 100, 20):
        return np.full(3, np.nan)
    listed = rng.permutation(count)[: min(size, count // 2)]
    sessions = [rng.choice(pool.sessions[pool.speakers == each]) for each in listed]
    groups = [pool.vectors[pool.sessions == each][:3] for each in sessions]
    enroll, counts = np.array([each.mean(axis=0) for each in groups]), list(map(len, groups))
    truth = np.full(count, -1)
    truth[listed] = np.arange(len(listed))
    truth = truth[pool.speakers] if pool is others else np.full(len(others.speakers), -1)
    rows = np.flatnonzero(~np.isin(others.sessions, sessions) | (truth < 0))[: 2 * _MOST]
    test, truth, mean = others.vectors[rows], truth[rows], own.vectors.mean(axis=0)
    named = model.identify(enroll, test, num_utts=counts, false_accepts=_SHARE)[0][truth < 0] >= 0

    def found(scores: np.ndarray) -> float:
        best = scores.max(axis=0)
        hits = (scores.argmax(axis=0) == truth) & (best > np.quantile(best[truth < 0], 1 - _SHARE))
        return hits.sum() / max(np.sum(truth >= 0), 1)

    cosines = rescale_rows(enroll - mean) @ rescale_rows(test - mean).T
    ours = model.score(enroll, test, num_utts=counts)
    return 100 * np.array([named.mean(), found(ours), found(cosines)])


def _days(source: Backend, own: Voices) -> tuple[float, float]:
    """Half of the vectors are adapted to, and a quarter of the speakers come only after those."""
    first = np.flatnonzero(own.speakers % 4 != 3)[: len(own.speakers) // 2]
    later = np.setdiff1d(np.arange(len(own.speakers)), first)
    model = source.adapt(own.vectors[first])
    old = len(model.recogniser().known.names)
    for day in np.array_split(later, _DAYS):
        model = model.assign(own.vectors[day])
    labels, truth = model.recogniser().known.labels, own.speakers[np.append(first, later)]
    return b_cubed(truth, labels), 100 * np.mean(labels[~np.isin(truth, truth[: len(first)])] < old)


def _link(models: list[Backend], pool: Voices, once: bool, rng: np.random.Generator) -> list[float]:
    """B³ by each model on calls that each join two sessions, and then at the best threshold.

    With `once`, four speakers in five keep one session.
    """
    people = pool.speakers[np.unique(pool.sessions, return_index=True)[1]]
    chosen = [
        rng.permutation(np.flatnonzero(people == each))[: 1 if once and each % 5 else 20]
        for each in rng.permutation(people.max() + 1)
    ]
    sides = rng.permutation(np.concatenate(chosen)[:1000])
    calls = sides[: len(sides) // 2 * 2].reshape(-1, 2)
    sides = calls[people[calls[:, 0]] != people[calls[:, 1]]].ravel()
    groups = [pool.vectors[pool.sessions == each][:_WINDOWS] for each in sides]
    windows, side = np.vstack(groups), np.repeat(np.arange(len(sides)), list(map(len, groups)))
    first = np.unique(side, return_index=True)[1]
    found = [model.link(windows, side // 2, side % 2)[first] for model in models]

    means = sum_by_label(windows, side) / np.bincount(side)[:, None]
    points = speaker_cosines(models[0].plda, models[0].preprocessing.apply(means)).points
    tree = linkage(points, "average", "cosine")
    cuts = (fcluster(tree, height, "distance") for height in np.arange(0, 1, 0.01))
    best = max(b_cubed(people[sides], cut) for cut in cuts)
    return [*(b_cubed(people[sides], labels) for labels in found), best]


def _speed() -> None:
    """Whole processes, on 100,000 tests and 10,000 speakers of 192 dimensions."""
    rng = np.random.default_rng(0)
    voices = rng.standard_normal((20_000, 192), np.float32)

    def said_by(who: np.ndarray) -> np.ndarray:
        return voices[who] + rng.standard_normal((len(who), 192), np.float32)

    with TemporaryDirectory() as scratch:
        os.chdir(scratch)
        Backend.isotropic(192).adapt(said_by(rng.integers(10_000, 10_400, 4000))).save("model")
        for name, who in (("enroll", np.arange(10_000)), ("test", np.arange(100_000) % 20_000)):
            np.save(name, vectors := said_by(who))
            write_vectors(f"ark:{name}.ark", list(map(str, range(len(who)))), vectors)
        step = "-m splda identify --false-accepts=0.01 model enroll.ark test.ark out"
        print_header("program", "time, memory", "CPU")
        for name, words in (("splda identify", step.split()), ("faiss", ["-c", _FAISS])):
            cost = measure([[sys.executable, *words]], repeats=3)
            print_row(name, cost, f"{cost.cpu:.2f} s")


if __name__ == "__main__":
    run(main)
