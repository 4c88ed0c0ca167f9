"""The estimate or the posterior of (μ, V, W). The paper's two models differ in nothing else."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from splda.base.linalg import floor_variances, shrink
from splda.plda.model import Plda
from splda.vb.speakers import Accumulators, Expectations


@dataclass(frozen=True)
class Regulariser:
    """What is done to each estimate of W⁻¹. The paper has no shrinkage and needs no floor."""

    floor: float
    shrinkage: float = 0.0

    def __call__(self, within: np.ndarray) -> np.ndarray:
        return floor_variances(shrink(within, self.shrinkage), self.floor)


class Parameters(Protocol):
    """Values are immutable: each update returns a new one."""

    kind: ClassVar[str]  # The `model` setting.

    @property
    def expectations(self) -> Expectations: ...

    def updated(self, totals: Accumulators, regularise: Regulariser, kappa: float) -> "Parameters":
        """The best parameters for the accumulators of both sets."""

    def standardised(self, totals: Accumulators) -> "Parameters":
        """Change the axes of y so that its posteriors fit its prior. q(Y) must be inferred anew."""

    def centred_on(self, model: Plda) -> "Parameters":
        """These parameters, with their mean moved to `model`."""

    def with_best_priors(self, free: tuple[str, ...], isotropic_beta: bool) -> "Parameters":
        """Maximise the bound over the hyperparameters that are `free`."""

    def moved(self, offset: np.ndarray) -> "Parameters":
        """The parameters of vectors with `offset` added to each."""

    def bound(self) -> float:
        """E[ln P − ln q] of the parameters."""

    def to_plda(self) -> Plda: ...


def mean_model(parameters: Parameters) -> Plda:
    """The model at E[Ṽ] and E[W]. It keeps weak columns, since one set to zero never grows back."""
    loadings, precision = parameters.expectations.loadings, parameters.expectations.within_precision
    between = loadings[:, :-1] @ loadings[:, :-1].T
    return Plda.from_covariances(loadings[:, -1], between, np.linalg.inv(precision))


def aligned_loadings(model: Plda, reference: np.ndarray) -> np.ndarray:
    """The Ṽ of `model` whose V has the shape of the reference Ṽ's, and is rotated nearest to it."""
    target = reference[:, :-1]
    loadings = model.loadings[:, : target.shape[1]]
    left, _, right = np.linalg.svd(loadings.T @ target, full_matrices=False)
    return np.column_stack([loadings @ left @ right, model.mean])


def with_offset(loadings: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """[V, μ + offset]."""
    return np.column_stack([loadings[:, :-1], loadings[:, -1] + offset])
