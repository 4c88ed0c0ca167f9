"""Small tables keyed by speaker or utterance: `spk2utt`, `utt2spk` and `num_utts`.

Each `spec` is a plain rxfilename or wxfilename, or a specifier of Kaldi's.
"""

import logging
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from splda.base.errors import SpldaError
from splda.formats.column_words import kind_of, most, shown
from splda.formats.kaldi.keys import ALL_KEYS, UsedKeys, first_few
from splda.formats.kaldi.word_tables import UTT2SPK, open_list, write_list
from splda.formats.sheet import Sheet
from splda.formats.streams import Filename
from splda.formats.titles import MODEL, Kind

logger = logging.getLogger(__name__)

_SPK2UTT = Kind("a spk2utt", ("speaker", "utterance"), ragged=True)
_MODELS = replace(_SPK2UTT, prefers=MODEL)
_COUNTS = Kind("a list of counts", ("key",), ("count",))
# Not 1.000, which could be a thousand.
_COUNT = re.compile(r"\+?[0-9]{1,9}(?:\.00?)?|[0-9](?:\.[0-9]+)?e\+?0?[0-8]", re.I)
# What programs and people write for a missing value. Nan and Na are names.
_UNKNOWN = re.compile(
    r"\s*|nan|NaN|NAN|na|NA|-1(?:\.0+)?|-+|\?+"
    r"|(?i:#?n/a|<na>|none|null|<?unk>?|<?unknown>?|unlabell?ed)"
)


def read_spk2utt(
    spec: Filename, allow_empty: bool = False, repeats: bool = False
) -> dict[str, list[str]]:
    """Read `speaker utterance...`. One utterance may serve several enrolment models.

    Under a header a speaker may have many rows, as in NIST's enrolment lists. With `repeats`, as
    in Kaldi's training, a row may name an utterance twice, and each row is a speaker of its own.
    """
    spk2utt: dict[str, list[str]] = {}
    again, seen = [], set()
    with open_list(spec, _SPK2UTT if repeats else _MODELS) as sheet:
        is_sheet = sheet.header or sheet.chosen
        may_recur = is_sheet or (repeats and not kind_of(sheet.sample))
        for line, (speaker, *utterances) in sheet.rows() if may_recur else distinct_rows(sheet):
            if not utterances and not allow_empty:
                raise sheet.error(line, f"speaker {speaker} has no utterances")
            if speaker in spk2utt and not is_sheet:
                again.append(speaker := f"{speaker} (line {line})")
            spk2utt.setdefault(speaker, []).extend(utterances)
            for utterance in () if repeats else utterances:
                if (speaker, utterance) in seen:
                    raise sheet.error(line, f"duplicate utterance {utterance} of {speaker}")
                seen.add((speaker, utterance))
    if again:
        logger.warning("%s: taking each line for a new speaker: %s", sheet.name, first_few(again))
    return spk2utt


def read_utt2spk(spec: Filename) -> dict[str, str]:
    """The speaker of an empty cell is "", which `unknown_speakers` knows."""
    with open_list(spec, UTT2SPK) as sheet:
        return {key: speaker for _, key, speaker in _pairs(sheet, "utterance speaker")}


def unknown_speakers(speakers: Iterable[object], name: str, outcome: str) -> set[str]:
    """The words among these that stand for no speaker. A warning tells the `outcome`."""
    words = set(filter(_UNKNOWN.fullmatch, map(str, set(speakers) - {None})))
    if words:
        logger.warning(
            "%s: %s stands for an unknown speaker, so %s. Rename a real speaker of that name",
            *(name, " and ".join(map(shown, sorted(words))), outcome),
        )
    return words


def known_only(utt2spk: Mapping[str, str], name: str, outcome: str) -> dict[str, str]:
    unknown = unknown_speakers(utt2spk.values(), name, outcome)
    return {key: speaker for key, speaker in utt2spk.items() if speaker not in unknown}


def read_num_utts(spec: Filename, used: UsedKeys = ALL_KEYS) -> dict[str, int]:
    """Read the positive count of each model or recording. A bad one matters only if `used`."""
    counts = {}
    with open_list(spec, _COUNTS) as sheet:
        for line, key, text in _pairs(sheet, "key count"):
            if _COUNT.fullmatch(text) and float(text) >= 1 and float(text).is_integer():
                counts[key] = int(float(text))
            elif key in used:
                raise sheet.error(line, f"{shown(text)} is not a positive whole number")
    return counts


def write_utt2spk(spec: Filename, mapping: Mapping[str, str]) -> None:
    write_list(spec, mapping.items())


def write_spk2utt(
    spec: Filename, mapping: Mapping[str, Sequence[str]] | Iterator[tuple[str, list[str]]]
) -> None:
    rows = mapping if isinstance(mapping, Iterator) else mapping.items()
    write_list(spec, ((speaker, *keys) for speaker, keys in rows), _SPK2UTT)


def utt2spk_to_spk2utt(utt2spk: Mapping[str, str]) -> dict[str, list[str]]:
    """Group utterances by speaker, keeping the order of first appearance."""
    spk2utt: dict[str, list[str]] = {}
    for utterance, speaker in utt2spk.items():
        spk2utt.setdefault(speaker, []).append(utterance)
    return spk2utt


def spk2utt_to_utt2spk(
    spk2utt: Mapping[str, Sequence[str]], name: str = "spk2utt"
) -> dict[str, str]:
    """Invert a `spk2utt` in which no utterance is shared. `name` is for the message."""
    utt2spk: dict[str, str] = {}
    for speaker, utterances in spk2utt.items():
        for utterance in utterances:
            if utt2spk.setdefault(utterance, speaker) != speaker:
                reversed_list = all(len(row) == 1 for row in spk2utt.values())
                hint = "; this looks like a utt2spk, where a spk2utt belongs" * reversed_list
                raise SpldaError(
                    f"{name}: utterance {utterance} belongs to two speakers, "
                    f"{utt2spk[utterance]} and {speaker}{hint}"
                )
    return utt2spk


def distinct_rows(sheet: Sheet) -> Iterator[tuple[int, list[str]]]:
    """Give the rows of a list in which no key starts two."""
    line_of: dict[str, int] = {}
    for line, row in sheet.rows():
        if line_of.setdefault(row[0], line) != line:
            raise sheet.error(line, f"duplicate key {row[0]}, first on line {line_of[row[0]]}")
        yield line, row


def _pairs(sheet: Sheet, layout: str) -> Iterator[tuple[int, str, str]]:
    for line, row in distinct_rows(sheet):
        if len(row) != 2:
            cause = f"expected 2 fields, '{layout}', but found {len(row)}"
            cause += "; --columns can choose among them" * (len(row) == sheet.width > 2)
            many = most(len(row) > 2 for row in sheet.sample)
            raise sheet.error(line, cause, otherwise="a spk2utt" if many else None)
        yield line, row[0], row[1]
