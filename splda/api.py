"""The functions that `splda` exports. Arrays have one vector in each row."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splda.adaptation.state import State
from splda.backend import adaptation, scoring
from splda.backend.checks import check_dimension, check_fit, check_limits
from splda.backend.jobs import jobs_in
from splda.backend.labels import number_speakers
from splda.backend.provenance import provenance_of
from splda.backend.state_file import SavedState, read_state, write_state
from splda.backend.training import statistics_of, train_model
from splda.base.errors import SpldaError, about
from splda.formats.kaldi.lists import unknown_speakers
from splda.formats.kaldi.segments import Segment
from splda.formats.kaldi.tables import VectorTable
from splda.plda.model import Plda
from splda.plda.preprocessing import Preprocessing
from splda.report.trust import Trust
from splda.settings import Settings
from splda.settings.loading import load_settings

LabelList = Sequence[Hashable] | np.ndarray
PathName = str | PathLike[str]

_TRAINING = ("rank", "num_em_iters")
_SCORING = ("normalize_length", "simple_length_normalization", "cohort_top")


@dataclass(frozen=True, eq=False)
class Adaptation:
    """What `adapt` found.

    Attributes:
        model: the adapted model.
        labels: each vector's speaker, numbered from 0, (N,). Speakers of `known_labels` come
            first, in the order in which they first appear.
        confidence: the probability of that speaker, (N,). It is 1 where no iteration of VB ran.
        history: a row for each iteration, with the columns of `history.tsv`.
        fallback: why no speakers were looked for, or "" if they were.
        refusal: why a check kept the source model, or "" if it did not.
        doubt: why the count of speakers is uncertain, or "" if the run shows no reason.
        copies: how many vectors were taken for copies or pieces of others.
        recordings: a number for each vector, which it shares with its copies, (N,).
    """

    model: Plda
    labels: np.ndarray
    confidence: np.ndarray
    history: list[dict[str, float]]
    fallback: str
    refusal: str
    doubt: str
    copies: int
    recordings: np.ndarray
    _state: State = field(repr=False)

    def save(self, path: PathName) -> None:
        """Write the posteriors to an `.npz`, which `adapt(..., resume=path)` goes on from."""
        write_state(Path(path), SavedState(self._state, [], []))


def preprocess(
    vectors: ArrayLike, mean: ArrayLike | None = None, transform: ArrayLike | None = None
) -> np.ndarray:
    """Centre, transform and normalise length as Kaldi does. `mean` defaults to the vectors' own."""
    table = _table(vectors, "vectors")
    dim = table.vectors.shape[1]
    centre = table.vectors.mean(axis=0, dtype=np.float64) if mean is None else _row(mean, "mean")
    check_dimension(table, len(centre), "mean")
    matrix = np.eye(dim) if transform is None else _table(transform, "transform").vectors
    if matrix.shape[1] - dim not in (0, 1):
        raise SpldaError(f"transform has {matrix.shape[1]} columns, for dimension {dim}")
    return Preprocessing(centre, matrix).apply(table.vectors)


def train(vectors: ArrayLike, labels: LabelList, **settings: Any) -> Plda:
    """Train a model on vectors and their speakers. Settings: `rank`, `num_em_iters`."""
    chosen, table = _settings(None, settings, _TRAINING), _table(vectors, "vectors")
    statistics = statistics_of(table.vectors, _numbers(labels, table, "labels"), "labels")
    return train_model(statistics, chosen, "labels")


def adapt(
    model: Plda,
    vectors: ArrayLike,
    /,  # This leaves the keyword `model` to the setting.
    *,
    source_vectors: ArrayLike | None = None,
    source_labels: LabelList | None = None,
    known_labels: LabelList | None = None,
    start_labels: LabelList | None = None,
    utt2uniq: LabelList | None = None,
    segments: Sequence[Any] | np.ndarray | None = None,
    resume: PathName | None = None,
    config: PathName | None = None,
    nj: int = 1,
    cmd: str = "",
    jobs_dir: PathName = "splda.jobs",
    **settings: Any,
) -> Adaptation:
    """Find the speakers in unlabelled vectors, and adapt the model to them.

    Args:
        source_vectors, source_labels: what the model was trained on, if you still have it.
        known_labels: a speaker for each vector, which stays fixed, or None, NaN or −1 for none.
        start_labels: a speaker for each vector, to start from.
        utt2uniq: a name for each vector, which the copies of one utterance share, or None.
        segments: (recording, start, end) for each vector, or None. An end may be −1.
        resume: a saved state of a run on the same vectors.
        config: a YAML file of settings, which keywords override.
        nj, cmd, jobs_dir: split the work into jobs, whose files and logs go in that folder.
    """
    chosen = _settings(config, settings, adaptation.ADAPTATION_SETTINGS)
    table = _table(vectors, "vectors")
    _check_model(model)
    check_fit(table, model, "given")
    source = None
    if (source_vectors is None) != (source_labels is None):
        raise SpldaError("source_vectors and source_labels go together")
    if source_vectors is not None and source_labels is not None:
        labelled = _table(source_vectors, "source_vectors")
        check_fit(labelled, model, "given")
        speakers = _numbers(source_labels, labelled, "source_labels")
        source = adaptation.summarise_source(labelled.vectors, speakers, "source_labels")
    known = None if known_labels is None else _numbers(known_labels, table, "known_labels", True)
    start = None if start_labels is None else _numbers(start_labels, table, "start_labels")
    earlier = None if resume is None else read_state(Path(resume)).state
    originals = None if utt2uniq is None else _numbers(utt2uniq, table, "utt2uniq", True)
    provenance = provenance_of(originals, None if segments is None else _segments(segments, table))
    if not isinstance(nj, int | np.integer) or nj < 1:
        raise SpldaError(f"nj: expected a whole number above 0, not {nj!r}")

    problem = adaptation.problem_of(model, table, chosen, source, known, provenance)
    state = adaptation.adapt(problem, start, earlier, jobs=jobs_in(Path(jobs_dir), nj, cmd))
    return Adaptation(
        model=state.model(),
        labels=state.labels,
        confidence=state.confidence,
        history=[row._asdict() for row in state.history],
        fallback=state.tuning.fallback,
        refusal=state.tuning.refusal,
        doubt=Trust.of(state).doubt,
        copies=state.copies,
        recordings=np.arange(len(table)) if state.recordings is None else state.recordings,
        _state=state,
    )


