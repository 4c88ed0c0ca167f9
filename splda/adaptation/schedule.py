"""How many rounds and iterations a run has, and at what κ (sections 3.1.1 and 4.2.1)."""

from dataclasses import dataclass

import numpy as np

from splda.adaptation.state import Iteration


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

    def next_kappa(self, history: tuple[Iteration, ...], vectors: int) -> float | None:
        """κ for the next iteration of the current round, or None if the round is over."""
        done = [row for row in history if row.round == history[-1].round][1:]
        if len(done) >= 2:
            before, last = done[-2:]
            steady = before.kappa == 1 and before.speakers == last.speakers
            if steady and abs(last.bound - before.bound) < self.tolerance * vectors:
                return None
        remaining = self.kappas[len(done) :]
        return remaining[0] if remaining else None
