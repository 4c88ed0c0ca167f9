"""A PLDA model that takes raw vectors, and checks that they belong with it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from splda.base.errors import SpldaError
from splda.base.linalg import blocks
from splda.formats.kaldi.tables import VectorTable
from splda.inputs.checks import (
    check_dimension,
    check_limits,
    check_match,
    check_prepared,
    name_broken,
)
from splda.plda.calibration import Calibration
from splda.plda.mismatch import Domain
from splda.plda.model import Plda
from splda.plda.preprocessing import Preprocessing
from splda.plda.scale import Scale
from splda.plda.statistics import Statistics

Model = TypeVar("Model", bound="RawModel")


@dataclass(frozen=True, eq=False)
class RawModel:
    """A `Backend` less its speakers and its public methods, for the modules below that class.

    Attributes:
        summary: what adaptation takes from the model's training vectors, if we have it.
        name: for messages.
        measured: the model's scale, if speakers of its domain have shown it.
    """

    preprocessing: Preprocessing = field(repr=False)
    plda: Plda = field(repr=False)
    summary: Statistics | None = field(default=None, repr=False)
    name: str = field(default="given", kw_only=True)
    measured: Scale | None = field(default=None, repr=False, kw_only=True)

    @cached_property
    def scale(self) -> Scale:
        return self.measured or Scale.generic(self.plda)

    @property
    def line(self) -> Calibration:
        """From the model's scores to log-likelihood ratios."""
        return self.scale.line

    def for_speakers(self) -> "RawModel":
        """To weigh speakers of any number of vectors against each other."""
        plda, scale = self.scale.for_speakers(self.plda)
        return RawModel(self.preprocessing, plda, name=self.name, measured=scale)

    def recentred(self: Model, mean: np.ndarray) -> Model:
        """The back end for raw vectors with this mean. `check` them first."""
        return replace(self, preprocessing=self.preprocessing.recentred(mean, self.plda))

    def check(self, raw: VectorTable) -> None:
        """Refuse raw vectors of another dimension."""
        if len(self.preprocessing.mean) or not self._has_offset_for(raw):
            dim = len(self.preprocessing.mean) or self.preprocessing.transform.shape[1]
            check_dimension(raw, dim, f"the model {self.name}")

    def _has_offset_for(self, raw: VectorTable) -> bool:
        """With no mean, only the vectors tell whether the transform's last column is an offset."""
        rows, columns = self.preprocessing.transform.shape
        return rows <= raw.vectors.shape[1] == columns - 1

    def prepare(self, raw: VectorTable, spend: bool = False) -> VectorTable:
        """Preprocess. With `spend`, the result may take the place of `raw` and so save a copy."""
        self.check(raw)
        steps, vectors = self.preprocessing, raw.vectors
        if not len(steps.mean) and self._has_offset_for(raw):  # Then that does the centring.
            steps = replace(steps, mean=np.zeros(vectors.shape[1]))
        if not len(steps.mean):
            raise SpldaError(
                f"cannot centre {raw.name}: the model's folder has no mean.vec. Adapt the "
                "model, or put the mean of the new domain there"
            )
        if steps.is_none:
            return raw
        if not (spend and vectors.flags.writeable and vectors.shape[1] == len(steps.transform)):
            return VectorTable(raw.keys, steps.apply(vectors), raw.name)
        for rows in blocks(*vectors.shape):
            vectors[rows] = steps.apply(vectors[rows])
        return raw

    def domain(self, raw: VectorTable) -> Domain:
        """What the model knows of its own raw vectors, to compare these with."""
        self.check(raw)
        return Domain.of_model(self.plda, self.preprocessing, raw.vectors.shape[1])

    def matches(self, raw: VectorTable, same_mean: bool = True) -> bool:
        """Whether raw vectors belong with the model. If not, a warning says why."""
        return check_match(raw, self.domain(raw), f"the model {self.name}", same_mean)

    def checked(self, raw: VectorTable, averaged: bool = False) -> VectorTable:
        """`prepare`, with a warning of vectors that are broken or do not belong with the model."""
        check_limits(raw)
        name_broken(raw)
        matches, table = self.matches(raw), self.prepare(raw)
        check_prepared(table, self.plda, self.name, averaged, warn=matches)
        return table

    def checked_sides(
        self, enroll: VectorTable, test: VectorTable
    ) -> tuple[VectorTable, VectorTable]:
        """`checked` for both. Cosine knows no extractor, so they are held to each other too."""
        sides = self.checked(enroll, averaged=True), self.checked(test)
        check_match(enroll, Domain.of_vectors(test.vectors), test.name, same_mean=False)
        return sides
