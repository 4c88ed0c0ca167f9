"""How many rounds and iterations a run has, and at what κ (sections 3.1.1 and 4.2.1)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from splda.adaptation.state import Iteration


class Step(NamedTuple):
    round: int
    kappa: float


@dataclass(frozen=True)
class Schedule:
    start: str
    rounds: int
    iterations: int
    tolerance: float
    kappa: float
    annealing_iterations: int

    @property
    def last_round(self) -> int:
        # Clustering again would throw away a start that the user asked for.
        return self.rounds if self.start in ("cosine", "plda") else 1

    @property
    def kappas(self) -> list[float]:
        """κ for each iteration of a round. It ends at 1."""
        if self.kappa == 1:
            return [1.0] * self.iterations
        rising = np.geomspace(self.kappa, 1, self.annealing_iterations, endpoint=False)
        return rising.tolist() + [1.0] * max(1, self.iterations)

    def next_step(self, history: tuple[Iteration, ...], vectors: int) -> Step | None:
        """The next iteration of this round, or the start of the next, or None at the end."""
        number = history[-1].round
        done = [row for row in history if row.round == number][1:]
        remaining = self.kappas[len(done) :]
        if len(done) >= 2:
            before, last = done[-2:]
            steady = before.kappa == 1 and before.speakers == last.speakers
            if steady and abs(last.bound - before.bound) < self.tolerance * vectors:
                remaining = []
        if remaining:
            return Step(number, remaining[0])
        return Step(number + 1, 1.0) if number < self.last_round else None
