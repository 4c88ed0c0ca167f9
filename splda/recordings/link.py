"""Give each person one name across the recordings that a diarizer took apart."""

import logging
from collections.abc import Sequence
from itertools import compress

import numpy as np

from splda.clustering.similarity import plda_scores
from splda.diarization.linking import calibrated, link_apart, strangers_level
from splda.formats.kaldi.keys import first_few
from splda.formats.kaldi.tables import VectorTable
from splda.formats.rttm import Turn
from splda.inputs.labels import number_speakers
from splda.inputs.raw_model import RawModel
from splda.plda.scoring import Scorer
from splda.plda.statistics import sum_by_label

logger = logging.getLogger(__name__)

Local = tuple[str, str, str]  # A speaker's recording, channel and name there.


def local_speakers(turns: Sequence[Turn]) -> list[Local]:
    """Sorted, so that the order of the lines matters to nothing."""
    return sorted({turn.who for turn in turns if turn.kind == "SPEAKER"})


def people_of(
    model: RawModel,
    raw: VectorTable,
    owners: np.ndarray,
    places: np.ndarray,
    enrolled: VectorTable | None,
) -> np.ndarray:
    """Each local speaker's person, from the vectors that they own and their `places`.

    Person n is row n of `enrolled`, and strangers come after those.
    """
    means, first = sum_by_label(raw.vectors, owners) / np.bincount(owners)[:, None], 0
    table = VectorTable(list(map(str, range(len(means)))), means, raw.name)
    vectors = model.checked(table, averaged=True).vectors
    if enrolled:  # They are all different people, as the speakers of one recording are.
        first, listed = len(enrolled), model.checked(enrolled, averaged=True).vectors
        vectors, places = np.vstack([listed, vectors]), np.append(np.full(first, -1), places)
    ratios, level = calibrated(plda_scores(Scorer(model.plda), vectors), model.line)
    return link_apart(ratios, max(level, strangers_level(ratios, places)), places)[first:]


def linked(
    model: RawModel,
    turns: Sequence[Turn],
    raw: VectorTable,
    owners: np.ndarray,
    enrolled: VectorTable | None,
) -> list[Turn]:
    """The lines under their new names. `owners` are places among `local_speakers`, or −1."""
    local, usable = local_speakers(turns), owners >= 0
    heard, owners = np.unique(owners[usable], return_inverse=True)
    places, people = number_speakers(who[0] for who in local)[0], np.full(len(local), -1)
    own = raw.only({*compress(raw.keys, usable)})
    people[heard] = people_of(model, own, owners, places[heard], enrolled)
    if unheard := [f"{who} of {where}" for where, _, who in compress(local, people < 0)]:
        logger.warning(
            "%d speakers have no usable vector, and keep names of their own: %s",
            *(len(unheard), first_few(unheard)),
        )
    names = dict(zip(local, _names(local, people, enrolled.keys if enrolled else []), strict=True))
    logger.info("the recordings' %d speakers are %d people", len(local), len({*names.values()}))
    return [turn._replace(speaker=names.get(turn.who, turn.speaker)) for turn in turns]


def _names(local: list[Local], people: np.ndarray, enrolled: list[str]) -> list[str]:
    """A stranger is called after the first recording to have them, so later ones change no name."""
    names, taken = dict(enumerate(enrolled)), set(enrolled)
    people = np.where(people < 0, len(enrolled) + len(local) + np.arange(len(local)), people)
    for (recording, _, speaker), person in zip(local, people.tolist(), strict=True):
        if person not in names:
            name = f"{recording}-{speaker}"
            while name in taken:
                name += "+"
            names[person] = name
            taken.add(name)
    return [names[person] for person in people.tolist()]
