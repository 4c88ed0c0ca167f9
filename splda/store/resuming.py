"""The state that a run goes on from, which must be that of the same vectors."""

import logging
from pathlib import Path

from splda.adaptation.provenance import Provenance
from splda.adaptation.state import State
from splda.base.errors import SpldaError
from splda.formats.kaldi.tables import VectorTable
from splda.speakers.names import checksum
from splda.speakers.value import digests_of
from splda.store.state_file import read_state

logger = logging.getLogger(__name__)


def state_to_resume(
    path: Path, raw: VectorTable, given: Provenance, has_start: bool, keyed: bool = True
) -> State:
    """The same keys may come with other values, as when the vectors were written out as text."""
    saved = read_state(path)
    if (keyed := keyed and bool(saved.keys)) and saved.keys != raw.keys:
        raise SpldaError(f"{path} was saved for other keys than {raw.name} has, or another order")
    is_as_long = len(raw) == len(saved.state.confidence)  # Otherwise the driver says more.
    if is_as_long and saved.checksum not in ("", checksum(digests_of(raw.vectors).tobytes())):
        if not keyed:
            raise SpldaError(f"{path} was saved for other vectors, or for these in another order")
        logger.warning("%s was saved for other values than %s has under its keys", path, raw.name)
    lists = {"utt2uniq": given.originals, "segments": given.times, "utt2group": given.groups}
    if late := ["start labels"] * has_start + [name for name in lists if lists[name] is not None]:
        logger.warning(
            "%s keeps its own start and copies. If you have changed the %s, adapt afresh",
            *(path, " or ".join(late)),
        )
    return saved.state
