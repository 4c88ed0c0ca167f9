"""What adaptation is given, and what follows from that alone."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from splda.adaptation.provenance import Provenance
from splda.adaptation.recordings import find_recordings, recording_means
from splda.adaptation.shrinkage import CAUTIOUS_SHRINKAGE, with_shrinkage
from splda.base.errors import SpldaError
from splda.base.work import Runner, in_process
from splda.clustering.chance import Chance
from splda.clustering.similarity import speaker_cosines
from splda.plda.model import Plda, limit_rank, total_covariance
from splda.plda.statistics import Statistics, mean_and_covariance, renumber
from splda.settings import Settings

# A shift of the mean below this share of the variance is left to VB. Vectors that were centred
# before length normalisation show one, and it says more of who spoke most than of the domain.
_SMALL_SHIFT = 0.05
_SAMPLE = 5000


@dataclass(frozen=True, eq=False)
class SourceSummary:
    """All that adaptation takes from the labelled vectors."""

    statistics: Statistics
    shrinkage: float


@dataclass(frozen=True, eq=False)
class Problem:
    """A model, and the vectors to adapt it to.

    Attributes:
        vectors: preprocessed as the model's own were, (N, d).
        source: None where the user has only the model.
        known: the speakers that the user has named, numbered from 0, and −1 elsewhere, (N,).
        runner: makes VB's passes over the vectors, if not this process.
        recordings: where `vectors` are the means of recordings, the row of each given vector.
    """

    model: Plda
    vectors: np.ndarray
    settings: Settings
    source: SourceSummary | None = None
    known: np.ndarray | None = None
    runner: Runner | None = None
    provenance: Provenance = field(default_factory=Provenance)
    recordings: np.ndarray | None = None

    def by_recording(self, recordings: np.ndarray | None = None) -> "Problem":
        """The problem with one vector for each recording. They are found if they are not given."""
        if recordings is None and self.settings.method == "vb":
            found = find_recordings(
                self.model, self.vectors, self.provenance, self.settings.find_copies, self.rng(6)
            )
            # Whatever the user calls two speakers stays two.
            named = np.full(found.max() + 1, -1)
            np.maximum.at(named, found, self.fixed)
            speaker = np.where(self.fixed >= 0, self.fixed, named[found])
            recordings = renumber(found * (speaker.max() + 2) + speaker)
        if recordings is None or recordings.max() + 1 == len(recordings):
            return self
        known = np.full(recordings.max() + 1, -1)
        np.maximum.at(known, recordings, self.fixed)
        vectors = recording_means(self.vectors, recordings)
        return replace(self, vectors=vectors, known=known, recordings=recordings)

    @property
    def run_pass(self) -> Runner:
        return self.runner or in_process(self.vectors)

    @cached_property
    def fixed(self) -> np.ndarray:
        """`known`, even where nothing is."""
        return np.full(len(self.vectors), -1) if self.known is None else self.known

    @cached_property
    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The vectors' mean and covariance."""
        return mean_and_covariance(self.vectors)

    @cached_property
    def recentred_model(self) -> Plda:
        mean, model = self.moments[0], self.model
        shifted = np.sum((mean - model.mean) ** 2) > _SMALL_SHIFT * np.trace(
            total_covariance(model)
        )
        return replace(model, mean=mean) if self.settings.recenter and shifted else model

    @property
    def given_shrinkage(self) -> float | None:
        """The shrinkage, unless it has to wait for speakers to be found."""
        if not isinstance(self.settings.shrinkage, str):
            return self.settings.shrinkage
        return self.source.shrinkage if self.source else None

    def shrunk_model(self, shrinkage: float) -> Plda:
        """The source model, moved and shrunk."""
        settings, model = self.settings, self.model
        if settings.rank is not None and settings.rank > model.dim:
            raise SpldaError(f"rank is {settings.rank}, but the model has {model.dim} dimensions")
        # EM scales each psi, so it could never raise one that the source data left at zero.
        floored = replace(self.recentred_model, psi=np.maximum(model.psi, settings.least_psi))
        return limit_rank(with_shrinkage(floored, shrinkage), settings.rank)

    @cached_property
    def starting_model(self) -> Plda:
        given = self.given_shrinkage
        return self.shrunk_model(CAUTIOUS_SHRINKAGE if given is None else given)

    @cached_property
    def sure_covariance(self) -> np.ndarray:
        """The vectors' covariance, less the most that sampling adds (Marchenko and Pastur)."""
        count, dim = self.vectors.shape
        sample = speaker_cosines(self.starting_model, self.vectors[:: count // _SAMPLE + 1])
        alike = Chance.of(sample, self.rng(2)).share
        # The independent draws number between the vectors and the speakers, 1 / alike.
        draws = np.sqrt(count / max(alike, 1 / count))
        return self.moments[1] / (1 + np.sqrt(dim / draws)) ** 2

    def rng(self, *purpose: int) -> np.random.Generator:
        """A stream of its own for each use, so that a run that is resumed draws the same."""
        return np.random.default_rng([self.settings.seed, *purpose])