def score(
    model: Plda,
    enroll: ArrayLike,
    test: ArrayLike,
    *,
    num_utts: ArrayLike = 1,
    cohort: ArrayLike | None = None,
    **settings: Any,
) -> np.ndarray:
    """Kaldi's log-likelihood ratio of every enrolment vector with every test vector, (E, T).

    An enrolment vector is the mean of `num_utts` utterances: one number, or one for each.
    With a `cohort` of vectors, the scores are those after AS-norm.
    Settings: `normalize_length`, `simple_length_normalization`, `cohort_top`.
    """
    chosen = _settings(None, settings, _SCORING)
    _check_model(model)
    models, tests = _table(enroll, "enroll"), _table(test, "test")
    check_fit(models, model, "given", averaged=True)
    check_fit(tests, model, "given")
    if others := None if cohort is None else _table(cohort, "cohort"):
        check_fit(others, model, "given")
    counts = _row(num_utts, "num_utts")
    if len(counts) not in (1, len(models)) or not (counts >= 1).all():
        raise SpldaError(f"num_utts: expected one count or {len(models)}, each 1 or more")
    counts = np.broadcast_to(counts, len(models))
    return scoring.score(model, chosen, models, counts, tests, cohort=others)[1]


def _settings(config: PathName | None, values: dict[str, Any], used: Sequence[str]) -> Settings:
    if "transform" in values or "lda_dim" in values:
        raise SpldaError("vectors are used as given; pass the transform to splda.preprocess")
    settings = load_settings(None if config is None else Path(config), values)
    if unused := [name for name in values if name not in used]:
        raise SpldaError(f"setting '{unused[0]}' has no effect on this function")
    return settings


def _check_model(model: Any) -> None:
    if not isinstance(model, Plda):
        raise SpldaError(
            f"model: expected a Plda, from train or read_plda, not a {type(model).__name__}"
        )


def _row(values: ArrayLike, name: str) -> np.ndarray:
    return _table(values, name).vectors.astype(np.float64).ravel()


def _table(values: ArrayLike, name: str) -> VectorTable:
    """Checked vectors, whose keys are their row numbers."""
    try:
        vectors = np.atleast_2d(values)
        if vectors.dtype.kind == "c":
            raise TypeError("they are complex")
        vectors = vectors if vectors.dtype == np.float32 else np.asarray(vectors, np.float64)
    except (TypeError, ValueError) as error:
        raise SpldaError(f"{name}: expected rows of numbers, all of one length ({error})") from None
    if vectors.ndim != 2 or vectors.size == 0:
        raise SpldaError(f"{name}: expected one vector in each row, not shape {vectors.shape}")
    if not (finite := np.isfinite(vectors).all(axis=1)).all():
        raise SpldaError(f"{name}, row {finite.argmin()}: the vector holds NaN or infinity")
    table = VectorTable(list(map(str, range(len(vectors)))), vectors, name)
    check_limits(table)
    return table


def _numbers(labels: LabelList, table: VectorTable, name: str, partial: bool = False) -> np.ndarray:
    # Iterating over these would give their letters or their keys, which are not the speakers.
    if isinstance(labels, str | Mapping):
        raise SpldaError(
            f"{name}: expected one speaker for each row, not a {type(labels).__name__}"
        )
    try:
        speakers = [None if _is_unknown(speaker, partial) else speaker for speaker in labels]
        outcome = "those rows have none" if partial else "leave out its rows, which count as one"
        unknown = unknown_speakers(speakers, name, outcome)
        index = number_speakers(None if partial and str(s) in unknown else s for s in speakers)[0]
    except (TypeError, ValueError):
        raise SpldaError(f"{name}: expected a flat list of names or numbers") from None
    if len(index) != len(table):
        raise SpldaError(f"{name} has {len(index)} entries, for {len(table)} rows of {table.name}")
    if not partial and index.min() < 0:
        raise SpldaError(f"{name}, row {index.argmin()}: the speaker is None or NaN")
    return index


def _segments(rows: Any, table: VectorTable) -> list[Segment | None]:
    segments: list[Segment | None] = []
    try:
        for row in np.asarray(rows, object):
            with about(f"segments, row {len(segments)}"):
                alone = row is None or _is_unknown(row[0], True) or row[0] is None
                segments.append(None if alone else Segment.checked(*row))
    except (TypeError, ValueError, IndexError):
        raise SpldaError("segments: expected (recording, start, end) in each row") from None
    if len(segments) != len(table):
        raise SpldaError(f"segments has {len(segments)} entries, for {len(table)} rows of vectors")
    return segments


def _is_unknown(speaker: Hashable, partial: bool) -> bool:
    """NaN, which differs from itself, is how pandas marks a gap; −1 is how scikit-learn does."""
    hash(speaker)  # Refuses the rows of a column vector.
    return speaker != speaker or (partial and speaker == -1)
