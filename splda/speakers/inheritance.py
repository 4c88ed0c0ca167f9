"""Give the speakers of a new adaptation the names that their people had."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.kaldi.keys import first_few
from splda.plda.mismatch import Domain, sample_of
from splda.speakers.assignment import recognise
from splda.speakers.names import UNKNOWN
from splda.speakers.roster import Roster
from splda.speakers.value import Speakers

logger = logging.getLogger(__name__)


def inherit(new: Speakers, roster: Roster, old: Speakers, fixed: Sequence[str]) -> Speakers:
    """An old name passes to the speaker with most of its keys, if it has most of that speaker's.

    A name with none of its keys in the new set goes by its voice. `fixed` names stay.
    """
    if reused := [name for name in fixed if old.book.bars(name) or name in old.book.former]:
        raise SpldaError(f"the known labels use names that have ended: {first_few(reused)}")
    then = old.utt2spk
    pairs = zip(new.keys, new.labels.tolist(), strict=True)
    votes = Counter((then[key], label) for key, label in pairs if key in then)
    heirs: dict[str, int] = {name: label for label, name in enumerate(fixed)}
    owners = dict(enumerate(fixed))
    for name, label in [*(pair for pair, _ in votes.most_common()), *_by_voice(new, roster, old)]:
        heirs.setdefault(name, label)
        owners.setdefault(label, name)
    kept = {label: name for label, name in owners.items() if heirs[name] == label}

    book, names = old.book.issue(fixed, len(fixed) + len(new.names) - len(kept))
    fresh = iter(names[len(fixed) :])
    names = [kept.get(label) or next(fresh) for label in range(len(new.names))]
    ended = {name: names[heirs[name]] if name in heirs else None for name in old.names}
    book = book.ended({name: heir for name, heir in ended.items() if heir != name})
    if absent := [name for name in old.names if name not in heirs]:
        logger.warning(
            "%d names are of nobody in the new set, and end: %s", len(absent), first_few(absent)
        )
    logger.info("%d of the %d speakers keep a name that they had", len(kept), len(names))
    book = replace(book, changes=book.changes | dict.fromkeys(absent, UNKNOWN))
    renamed = replace(new, names=names, book=book, history=old.history)
    return renamed.noting("add", "".join(new.history).encode())


def _by_voice(new: Speakers, roster: Roster, old: Speakers) -> list[tuple[str, int]]:
    """Old names that have no key in the new set, with their speakers there, largest first."""
    keys = set(new.keys)
    is_shared = np.array([key in keys for key in old.keys])
    absent = np.setdiff1d(old.labels, old.labels[is_shared])
    if not len(absent) or old.means.shape[1] != new.means.shape[1]:
        return []
    if is_shared.any():  # Another extractor gives other vectors for the same keys.
        is_alike = bool(np.isin(old.digests[is_shared], new.digests).any())
    else:
        domain, sample = Domain.of_vectors(new.sample), sample_of(old.sample)
        is_alike = not (domain.is_off_centre(sample) or domain.is_foreign(sample))
    absent = absent[np.argsort(-old.counts[absent], kind="stable")]
    pairs = zip(absent, recognise(roster, old.means[absent]).tolist(), strict=True)
    return [(old.names[each], label) for each, label in pairs if is_alike and label >= 0]
