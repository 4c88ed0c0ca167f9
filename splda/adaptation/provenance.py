"""What the user knows of where the vectors came from."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Provenance:
    """Kaldi's `utt2uniq` and `segments`, as arrays with a row for each vector.

    Attributes:
        originals: numbered from 0, and equal for augmented copies of one utterance, (N,).
        recordings: numbered from 0, (N,). One recording may hold several speakers.
        times: the start and the end within the recording, (N, 2). It goes with `recordings`.
    """

    originals: np.ndarray | None = None
    recordings: np.ndarray | None = None
    times: np.ndarray | None = None
