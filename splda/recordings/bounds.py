"""How many speakers the user allows in each recording."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.kaldi.keys import first_few, respelt

logger = logging.getLogger(__name__)

Count = int | Mapping[Any, int] | None


@dataclass(frozen=True)
class Bounds:
    """Each is one number for every recording or channel, or one for each whole recording."""

    num_speakers: Count = None
    min_speakers: Count = None
    max_speakers: Count = None

    def of(self, names: Sequence[str], sizes: Sequence[int]) -> np.ndarray:
        """The fewest and the most for each, (R, 2). A recording is named once for each channel."""
        exact, fewest, most = (_each(count, what, names) for what, count in vars(self).items())
        fewest = np.maximum(np.maximum(exact, fewest), 1)
        most = np.min([np.where(each > 0, each, np.inf) for each in (exact, most)], axis=0)
        if (clash := fewest > most).any():
            at = clash.argmax()
            raise SpldaError(
                f"{names[at]} cannot have at least {fewest[at]} speakers and at most {most[at]:.0f}"
            )
        for at in np.flatnonzero(fewest > sizes).tolist():  # Kaldi goes on, too.
            problem = f"{names[at]} has {sizes[at]} vectors, too few for {fewest[at]} speakers"
            logger.warning("%s; each vector is one", problem)
        return np.minimum([fewest, most], sizes).T.astype(np.intp)


def _each(count: Count, what: str, names: Sequence[str]) -> np.ndarray:
    """With 0 for no bound."""
    if count is None:
        return np.zeros(len(names), np.intp)
    listed = count if isinstance(count, Mapping) else dict.fromkeys(names, count)
    given = respelt({str(name): number for name, number in listed.items()}, names)
    if missing := [name for name in names if name not in given]:
        raise SpldaError(f"the list for {what} has no count for {first_few(missing)}")
    if bad := [n for n in given.values() if not isinstance(n, int | np.integer) or n < 1]:
        raise SpldaError(f"{what}: expected a whole number above 0, not {bad[0]!r}")
    channels = Counter(names if isinstance(count, Mapping) else ())
    if unclear := [name for name, sides in channels.items() if 1 < sides != given[name]]:
        raise SpldaError(
            f"the list for {what} does not say how to share the speakers of {first_few(unclear)} "
            "among the channels. Give one number for every channel, or name each as a recording"
        )
    return np.array([1 if channels[name] > 1 else given[name] for name in names])
