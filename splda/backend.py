"""The one object that leads from raw vectors to scores."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from splda import solving
from splda.adaptation import driver
from splda.adaptation.provenance import Provenance
from splda.adaptation.state import State
from splda.base.errors import SpldaError
from splda.base.work import Workers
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
from splda.inputs.keyed import as_edits, as_keyed, as_names
from splda.inputs.labels import Labels, sound_set
from splda.inputs.raw_model import RawModel
from splda.inputs.relations import provenance_of
from splda.parallel import jobs_in
from splda.plda.mismatch import Domain, broken
from splda.plda.model import Plda
from splda.plda.preprocessing import Preprocessing, estimate_transform
from splda.plda.statistics import renumber
from splda.recordings.bounds import Bounds, Count
from splda.recordings.diarize import diarize
from splda.recordings.link import people_of
from splda.recordings.turns import Timeline
from splda.settings import Settings, names_of_stage
from splda.speakers.assignment import assign, counts_to_match, recognise
from splda.speakers.audit import Audit, audit
from splda.speakers.edits import Edit, edited
from splda.speakers.inheritance import inherit
from splda.speakers.names import NameBook, checksum
from splda.speakers.roster import Roster
from splda.speakers.value import Speakers
from splda.speakers.watchlist import Watchlist
from splda.store.model_folder import (
    STATE_FILE,
    SUMMARY_FILE,
    listed_speakers,
    name_of,
    read_beside,
    saving,
    scale_of,
)
from splda.store.models import read_model, write_model
from splda.store.resuming import state_to_resume
from splda.store.scale_file import write_scale
from splda.store.speakers_file import SPEAKERS_FILE, read_speakers, write_speakers
from splda.store.state_file import SavedState, write_source
from splda.store.transaction import locked
from splda.store.unadapted import read_unadapted, write_unadapted
from splda.verification.score import score
from splda.verification.train import statistics_of, train_model, train_scale

if TYPE_CHECKING:
    from splda.parallel.shares import Jobs

logger = logging.getLogger(__name__)

# Users' own steps may import `splda.backend.models`, from when this was a folder.
__path__ = [str(Path(__file__).parent / "cli/released/moved/backend")]

_SCORING = ("normalize_length", "simple_length_normalization", "cohort_top")


@dataclass(frozen=True, eq=False)
class Backend(RawModel):
    """A PLDA model with the preprocessing that it expects. It takes raw vectors, one in each row.

    A `Backend` never changes: `adapt` gives a new one. The methods from `load` to `save` are
    public. Those after them are how the steps do the same with keyed vectors.

    Attributes:
        found: the speakers that `adapt` found, if it made this back end.
        speakers: those speakers, as `assign` and the edits have changed them since.
        unadapted: the model that it was adapted from, which diarizes.
    """

    found: Adaptation | None = field(default=None, repr=False)
    speakers: Speakers | None = field(default=None, repr=False)
    unadapted: RawModel | None = field(default=None, repr=False)

    @classmethod
    def load(cls, path: PathName) -> "Backend":
        """Read one of our model folders, or the model of Kaldi, VBx, pyannote or WeSpeaker."""
        with locked(folder := Path(path)):
            model = cls.read(folder).with_speakers_of(folder, as_listed=True)
            summary, saved = read_beside(folder, model.plda.dim)
        if model.speakers and model.speakers.is_edited:
            saved = None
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
        keys: LabelList | None = None,
        keep_names: "Backend | PathName | None" = None,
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
            keys: a name for each vector, in place of its row's number.
            keep_names: a back end, or its folder, whose people keep their names. It needs `keys`.
            source_vectors, source_labels: what the model was trained on, if you still have it.
            known_labels: a speaker for each vector, which stays fixed, or None, NaN or −1 for none.
            start_labels: a speaker for each vector, to start from.
            utt2uniq: a name for each vector, which the copies of one utterance share, or None.
            segments: (recording, start, end) for each vector, or None. An end may be −1.
            utt2group: a name for each vector, or None. One name is probably one speaker.
            pairs: (row, row, True or False) for vectors that are certainly one speaker, or two.
            resume: a saved state of a run on the same vectors. New `pairs` are made to hold.
            config: a YAML file of settings, which keywords override.
            nj, cmd, jobs_dir: split the work into jobs, whose files and logs go in that folder.
        """
        chosen = as_settings(config, settings, driver.ADAPTATION_SETTINGS)
        table, source = as_keyed(vectors, keys), self
        if keep_names is not None and keys is None:
            raise SpldaError("keep_names needs the keys, by which names find their people")
        old = Backend.load(keep_names) if isinstance(keep_names, str | PathLike) else keep_names
        named = old.known() if old else None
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
        earlier, keyed = None, keys is not None
        if resume is not None:
            earlier = state_to_resume(Path(resume), table, provenance, start is not None, keyed)
        if not isinstance(nj, int | np.integer) or nj < 1:
            raise SpldaError(f"nj: expected a whole number above 0, not {nj!r}")

        jobs = jobs_in(Path(jobs_dir), nj, cmd)
        names = as_names(known_labels, known, "known_labels")
        adapted = source.adapted(
            *(table, chosen, known, provenance, start, earlier),
            names=names,
            keyed=keyed,
            jobs=jobs,
        )
        return adapted.named_after(named, names) if named else adapted

    def score(
        self,
        enroll: ArrayLike,
        test: ArrayLike,
        *,
        num_utts: ArrayLike = 1,
        cohort: ArrayLike | None = None,
        calibrated: bool = False,
        **settings: Any,
    ) -> np.ndarray:
        """The log-likelihood ratio of every enrolment vector with every test vector, (E, T).

        An enrolment vector is the mean of `num_utts` utterances: one number, or one for each.
        With a `cohort` of vectors, the scores are those after AS-norm. They are Kaldi's unless
        `calibrated`, which puts them on the back end's scale, where a threshold means what it says.
        Settings: `normalize_length`, `simple_length_normalization`, `cohort_top`.
        """
        chosen = as_settings(None, settings, _SCORING)
        if calibrated and (cohort is not None or any(map(chosen.is_changed, _SCORING))):
            raise SpldaError("calibrated: the scale is for scores with no cohort and no setting")
        models, tests = self.checked_sides(as_table(enroll, "enroll"), as_table(test, "test"))
        others = None
        if cohort is not None:
            others = self.checked(without_broken(as_table(cohort, "cohort")))
        counts = _as_counts(num_utts, len(models))
        scores = score(self.plda, chosen, models, counts, tests, cohort=others)[1]
        return self.line.apply(scores) if calibrated else scores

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

    def assign(
        self,
        vectors: ArrayLike,
        *,
        keys: LabelList | None = None,
        merge: bool = False,
        utt2uniq: LabelList | None = None,
        segments: Sequence[Any] | np.ndarray | None = None,
    ) -> "Backend":
        """Put each vector with a known speaker or a new one, and give the back end that knows them.

        Its `speakers` have all the vectors so far, with these last, and the `merges` that seem due.
        With `merge`, those are made. The other options are as for `adapt`.
        """
        table = as_keyed(vectors, keys, taken=self.known().keys)
        originals = None if utt2uniq is None else as_numbers(utt2uniq, "utt2uniq", table, True)
        times = None if segments is None else as_segments(segments, table)
        return self.assigned(table, provenance_of(originals, times), merge)

    def edit_speakers(
        self,
        edits: Iterable[Edit | str],
        *,
        vectors: ArrayLike | None = None,
        keys: LabelList | None = None,
    ) -> "Backend":
        """Apply edits such as "merge ann spk0002" or ("forget", "bo"), as `edit-speakers` does.

        A `move` may need its vector, among `vectors` with their `keys`.
        """
        table = None if vectors is None else as_keyed(vectors, keys)
        return self.with_speakers(edited(self.known(), as_edits(edits), table))

    def audit(
        self, vectors: ArrayLike, labels: LabelList, *, keys: LabelList | None = None
    ) -> Audit:
        """Rank the labels that are probably wrong, and find the speakers that have two."""
        table = as_keyed(vectors, keys)
        numbers = as_numbers(labels, "labels", table, partial=True)
        return self.audited(table, Labels(numbers, as_names(labels, numbers, "labels")))

    def diarize(
        self,
        vectors: ArrayLike,
        segments: Sequence[Any] | np.ndarray,
        *,
        num_speakers: Count = None,
        min_speakers: Count = None,
        max_speakers: Count = None,
    ) -> np.ndarray:
        """Number each window's speaker from 0 within its recording.

        `segments` has (recording, start, end) for each vector. A count is one for all recordings,
        or a dict with one for each.
        """
        table = as_table(vectors, "vectors")
        timeline = Timeline.given(as_segments(segments, table))
        bounds = Bounds(num_speakers, min_speakers, max_speakers)
        return diarize(self.unadapted or self, table, timeline, bounds)

    def link(
        self,
        vectors: ArrayLike,
        recordings: LabelList,
        speakers: LabelList,
        *,
        enroll: ArrayLike | None = None,
    ) -> np.ndarray:
        """Number each vector's person across recordings, from its speaker within its recording.

        Person n is row n of `enroll`, and strangers come after those.
        """
        table = as_table(vectors, "vectors")
        places = as_numbers(recordings, "recordings", table)
        owners = renumber(places * len(table) + as_numbers(speakers, "speakers", table))
        places = places[np.unique(owners, return_index=True)[1]]
        enrolled = None if enroll is None else as_table(enroll, "enroll")
        return people_of(self, table, owners, places, enrolled)[owners]

    def save(self, folder: PathName) -> None:
        """Write a model folder, which `load`, the steps and Kaldi all read."""
        with saving(Path(folder), self.speakers) as draft:
            self.write(draft)

    @classmethod
    def read(cls, path: Path) -> "Backend":
        """Only what it takes to score. With no `mean.vec`, the mean is empty until `recentred`."""
        with locked(path):
            model = cls(*read_model(path), name=name_of(path))
            unadapted = read_unadapted(path, model)
            return replace(model, unadapted=unadapted, measured=scale_of(path, model))

    def with_speakers_of(
        self, folder: Path, as_listed: bool = False, vectors: VectorTable | None = None
    ) -> "Backend":
        """`as_listed` carries out the user's changes to `utt2spk`, which may need the `vectors`."""
        known = read_speakers(folder) if (folder / SPEAKERS_FILE).exists() else None
        if known is None or known.means.shape[1] != len(self.preprocessing.mean):
            return replace(self, speakers=None)
        return replace(
            self, speakers=listed_speakers(known, folder, vectors) if as_listed else known
        )

    def write(self, folder: Path) -> None:
        """Into an empty folder."""
        write_model(folder, self.preprocessing, self.plda)
        if self.measured:
            write_scale(folder, self.measured, self.plda)
        if self.summary:
            write_source(folder / SUMMARY_FILE, self.summary)
        if self.found:
            self.found.save(folder / STATE_FILE)
        if self.speakers:
            write_speakers(folder, self.speakers)
        if self.unadapted:
            write_unadapted(folder, self.unadapted, self.plda)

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
        summary = statistics_of(vectors := steps.apply(vectors), labels, name, jobs)
        model = train_model(summary, settings, name)
        scale, spread = train_scale(model, vectors, labels, settings), float(raw.covariance.trace())
        return cls(steps, model, summary, measured=replace(scale, spread=spread))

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
    ) -> "Backend":
        """The one way to adapt, for Python, the recipe and `adapt-plda`.

        `names` are those of the `known` speakers.
        """
        model, state = solving.adapt(
            self, raw, settings, known, provenance, start, earlier, jobs, after_each
        )
        model = replace(model, unadapted=self.unadapted or RawModel(self.preprocessing, self.plda))
        names = NameBook().issue(names, state.responsibilities.shape[1])[1]
        # The speakers' means are a large set's biggest array, so they are made last.
        found = Adaptation.of(SavedState(state, [], []))
        speakers = Speakers.of(raw, found.labels, names, state.confidence, state.originals)
        words = (raw.keys, speakers.names) if keyed else ([], [])
        saved = SavedState(state, *words, checksum(speakers.digests.tobytes()))
        return replace(model, found=replace(found, saved=saved), speakers=speakers)

    def named_after(self, old: Speakers, fixed: Sequence[str]) -> "Backend":
        """A back end that was just adapted, with the `old` names, and the `fixed` ones first."""
        assert self.found is not None
        speakers = inherit(self.known(), self.roster, old, fixed)
        saved = replace(self.found.saved, speaker_names=speakers.names)
        return replace(self, found=replace(self.found, saved=saved), speakers=speakers)

    def known(self) -> Speakers:
        if self.speakers is None:
            raise SpldaError(
                f"the model {self.name} knows no speakers, as it has no {SPEAKERS_FILE}. Adapt it "
                "to unlabelled vectors of this domain, by stage 3"
            )
        return self.speakers

    def matches(self, raw: VectorTable, same_mean: bool = True) -> bool:
        return super().matches(raw, same_mean and self._is_centred)

    @cached_property
    def _is_centred(self) -> bool:
        """Adaptation does not centre on a few speakers, whose own vectors then lie off its mean."""
        if not self.speakers or not len(own := self.speakers.sample):
            return True
        domain = Domain.of_model(self.plda, self.preprocessing, own.shape[1])
        return not domain.is_off_centre(own[:: len(own) // 100 + 1])

    def with_speakers(self, speakers: Speakers) -> "Backend":
        """What adaptation `found` holds no longer, and may be of someone who is to be forgotten."""
        return replace(self, found=None, speakers=speakers)

    @cached_property
    def roster(self) -> Roster:
        return Roster.of(self.for_speakers(), self.known().means, counts_to_match(self.known()))

    def recognise(self, vectors: ArrayLike) -> np.ndarray:
        """Which of the known speakers each vector is of, or −1 for none of them."""
        self.checked(table := as_table(vectors, "vectors"))
        return recognise(self.roster, table.vectors)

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
        listed = vars(self).get("_watchlist")  # The last one is kept, with its thresholds.
        if listed and listed.is_of(enroll.vectors, counts):
            self.checked(test)
        else:
            self.checked_sides(enroll, test)
            listed = Watchlist(Roster.of(self, enroll.vectors, 1.0 * counts), self.speakers)
            vars(self)["_watchlist"] = listed
        return listed.search(test.vectors, top, false_accepts)

    def assigned(self, raw: VectorTable, provenance: Provenance, merge: bool) -> "Backend":
        known, result = self.known(), self
        if skipped := len(raw) - len(rows := known.unseen(raw)):
            logger.warning("%s: skipping %d vectors that the model already has", raw.name, skipped)
            raw = VectorTable([raw.keys[row] for row in rows], raw.vectors[rows], raw.name)
        if len(raw):
            self.checked(raw)
            speakers, roster = assign(self, known, self.roster, raw, provenance.select(rows))
            labels = speakers.labels[len(known.keys) :]
            check_drift(raw, self.domain(raw), f"the model {self.name}", labels, known.labels)
            vars(result := self.with_speakers(speakers))["roster"] = roster
        merges = result.known().merges
        return result.edit_speakers(merges) if merge and merges else result

    def audited(self, raw: VectorTable, given: Labels) -> Audit:
        self.checked(raw)
        return audit(self, raw, given)


def _as_counts(num_utts: ArrayLike, models: int) -> np.ndarray:
    counts = as_row(num_utts, "num_utts")
    if len(counts) not in (1, models) or not (counts >= 1).all():
        raise SpldaError(f"num_utts: expected one count or {models}, each 1 or more")
    return np.broadcast_to(counts, models)
