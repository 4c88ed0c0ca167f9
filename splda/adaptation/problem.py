"""What adaptation is given, and what follows from that alone."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from splda.adaptation import domain
from splda.adaptation.crowds import without_crowds
from splda.adaptation.duplicates import find_originals, original_means
from splda.adaptation.provenance import Provenance
from splda.base.errors import SpldaError
from splda.base.linalg import blocks
from splda.base.work import Runner, in_process
from splda.clustering.groups import trusted_parts
from splda.clustering.pairs import Pairs
from splda.clustering.similarity import speaker_cosines
from splda.plda.model import Plda, limit_rank, total_covariance
from splda.plda.scale import GENERIC_TARGET, Scale
from splda.plda.statistics import Statistics, mean_and_covariance, renumber
from splda.settings import Settings

# A shift of the mean below this share of the variance is left to VB. Vectors that were centred
# before length normalisation show one, and it says more of who spoke most than of the domain.
_SMALL_SHIFT = 0.05
_FEW_TRAINED, _FEW_HELD_OUT = 40, 10
# The vectors that are enough to survey a set.
SAMPLE = 600


@dataclass(frozen=True, eq=False)
class Transformed:
    """A model of vectors that are multiplied by `transform`, (D, d), and scaled to length √D."""

    transform: np.ndarray
    model: Plda


@dataclass(frozen=True, eq=False)
class Problem:
    """A model, and the vectors to adapt it to.

    Attributes:
        vectors: in the model's space, (N, d).
        source: the statistics of the model's training vectors, if the user has them.
        known: the speakers that the user has named, numbered from 0, and −1 elsewhere, (N,).
        runner: makes VB's passes over the vectors, if not this process.
        given: the user's model, if it has a transform and `model` was lifted from behind that.
        originals: after `of_originals`, the row of each vector that was given. The broken ones are
            numbered on past the last row.
        centre: that of the vectors' domain, if it is not their mean.
        scale: the back end's, if the vectors are of its own domain.
        whole: the problem of which this has fewer axes, if any. `model` is then its `first_model`.
    """

    model: Plda
    vectors: np.ndarray
    settings: Settings
    source: Statistics | None = None
    known: np.ndarray | None = None
    runner: Runner | None = None
    provenance: Provenance = field(default_factory=Provenance)
    given: Transformed | None = None
    originals: np.ndarray | None = None
    centre: np.ndarray | None = None
    scale: Scale | None = None
    whole: "Problem | None" = None

    def of_originals(self, originals: np.ndarray | None = None) -> "Problem":
        """The problem with the mean of each set of duplicates, which are found if not given.

        Those found are numbered by their values, so that the order of the input changes nothing.
        """
        if originals is None:
            originals = self._find_originals()
        count, known = originals[self._is_sound].max() + 1, np.full(originals.max() + 1, -1)
        np.maximum.at(known, originals, self.fixed)
        return replace(
            self,
            vectors=original_means(self.vectors, originals)[:count],
            known=known[:count],
            provenance=self.provenance.of_originals(originals, count),
            originals=originals,
        )

    def _find_originals(self) -> np.ndarray:
        order = by_value(self.vectors)
        order, left_out = order[self._is_sound[order]], order[~self._is_sound[order]]
        found = np.arange(len(order))
        if self.settings.method == "vb":
            ordered = self.vectors[order], self.provenance.select(order)
            found = find_originals(self.model, *ordered, self.settings.find_copies, self.rng(6))
        # Whatever the user calls two speakers stays two.
        units, named = self.pairs.units(self.fixed)[order], np.full(found.max() + 1, -1)
        np.maximum.at(named, found, units)
        speakers = np.where(units >= 0, units, named[found])
        originals = np.empty(len(self.vectors), np.intp)
        originals[order] = found = renumber(found * (speakers.max() + 2) + speakers)
        originals[left_out] = found.max() + 1 + np.arange(len(left_out))
        return originals

    @cached_property
    def _is_sound(self) -> np.ndarray:
        """A vector that the user has said something of takes part, broken or not."""
        if self.provenance.broken is None:
            return np.ones(len(self.vectors), bool)
        return ~self.provenance.broken | (self.pairs.units(self.fixed) >= 0)

    @property
    def pairs(self) -> Pairs:
        return self.provenance.pairs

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

    @property
    def domain_mean(self) -> np.ndarray:
        return self.moments[0] if self.centre is None else self.centre

    @property
    def target(self) -> float:
        """The mean cosine to expect of a target pair. Merging strangers is the worse error."""
        return max(GENERIC_TARGET, self.scale.target if self.scale else 0)

    @cached_property
    def recentred_model(self) -> Plda:
        mean, model = self.domain_mean, self.model
        variance = np.trace(total_covariance(model))
        shifted = np.sum((mean - model.mean) ** 2) > _SMALL_SHIFT * variance
        return replace(model, mean=mean) if self.settings.recenter and shifted else model

    @property
    def cosine_centre(self) -> np.ndarray:
        """Zero, if the vectors were centred before their lengths were normalised."""
        mean, covariance = self.domain_mean, self.moments[1]
        return mean * (mean @ mean > _SMALL_SHIFT * np.trace(covariance))

    @cached_property
    def shift(self) -> float:
        """How far the domain has moved, on the axes that the source has. NaN if there is none."""
        model, covariance = self.model, self.moments[1]
        if self.given:
            scaled = domain.scaled_to(self.given.model.dim, self.given.transform, covariance)
            model, covariance = self.given.model, scaled @ covariance @ scaled.T
        is_none = model.is_isotropic
        return math.nan if is_none else domain.domain_shift(model, covariance, len(self.vectors))

    @cached_property
    def source_shrinkage(self) -> float:
        """A lifted model was partly made from the covariance, and so fits it too well.

        In its own domain it is therefore trusted, unless its scale shows that it was trained on a
        few speakers. In another domain it is trusted half way. So is any model of a few speakers,
        since the total covariance does not show how many speaker axes it lacks.
        """
        is_trusted = self.scale and self.given and not 0 < self.scale.speakers < _FEW_HELD_OUT
        if self.model.is_isotropic or is_trusted:
            return 0.0
        is_narrow = self.source and self.source.num_speakers < min(_FEW_TRAINED, self.model.dim)
        if is_narrow or (self.given and self.shift >= domain.SAME_DOMAIN):
            return domain.BLIND_SHRINKAGE
        return domain.likeliest_shrinkage(self.model, self.moments[1])

    @cached_property
    def starting_model(self) -> Plda:
        """The source model, moved and shrunk."""
        if self.whole:
            return self.model
        settings, model = self.settings, self.recentred_model
        if settings.rank is not None and settings.rank > model.dim:
            raise SpldaError(f"rank is {settings.rank}, but the model has {model.dim} dimensions")
        # EM scales each psi, so it could never raise one that the source data left at zero.
        model = replace(model, psi=np.maximum(model.psi, settings.least_psi))
        if isinstance(settings.shrinkage, str):
            return limit_rank(domain.toward_cosine(model, self.source_shrinkage), settings.rank)
        return limit_rank(domain.with_shrinkage(model, settings.shrinkage), settings.rank)

    @cached_property
    def first_model(self) -> Plda:
        """The starting model, widened where it takes a crowd for a speaker."""
        if self.whole:
            return self.model
        sample = self.vectors[:: len(self.vectors) // SAMPLE + 1]
        model = without_crowds(self.starting_model, sample, self.target, self.rng(12))
        return limit_rank(model, self.settings.rank)

    @cached_property
    def parts(self) -> np.ndarray:
        """Numbers that the vectors share as far as their groups can be trusted, (N,)."""
        if (groups := self.provenance.groups) is None:
            return np.arange(len(self.vectors))
        return trusted_parts(speaker_cosines(self.first_model, self.vectors), groups, self.rng(10))

    def rng(self, *purpose: int) -> np.random.Generator:
        """A stream of its own for each use, so that a run that is resumed draws the same."""
        return np.random.default_rng([self.settings.seed, *purpose])


def by_value(vectors: np.ndarray) -> np.ndarray:
    """The rows in the order of one fixed projection."""
    direction = np.random.default_rng(0).standard_normal(vectors.shape[1])
    values = np.hstack([vectors[rows] @ direction for rows in blocks(*vectors.shape)])
    return np.argsort(values, kind="stable")
