#!/usr/bin/env python3
"""Answer the questions that the paper leaves open (its sections 3.6, 3.7 and 4.5).

Runs on synthetic data with a known truth, and on new splits of the tasks, which need
reference/utt2spk. Prints a table for each question, as means over seeds with standard errors, and
draws them all in one picture.

Example:
  local/studies/open_questions.py --seeds=3 --plot=questions.png data/mine
"""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from resampling import make_trials, new_split, subset
from tables import print_header, print_row
from tasks import Source, Speakers, Task, in_parallel, mean_and_error, read_tasks, study_parser

from splda.adaptation.state import State
from splda.cli import run
from splda.formats.streams import open_output
from splda.plda.metrics import adjusted_rand_index
from splda.plda.statistics import renumber
from splda.plda.synthetic import random_model, sample_speakers, shifted_model
from splda.vb.bayes import BayesianEstimate

SYNTHETIC, PLANTED_RANK = "synthetic", 20
MODELS = ("point", "bayes")

Answers = dict[str, float]


class Question(NamedTuple):
    title: str
    measure: str
    form: str
    ask: Callable[[Task, np.random.Generator], Answers]


def main(argv: list[str]) -> None:
    parser = study_parser(__doc__, seeds=2)
    parser.add_argument("--plot", type=Path, metavar="PNG", help="where to draw the answers")
    args = parser.parse_args(argv)
    rngs = [np.random.default_rng(seed) for seed in range(args.seeds)]
    groups = [[synthetic_task(rng) for rng in rngs]]
    groups += [[new_split(task, rng) for rng in rngs] for task in read_tasks(args.folders)]

    figure = Figure(figsize=(12, 13), layout="constrained")
    panels = figure.subplots(len(QUESTIONS) // 2, 2).ravel()
    for question, axes in zip(QUESTIONS, panels, strict=True):
        cases = [case for group in groups for case in enumerate(group)]
        flat = in_parallel(partial(_ask, question), cases, args.cores)
        answers = [flat[start : start + args.seeds] for start in range(0, len(flat), args.seeds)]
        print(f"\n{question.title} {question.measure}:")
        print_header("", *(group[0].name for group in groups))
        for row in flat[0]:
            cells = (
                mean_and_error((seed[row] for seed in seeds), question.form) for seeds in answers
            )
            print_row(row, *cells)
        for place, (group, seeds) in enumerate(zip(groups, answers, strict=True)):
            values = np.array([list(seed.values()) for seed in seeds])
            positions = np.arange(values.shape[1]) + 0.5 * ((place + 0.5) / len(groups) - 0.5)
            errors = values.std(axis=0) / np.sqrt(max(1, len(values) - 1))
            label = group[0].name.replace("$", r"\$")
            axes.errorbar(
                positions, values.mean(axis=0), errors, fmt="o", markersize=4, label=label
            )
        axes.set_xticks(range(len(flat[0])), [row.replace(", ", "\n") for row in flat[0]], size=8)
        axes.set(title=question.title, ylabel=question.measure)
        axes.grid(axis="y", alpha=0.3)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    if args.plot:
        with open_output(args.plot) as stream:
            figure.savefig(stream, format="png", dpi=80)


def synthetic_task(rng: np.random.Generator) -> Task:
    """50 dimensions and a planted rank, with speakers about as hard to tell apart as real ones."""
    old = random_model(rng, 50, PLANTED_RANK, strength=8.0)
    new = shifted_model(rng, old)
    source = Source(Speakers(*sample_speakers(rng, old, 300, 10)))
    vectors, labels = sample_speakers(rng, new, 100, 12)
    trials = make_trials(Speakers(*sample_speakers(rng, new, 200, 14)), rng)
    return Task(SYNTHETIC, source, vectors, labels, trials)


def _ask(question: Question, case: tuple[int, Task]) -> Answers:
    return question.ask(case[1], np.random.default_rng(case[0]))


def _agreement(task: Task, state: State) -> float:
    return adjusted_rand_index(task.speakers.labels, state.labels)


@cache
def _adapted(task: Task, model: str) -> State:
    """Several questions ask about this run."""
    return task.adapt(model, fallback=False)


def _parameters(state: State) -> BayesianEstimate:
    assert isinstance(state.parameters, BayesianEstimate)
    return state.parameters


@cache
def _told(task: Task) -> BayesianEstimate:
    return _parameters(task.adapt("bayes", known=task.speakers.labels))


def keeps_true_labels(task: Task, _rng: np.random.Generator) -> Answers:
    def kept(model: str, held_out: bool) -> float:
        return _agreement(task, task.adapt(model, task.speakers.labels, leave_one_out=held_out))

    updates = {"as printed": False, "one left out": True}
    return {f"{model}, {name}": kept(model, updates[name]) for name in updates for model in MODELS}


def finds_labels(task: Task, _rng: np.random.Generator) -> Answers:
    return {model: _agreement(task, _adapted(task, model)) for model in MODELS}


def finds_count(task: Task, _rng: np.random.Generator) -> Answers:
    true = task.speakers.labels.max() + 1
    return {model: _adapted(task, model).history[-1].speakers / true for model in MODELS}


def gains_when_scarce(task: Task, rng: np.random.Generator) -> Answers:
    def gain(speakers: int | None) -> float:
        case = subset(speakers, None)(task, rng) if speakers else task
        point, bayes = (case.eer(_adapted(case, model).model()) for model in MODELS)
        return 100 * (bayes / point - 1)

    return {f"{speakers or 'all'} speakers": gain(speakers) for speakers in (10, 30, None)}


def variance_of_v(task: Task, rng: np.random.Generator) -> Answers:
    def variance(wrong: float) -> float:
        labels = task.speakers.labels.copy()
        moved = rng.random(len(labels)) < wrong
        labels[moved] = rng.permutation(labels[moved])
        return _parameters(task.adapt("bayes", known=renumber(labels))).rows.element_variances.sum()

    right = _told(task).rows.element_variances.sum()
    return {f"{wrong:.0%} shuffled": variance(wrong) / right for wrong in (0.3, 1)}


def finds_rank(task: Task, _rng: np.random.Generator) -> Answers:
    found = _parameters(_adapted(task, "bayes"))
    return {"labels found": found.num_active, "true labels": _told(task).num_active}


@cache
def _sampled_eer(task: Task, samples: int, strategy: str) -> float:
    return task.eer(task.adapt("point", iterations=8, samples=samples, sampling=strategy).model())


def best_sampling(task: Task, _rng: np.random.Generator, counts: tuple[int, ...]) -> Answers:
    eer = partial(_sampled_eer, task)
    plain = eer(0, "best")
    strategies = ("best", "accumulators", "models")
    # With one sample the three strategies are the same.
    cases = [(k, strategy) for k in counts for strategy in strategies[: 1 if k == 1 else None]]
    return {
        f"K = {k}, {'any' if k == 1 else how}": 100 * (eer(k, how) / plain - 1) for k, how in cases
    }


_RAND, _SAMPLED = "adjusted Rand index", "EER against no sampling, %"
QUESTIONS = [
    Question("Does VB keep the true labels?", _RAND, ".2f", keeps_true_labels),
    Question("Does bayes find better labels?", _RAND, ".2f", finds_labels),
    Question("Does bayes find a better count?", "speakers found / true", ".2f", finds_count),
    Question(
        "Does bayes gain when data is scarce?", "EER against point, %", "+.1f", gains_when_scarce
    ),
    Question(
        "Is V less certain under wrong labels?", "variance / that under true", ".2f", variance_of_v
    ),
    Question(f"Is the rank found ({SYNTHETIC}: {PLANTED_RANK})?", "rank", ".0f", finds_rank),
    Question(
        "Which sampling, at small K?", _SAMPLED, "+.1f", partial(best_sampling, counts=(1, 3))
    ),
    Question(
        "Which sampling, at larger K?", _SAMPLED, "+.1f", partial(best_sampling, counts=(10,))
    ),
]


if __name__ == "__main__":
    run(main)
