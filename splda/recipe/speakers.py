"""Put a model folder to work: identify, assign and link speakers."""

import logging
from collections import Counter
from itertools import compress
from pathlib import Path

import numpy as np

from splda.backend import Backend
from splda.base.errors import SpldaError
from splda.diarization.turns import owners_of, windows_of
from splda.formats.kaldi.keys import first_few
from splda.formats.kaldi.lists import (
    read_utt2spk,
    unknown_speakers,
    utt2spk_to_spk2utt,
    write_spk2utt,
    write_utt2spk,
)
from splda.formats.rttm import read_rttm, write_rttm
from splda.formats.streams import write_text
from splda.inputs.checks import without_broken
from splda.inputs.labels import as_utt2spk, number_speakers, singletons_apart, speaker_names
from splda.plda.statistics import renumber
from splda.recipe.data import DataDir
from splda.speakers.known import KnownSpeakers
from splda.store.model_folder import SPEAKERS_FILE, is_whole
from splda.store.records import RECORD_FILE
from splda.verification.score import enrolment_means

logger = logging.getLogger(__name__)

UNKNOWN = "<unk>"


def identify(
    folder: Path, enroll: DataDir, test: DataDir, top: int, false_accepts: float | None, out: str
) -> None:
    """With no list of speakers, each enrolment vector is one."""
    model, utterances, (spk2utt, name) = _read(folder), enroll.vectors(), enroll.speakers()
    nameless = unknown_speakers(spk2utt, name, "its vectors are not enrolled")
    spk2utt = spk2utt or {key: [key] for key in utterances.keys}
    if not (spk2utt := {who: keys for who, keys in spk2utt.items() if who not in nameless}):
        raise SpldaError(f"{name}: no speaker is known")
    (means, counts), tests = enrolment_means(utterances, spk2utt, name), test.vectors()
    best, scores = model.identified(means, counts, tests, top, false_accepts)
    logger.info("named %d of %d vectors", np.count_nonzero(best[:, 0] >= 0), len(tests))
    if false_accepts is None:
        logger.info("strangers get a name too; --false-accepts makes them %s", UNKNOWN)
    names, shown = [*means.keys, UNKNOWN], (best >= 0) | (np.arange(best.shape[1]) == 0)
    lines = zip(
        *(each.tolist() for each in (shown.nonzero()[0], best[shown], scores[shown])), strict=True
    )
    write_text(out, "".join(f"{tests.keys[t]} {names[e]} {score:.7g}\n" for t, e, score in lines))


def assign(folder: Path, new: DataDir, out: Path) -> None:
    for source in (folder, new.path):
        if out.resolve() == source.resolve():
            raise SpldaError(f"{source} is an input, and would be overwritten; write elsewhere")
    model = _read(folder)
    known, table = model.recogniser().known, new.vectors()
    if skipped := len(table) - len(raw := known.unseen(table)):
        logger.warning("%s: skipping %d vectors that the model already has", table.name, skipped)
    model = model.assigned(raw) if len(raw) else model
    labels = model.recogniser().known.labels[len(known.keys) :]
    utt2spk, names = _as_listed(known, folder / "utt2spk", labels.max(initial=0) + 1)
    utt2spk |= as_utt2spk(raw.keys, labels, names)
    newcomers = labels[labels >= len(known.names)]
    logger.info(
        "%d vectors are of known speakers, and %d of %d new ones",
        *(len(labels) - len(newcomers), len(newcomers), len(set(newcomers))),
    )
    out.mkdir(parents=True, exist_ok=True)
    (out / SPEAKERS_FILE).unlink(missing_ok=True)  # Until `save` ends, the folder is not whole.
    write_utt2spk(out / "utt2spk", utt2spk)
    write_spk2utt(out / "spk2utt", dict(sorted(utt2spk_to_spk2utt(utt2spk).items())))
    model.save(out)


def _as_listed(known: KnownSpeakers, path: Path, count: int) -> tuple[dict[str, str], list[str]]:
    """The folder's utt2spk, in which the user may have renamed speakers, and `count` names or more.

    A known speaker has the name on most of its lines. No name that was ever used goes to another.
    """
    utt2spk = as_utt2spk(known.keys, known.labels, known.names)
    utt2spk |= read_utt2spk(path) if path.exists() else {}
    taken = list({*known.names, *utt2spk.values()})
    names = known.names + speaker_names(len(taken) + count - len(known.names), taken)[len(taken) :]
    votes = Counter(zip(known.labels.tolist(), utt2spk.values(), strict=False))
    for (label, name), _ in reversed(votes.most_common()):
        names[label] = name
    return utt2spk, names


def link(folder: Path, data: DataDir, rttm_in: str, rttm_out: str) -> None:
    model, turns, table = _read(folder), read_rttm(rttm_in), without_broken(data.vectors())
    if (segments := data.provenance_files[1]) is None:
        raise SpldaError(f"{data.path} has no segments, to say where each vector is from")
    windows = list(windows_of(table, segments).values())
    speakers, local = number_speakers((t.recording, t.channel, t.speaker) for t in turns)
    owners = owners_of(windows, turns, speakers)
    if not (usable := owners >= 0).any():
        raise SpldaError(
            f"no window of {segments} (such as one of {windows[0].recording}) lies in one "
            f"speaker's turns of {rttm_in} (such as one of {turns[0].recording})"
        )
    heard, owners = np.unique(owners[usable], return_inverse=True)
    recordings = number_speakers(recording for recording, *_ in local)[0]
    people = np.full(len(local), -1)
    people[heard] = model.linked(
        table.only({*compress(table.keys, usable)}), owners, recordings[heard]
    )
    if unheard := [f"{who} of {where}" for where, _, who in compress(local, people < 0)]:
        logger.warning(
            "%s: %d speakers have no usable window, and keep names of their own: %s",
            *(rttm_in, len(unheard), first_few(unheard)),
        )
    people = renumber(singletons_apart(people))
    names = speaker_names(people.max() + 1)
    logger.info("the recordings' %d speakers are %d people", len(local), len(names))
    named = zip(turns, people[speakers], strict=True)
    write_rttm(rttm_out, (turn._replace(speaker=names[person]) for turn, person in named))


def _read(folder: Path) -> Backend:
    model = Backend.read(folder).with_speakers_of(folder)
    if (folder / RECORD_FILE).exists():
        is_whole(folder, 3)
    return model
