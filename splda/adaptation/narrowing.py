"""Find the speakers of wide vectors on fewer axes, as each iteration's cost is cubic in those.

N vectors span at most N axes, and the weakest of them say little of who spoke. The model that is
exported is still fitted to the whole vectors.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from splda.adaptation.problem import Problem
from splda.adaptation.state import State
from splda.base.linalg import leading_axes, project
from splda.plda.model import Plda, total_covariance
from splda.plda.scale import speaker_axes
from splda.vb.point import PointEstimate

_MOST_AXES, _SAMPLE = 256, 2000


@dataclass(frozen=True, eq=False)
class Narrowing:
    """The `axes`, (k, d), on which the vectors of a problem vary most in its speaker space."""

    whole: Problem
    axes: np.ndarray

    @classmethod
    def of(cls, problem: Problem) -> "Narrowing | None":
        """None where the last round's model is the one to export, or the vectors are narrow."""
        settings, vectors = problem.settings, problem.vectors
        if (
            not settings.chooses_model
            or settings.model != "point"
            or vectors.shape[1] <= _MOST_AXES
        ):
            return None
        model, sample = problem.first_model, vectors[:: len(vectors) // _SAMPLE + 1]
        axes = speaker_axes(model)
        leading = leading_axes(project(sample, model.mean, axes))[1][:_MOST_AXES]
        return cls(problem, leading @ axes) if len(leading) else None

    @cached_property
    def problem(self) -> Problem:
        model, axes = self.whole.first_model, self.axes
        between, within = (axes @ part @ axes.T for part in (model.between, model.within))
        model = Plda.from_covariances(np.zeros(len(axes)), between, within)
        vectors = project(self.whole.vectors, self.whole.first_model.mean, axes)
        narrow = replace(self.whole, model=model, vectors=vectors, centre=model.mean)
        return replace(narrow, source=None, whole=self.whole)

    def narrowed(self, state: State) -> State:
        wide = cast(PointEstimate, state.parameters)
        loadings = self.axes @ wide.moved(-self.whole.first_model.mean).loadings
        return replace(
            state, parameters=PointEstimate(loadings, self.axes @ wide.within @ self.axes.T)
        )

    def widened(self, state: State) -> State:
        """What the axes leave out is taken for channel."""
        narrow, (back, rest) = cast(PointEstimate, state.parameters), self._back
        wide = PointEstimate(back @ narrow.loadings, back @ narrow.within @ back.T + rest)
        return replace(state, parameters=wide.moved(self.whole.first_model.mean))

    @cached_property
    def _back(self) -> tuple[np.ndarray, np.ndarray]:
        """The best guess at a whole vector from a narrow one, and the covariance of its error."""
        total = total_covariance(self.whole.first_model)
        seen = self.axes @ total
        back = np.linalg.solve(seen @ self.axes.T, seen).T
        return back, total - back @ seen
