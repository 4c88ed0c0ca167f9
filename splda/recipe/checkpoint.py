"""What stage 3 keeps after each iteration, for a rerun to go on from."""

import json
import logging
from pathlib import Path

from splda.adaptation.state import State
from splda.base.errors import SpldaError
from splda.formats.streams import read_bytes, write_text
from splda.store.records import fingerprint
from splda.store.state_file import SavedState, read_state, write_state

logger = logging.getLogger(__name__)


class Checkpoint:
    """Named for the stage's inputs, so that only a run of the same problem finds it."""

    def __init__(self, folder: Path, inputs: dict[str, str], warnings: list[str]) -> None:
        self._folder, self._given = folder, warnings
        self._state = folder / f"checkpoint.{fingerprint(inputs)}.npz"
        self._warnings = self._state.with_suffix(".json")

    def save(self, state: State) -> None:
        if state.result:  # The run is over.
            return
        write_text(self._warnings, json.dumps(self._given))
        write_state(self._state, SavedState(state, [], []))

    def restore(self) -> State | None:
        """The last state, if any. The warnings of the work that it spares are given again."""
        if not self._state.exists():
            return None
        try:
            state = read_state(self._state).state
            warnings = list(json.loads(read_bytes(self._warnings)))
        except (SpldaError, ValueError, TypeError) as error:
            logger.info("starting afresh, because the checkpoint is damaged: %s", error)
            return None
        logger.info("going on from iteration %d", state.history[-1].iteration)
        for warning in warnings:
            logger.warning("%s", warning)
        return state

    def remove(self) -> None:
        """Those of abandoned runs go too, with what a kill left half-written."""
        for path in self._folder.glob(f"*checkpoint.{'[0-9a-f]' * 16}*"):
            path.unlink()
