#!/usr/bin/env python3
"""Measure assign, identify and audit, for docs/speakers.md.

A set is a task's folder, or an .npz of `vectors`, `speakers` and `sessions`. A third of such a
pool's speakers are the source, unless a comma and another pool follow. The rest are halved: one
half is adapted to, and the other is enrolled, tested and audited.

Examples:
  local/studies/speakers.py data/example voxceleb1.npz,librispeech.npz
  local/studies/speakers.py --speed    # needs `pip install faiss-cpu`
"""

import logging
import os
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from timeit import repeat
from typing import NamedTuple

import numpy as np
from processes import measure
from tables import print_header, print_row
from tasks import Task, read_tasks

from splda import Backend, SpeakerClustering, b_cubed
from splda.base.linalg import rescale_rows
from splda.cli import run
from splda.cli.options import add_flag, positive_int, step_parser
from splda.formats.kaldi.tables import write_vectors
from splda.inputs.keyed import as_keyed
from splda.plda.statistics import renumber
from splda.speakers.value import Speakers

_SHARE, _MOST, _LISTS, _DAYS = 0.01, 3000, 10, 10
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
    add_flag(parser, "--speed", help="time one call and many, beside exact searches")
    args = parser.parse_args(argv)
    logging.disable(logging.WARNING)
    if args.speed:
        return _speed()
    print_header(
        *("set", "B³: one run", "ten days", "with --merge", "mean confidence", "right"),
        *("names kept, %", "false accepts, %: list of 20", "of 500", "of known speakers"),
        *("listed found, %", "wrong labels found, %"),
    )
    for name in args.sets or [""]:
        rngs = map(np.random.default_rng, range(args.seeds))
        means = np.mean([_figures(*_deal(name, rng), rng) for rng in rngs], axis=0)
        cells = ("" if np.isnan(x) else f"{x:.{3 if x < 10 else 0}f}" for x in means)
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
    """The days begin with half of the vectors, and a quarter of the speakers come only later."""
    first = np.flatnonzero(own.speakers % 4 != 3)[: len(own.speakers) // 2]
    later = np.setdiff1d(np.arange(len(own.speakers)), first)
    order = np.append(first, later)
    start, truth = source.adapt(own.vectors[first], keys=first), own.speakers[order]
    plain, merged = (_days(start, own, later, merge) for merge in (False, True))
    model = source.adapt(own.vectors[order], keys=order, keep_names=merged)
    fresh, days = model.known(), merged.known()
    short, long, known = (
        np.mean([_watch(model, others, size, enrolled, rng) for _ in range(_LISTS)], axis=0)
        for size, enrolled in ((20, others), (500, others), (20, own))
    )
    return [
        *(b_cubed(truth, each.labels) for each in (fresh, plain.known(), days)),
        float(days.confidence[len(first) :].mean()),
        float(_is_right(truth, days.labels)[len(first) :].mean()),
        100 * len(fresh.utt2spk.items() & days.utt2spk.items()) / len(order),
        *(short[0], long[0], known[0], short[1]),
        _audit(source, others, rng),
    ]


def _days(model: Backend, own: Voices, rows: np.ndarray, merge: bool) -> Backend:
    for day in np.array_split(rows, _DAYS):
        model = model.assign(own.vectors[day], keys=day, merge=merge)
    return model


def _is_right(truth: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Whether each vector's person is the commonest under its name."""
    table = np.zeros((labels.max() + 1, truth.max() + 1))
    np.add.at(table, (labels, truth), 1)
    return table.argmax(axis=1)[labels] == truth


def _audit(model: Backend, pool: Voices, rng: np.random.Generator) -> float:
    """With a twentieth of the labels made wrong, their share of as many suspects, in percent."""
    labels, count = pool.speakers.copy(), pool.speakers.max() + 1
    wrong = rng.permutation(len(labels))[: len(labels) // 20]
    labels[wrong] = (labels[wrong] + rng.integers(1, count, len(wrong))) % count
    suspects = model.audit(pool.vectors, labels).suspects[: len(wrong)]
    return 100 * float(np.isin([int(key) for key, *_ in suspects], wrong).mean())


def _watch(
    model: Backend, others: Voices, size: int, pool: Voices, rng: np.random.Generator
) -> np.ndarray:
    """In percent: the strangers' vectors that are named, and the listed people's that are right.

    Each speaker is enrolled on up to three vectors of one session.
    """
    count = pool.speakers.max() + 1
    if size > max(count - 100, 20):
        return np.full(2, np.nan)
    listed = rng.permutation(count)[: min(size, count // 2)]
    sessions = [rng.choice(pool.sessions[pool.speakers == each]) for each in listed]
    groups = [
        pool.vectors[(pool.speakers == who) & (pool.sessions == session)][:3]
        for who, session in zip(listed, sessions, strict=True)
    ]
    enroll, counts = np.array([each.mean(axis=0) for each in groups]), list(map(len, groups))
    truth = np.full(count, -1)
    truth[listed] = np.arange(len(listed))
    truth = truth[pool.speakers] if pool is others else np.full(len(others.speakers), -1)
    rows = np.flatnonzero(~np.isin(others.sessions, sessions) | (truth < 0))[: 2 * _MOST]
    test, truth = others.vectors[rows], truth[rows]
    named = model.identify(enroll, test, num_utts=counts, false_accepts=_SHARE)[0][:, 0]
    found = np.sum((named == truth)[truth >= 0]) / max(np.sum(truth >= 0), 1)
    return 100 * np.array([np.mean(named[truth < 0] >= 0), found])


def _speed() -> None:
    """Whole processes, on 100,000 tests and 10,000 speakers of 192 dimensions."""
    rng = np.random.default_rng(0)
    voices = rng.standard_normal((20_000, 192), np.float32)

    def said_by(who: np.ndarray) -> np.ndarray:
        return voices[who] + rng.standard_normal((len(who), 192), np.float32)

    _time_one_call(said_by)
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


def _time_one_call(said_by: Callable[[np.ndarray], np.ndarray]) -> None:
    """In this process, among 10,000 speakers of five calls each."""
    who = np.arange(50_000) % 10_000
    calls = as_keyed(said_by(who), None)
    model = replace(Backend.train(calls.vectors, who), speakers=Speakers.of(calls, who))
    clustering = SpeakerClustering()
    vars(clustering).update(backend_=model, classes_=np.arange(10_000), n_features_in_=192)
    means, call = rescale_rows(model.known().means.copy()), said_by(np.array([7]))
    listed = calls.vectors[:10_000]
    print_header("one call", "ms")
    for name, function in {
        "NumPy's exact search": lambda: (means @ call[0]).argmax(),
        "predict": lambda: clustering.predict(call),
        "identify": lambda: model.identify(listed, call, false_accepts=_SHARE),
        "assign": lambda: model.assign(call),
    }.items():
        print_row(name, f"{50 * min(repeat(function, number=20)):.2f}")


if __name__ == "__main__":
    run(main)
