"""The one object that leads from raw vectors to scores."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from splda.adaptation import driver
from splda.adaptation.provenance import Provenance
from splda.adaptation.state import State
from splda.base.errors import SpldaError
from splda.base.work import Workers
from splda.clustering.similarity import speaker_cosines
from splda.formats.kaldi.tables import VectorTable
from splda.found import Adaptation
from splda.inputs.answers import as_pairs
from splda.inputs.arguments import (
    LabelList,
    PathName,
    as_numbers,
    as_row,
    as_segments,
    as_settings,
    as_table,
)
from splda.inputs.checks import (
    check_drift,
    without_broken,
)
from splda.inputs.labels import sound_set, speaker_names
from splda.inputs.raw_model import RawModel
from splda.inputs.relations import provenance_of
from splda.parallel import jobs_in
from splda.plda.identification import as_product, search
from splda.plda.mismatch import broken
from splda.plda.model import Plda
from splda.plda.preprocessing import Preprocessing, estimate_transform
from splda.plda.scoring import Scorer
from splda.plda.statistics import renumber, sum_by_label
from splda.posing import exported, pose
from splda.settings import Settings, names_of_stage
from splda.speakers.known import KnownSpeakers, Recogniser, link_cosines
from splda.store.model_folder import SPEAKERS_FILE, STATE_FILE, SUMMARY_FILE, name_of, read_beside
from splda.store.models import read_model, write_model
from splda.store.records import RECORD_FILE
from splda.store.state_file import SavedState, read_state, write_source
from splda.verification.score import score
from splda.verification.train import statistics_of, train_model

if TYPE_CHECKING:
    from splda.parallel.shares import Jobs

logger = logging.getLogger(__name__)

# `link` with a model that knows no speakers adapts it to this many, and for fewer uses this cosine.
_ENOUGH_TO_ADAPT, _BLIND_LEVEL = 50, 0.5
_SCORING = ("normalize_length", "simple_length_normalization", "cohort_top")


@dataclass(frozen=True, eq=False)
class Backend(RawModel):
    """A PLDA model with the preprocessing that it expects. It takes raw vectors, one in each row.

    A `Backend` never changes: `adapt` gives a new one. The methods from `load` to `save` are
    public. Those after them are how the steps do the same with keyed vectors.

    Attributes:
        found: the speakers that `adapt` found, if it made this back end.
        speakers: those speakers, and any that `assign` has added since.
    """

    found: Adaptation | None = field(default=None, repr=False)
    speakers: KnownSpeakers | None = field(default=None, repr=False)

    @classmethod
    def load(cls, path: PathName) -> "Backend":
        """Read one of our model folders, or the model of Kaldi, VBx, pyannote or WeSpeaker."""
        model = cls.read(Path(path)).with_speakers_of(Path(path))
        summary, saved = read_beside(Path(path), model.plda.dim)
        return replace(model, summary=summary, found=Adaptation.of(saved) if saved else None)

    @classmethod
    def train(cls, vectors: ArrayLike, labels: LabelList, **settings: Any) -> "Backend":
        """Train on vectors and their speakers.

        Settings: `transform`, `lda_dim`, `rank`, `num_em_iters`.
        """
        chosen, table = as_settings(None, settings, names_of_stage(1)), as_table(vectors, "vectors")
        return cls.trained(*sound_set(table, as_numbers(labels, "labels", table)), chosen, "labels")

    def adapt(
        self,
        vectors: ArrayLike,
        *,
        source_vectors: ArrayLike | None = None,
        source_labels: LabelList | None = None,
        known_labels: LabelList | None = None,
        start_labels: LabelList | None = None,
        utt2uniq: LabelList | None = None,
        segments: Sequence[Any] | np.ndarray | None = None,
        utt2group: LabelList | None = None,
        pairs: Sequence[Any] | np.ndarray | None = None,
        resume: PathName | None = None,
        config: PathName | None = None,
        nj: int = 1,
        cmd: str = "",
        jobs_dir: PathName = "splda.jobs",
        **settings: Any,
    ) -> "Backend":
        """Find the speakers in unlabelled vectors, and give the back end for their domain.

        Args:
            source_vectors, source_labels: what the model was trained on, if you still have it.
            known_labels: a speaker for each vector, which stays fixed, or None, NaN or −1 for none.
            start_labels: a speaker for each vector, to start from.
            utt2uniq: a name for each vector, which the copies of one utterance share, or None.
            segments: (recording, start, end) for each vector, or None. An end may be −1.
            utt2group: a name for each vector, or None. One name is probably one speaker.
            pairs: (row, row, True or False) for vectors that are certainly one speaker, or two.
            resume: a saved state of a run on the same vectors.
            config: a YAML file of settings, which keywords override.
            nj, cmd, jobs_dir: split the work into jobs, whose files and logs go in that folder.
        """
        chosen = as_settings(config, settings, driver.ADAPTATION_SETTINGS)
        table, source = as_table(vectors, "vectors"), self
        if (source_vectors is None) != (source_labels is None):
            raise SpldaError("source_vectors and source_labels go together")
        if source_vectors is not None and source_labels is not None:
            labelled = self.checked(raw := as_table(source_vectors, "source_vectors"))
            speakers = as_numbers(source_labels, "source_labels", labelled)
            sound = ~broken(raw.vectors)
            summary = statistics_of(
                labelled.vectors[sound], renumber(speakers[sound]), "source_labels"
            )
            source = replace(self, summary=summary)

        def numbers(labels: LabelList | None, name: str, partial: bool) -> np.ndarray | None:
            return None if labels is None else as_numbers(labels, name, table, partial)

        known = numbers(known_labels, "known_labels", partial=True)
        start = numbers(start_labels, "start_labels", partial=False)
        originals = numbers(utt2uniq, "utt2uniq", partial=True)
        times = None if segments is None else as_segments(segments, table)
        groups = numbers(utt2group, "utt2group", partial=True)
        answers = None if pairs is None else as_pairs(pairs, len(table), known)
        provenance = provenance_of(originals, times, groups, answers)
        earlier = None if resume is None else read_state(Path(resume)).state
        if not isinstance(nj, int | np.integer) or nj < 1:
            raise SpldaError(f"nj: expected a whole number above 0, not {nj!r}")

        jobs = jobs_in(Path(jobs_dir), nj, cmd)
        return source.adapted(
            table, chosen, known, provenance, start, earlier, keyed=False, jobs=jobs
        )

    def score(
        self,
        enroll: ArrayLike,
        test: ArrayLike,
        *,
        num_utts: ArrayLike = 1,
        cohort: ArrayLike | None = None,
        **settings: Any,
    ) -> np.ndarray:
        """The log-likelihood ratio of every enrolment vector with every test vector, (E, T).

        An enrolment vector is the mean of `num_utts` utterances: one number, or one for each.
        With a `cohort` of vectors, the scores are those after AS-norm.
        Settings: `normalize_length`, `simple_length_normalization`, `cohort_top`.
        """
        chosen = as_settings(None, settings, _SCORING)
        models, tests = self.checked_sides(as_table(enroll, "enroll"), as_table(test, "test"))
        others = None
        if cohort is not None:
            others = self.checked(without_broken(as_table(cohort, "cohort")))
        counts = _as_counts(num_utts, len(models))
        return score(self.plda, chosen, models, counts, tests, cohort=others)[1]

    def identify(
        self,
        enroll: ArrayLike,
        test: ArrayLike,
        *,
        num_utts: ArrayLike = 1,
        top: int = 1,
        false_accepts: float | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each test vector's best rows of `enroll`, and their scores, both (T, top), best first.

        A row is −1 below the score that the share `false_accepts` of strangers reach.
        """
        models, tests = as_table(enroll, "enroll"), as_table(test, "test")
        return self.identified(models, _as_counts(num_utts, len(models)), tests, top, false_accepts)

    def assign(self, vectors: ArrayLike) -> "Backend":
        """Put each vector with a known speaker or a new one, and give the back end that knows them.

        Its `speakers.labels` has the speakers of all the vectors so far, with these last.
        """
        table, first = as_table(vectors, "vectors"), len(self.recogniser().known.keys)
        return self.assigned(replace(table, keys=[str(first + row) for row in range(len(table))]))

    def link(self, vectors: ArrayLike, recordings: LabelList, speakers: LabelList) -> np.ndarray:
        """Number each vector's person across recordings, from its speaker within its recording."""
        table = as_table(vectors, "vectors")
        places = as_numbers(recordings, "recordings", table)
        pairs = np.column_stack([places, as_numbers(speakers, "speakers", table)])
        local, owners = np.unique(pairs, axis=0, return_inverse=True)
        return renumber(self.linked(table, owners.ravel(), local[:, 0])[owners.ravel()])

    def save(self, folder: PathName) -> None:
        """Write a model folder, which `load`, the steps and Kaldi all read."""
        folder = Path(folder)
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise SpldaError(f"cannot make the folder {folder}: {error.strerror}") from None
        self.write(folder)
        (folder / RECORD_FILE).unlink(missing_ok=True)  # The model is no longer a stage's.

    @classmethod
    def read(cls, path: Path) -> "Backend":
        """Only what it takes to score. With no `mean.vec`, the mean is empty until `recentred`."""
        return cls(*read_model(path), name=name_of(path))

    def with_speakers_of(self, folder: Path) -> "Backend":
        path = folder / SPEAKERS_FILE
        known = KnownSpeakers.read(path) if path.exists() else None
        fits = known and known.means.shape[1] == len(self.preprocessing.mean)
        return replace(self, speakers=known if fits else None)

    def write(self, folder: Path) -> None:
        (folder / SPEAKERS_FILE).unlink(missing_ok=True)  # Written last, it marks a whole folder.
        write_model(folder, self.preprocessing, self.plda)
        for name, part in ((SUMMARY_FILE, self.summary), (STATE_FILE, self.found)):
            if part is None:  # That of an earlier model would pass for this one's.
                (folder / name).unlink(missing_ok=True)
        if self.summary:
            write_source(folder / SUMMARY_FILE, self.summary)
        if self.found:
            self.found.save(folder / STATE_FILE)
        if self.speakers:
            self.speakers.write(folder / SPEAKERS_FILE)

    @classmethod
    def trained(
        cls,
        vectors: np.ndarray,
        labels: np.ndarray,
        settings: Settings,
        name: str,
        jobs: "Jobs | None" = None,
    ) -> "Backend":
        """`name` is that of the labels, for messages."""
        raw = statistics_of(vectors, labels, name, jobs, "raw_statistics")
        transform = estimate_transform(raw, settings.transform, settings.lda_dim)
        steps = Preprocessing(raw.absolute_mean, transform)
        summary = statistics_of(steps.apply(vectors), labels, name, jobs)
        return cls(steps, train_model(summary, settings, name), summary)

    @classmethod
    def isotropic(cls, dim: int) -> "Backend":
        """For want of a source: half of every axis's variance is the speaker's."""
        return cls(Preprocessing(np.zeros(dim), np.eye(dim, dtype=np.float32)), Plda.isotropic(dim))

    @classmethod
    def as_given(cls, plda: Plda, name: str = "given") -> "Backend":
        """For vectors that the user has preprocessed, as Kaldi's programs take them."""
        return cls(Preprocessing.none(plda.dim), plda, name=name)

    def adapted(
        self,
        raw: VectorTable,
        settings: Settings,
        known: np.ndarray | None,
        provenance: Provenance,
        start: np.ndarray | driver.Start | None = None,
        earlier: State | None = None,
        *,
        names: Sequence[str] = (),
        keyed: bool = True,
        jobs: Workers | None = None,
        after_each: Callable[[State], None] = lambda state: None,
        reread: Callable[[], VectorTable] | None = None,
    ) -> "Backend":
        """The one way to adapt, for Python, the recipe and `adapt-plda`.

        `names` are those of the `known` speakers. With `reread`, the raw vectors give their
        memory to the problem, and are read again.
        """
        keys, spend = raw.keys, reread is not None
        model, problem = pose(self, raw, settings, known, provenance, earlier, spend)
        state = driver.adapt(problem, start, earlier, jobs=jobs, after_each=after_each)
        if reread:
            del problem
            raw = reread()
        names = speaker_names(state.responsibilities.shape[1], names)
        found = Adaptation.of(
            SavedState(state, keys, names) if keyed else SavedState(state, [], [])
        )
        speakers = KnownSpeakers.of(raw, state.labels, names)
        return replace(exported(model, state), found=found, speakers=speakers)

    def recognise(self, vectors: ArrayLike) -> np.ndarray:
        """Which of the speakers that `adapt` found each vector is of, or −1 for none of them."""
        return self.recogniser().recognise(self.checked(as_table(vectors, "vectors")).vectors)

    def recogniser(self) -> Recogniser:
        if self.speakers is None:
            raise SpldaError(
                f"the model {self.name} knows no speakers to set a threshold from, as it has no "
                f"{SPEAKERS_FILE}. Adapt it to unlabelled vectors of this domain, by stage 3"
            )
        return Recogniser(self.speakers, self.preprocessing, Scorer(self.plda))

    def identified(
        self,
        enroll: VectorTable,
        counts: np.ndarray,
        test: VectorTable,
        top: int,
        false_accepts: float | None,
    ) -> tuple[np.ndarray, np.ndarray]:
        if not isinstance(top, int | np.integer) or top < 1:
            raise SpldaError(f"top: expected a whole number above 0, not {top!r}")
        models, tests = (side.vectors for side in self.checked_sides(enroll, test))
        threshold = -np.inf
        if false_accepts is not None:
            threshold = self.recogniser().list_threshold(models, counts, false_accepts)
        product = as_product(Scorer(self.plda).pair(models, tests, counts))
        best, scores = search(*product, min(top, len(models)))
        return np.where(scores > threshold, best, -1), scores

    def assigned(self, raw: VectorTable) -> "Backend":
        known = (recogniser := self.recogniser()).known
        labels = recogniser.assign(self.checked(raw).vectors, alone=broken(raw.vectors))
        check_drift(raw, self.domain(raw), f"the model {self.name}", labels, known.labels)
        return replace(self, found=None, speakers=known.added(raw, labels))

    def linked(self, raw: VectorTable, owners: np.ndarray, recordings: np.ndarray) -> np.ndarray:
        """The person of each local speaker, who has some of the vectors and one recording."""
        centres = sum_by_label(raw.vectors, owners) / np.bincount(owners)[:, None]
        means = VectorTable(list(map(str, range(len(centres)))), centres, raw.name)
        if self.speakers is None and len(means) >= _ENOUGH_TO_ADAPT:
            return self.adapt(means.vectors).linked(raw, owners, recordings)
        if self.speakers is None:
            logger.warning(
                "%d speakers are too few to set a threshold from, and the model %s knows none, so "
                "they are linked from a cosine of %g. An adapted model does better",
                *(len(means), self.name, _BLIND_LEVEL),
            )
        level = self.recogniser().pair_level() if self.speakers else _BLIND_LEVEL
        cosines = speaker_cosines(self.plda, self.checked(means, averaged=True).vectors)
        return link_cosines(cosines, level, recordings)


def _as_counts(num_utts: ArrayLike, models: int) -> np.ndarray:
    counts = as_row(num_utts, "num_utts")
    if len(counts) not in (1, models) or not (counts >= 1).all():
        raise SpldaError(f"num_utts: expected one count or {models}, each 1 or more")
    return np.broadcast_to(counts, models)
