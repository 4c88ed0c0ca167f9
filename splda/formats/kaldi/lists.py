"""Small tables keyed by speaker or utterance: `spk2utt`, `utt2spk` and `num_utts`.

Each `spec` is a plain rxfilename or wxfilename, or the same after `ark:` or `ark,t:`.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

from splda.base.errors import SpldaError
from splda.formats.kaldi.arrays import BINARY_MARK, parse_int32
from splda.formats.kaldi.cursor import Cursor, FormatError, located
from splda.formats.kaldi.keys import KEY_PATTERN, encode_keys, parse_key
from splda.formats.kaldi.specifiers import parse_rspecifier, parse_wspecifier
from splda.formats.streams import (
    Filename,
    input_name,
    is_specifier,
    open_output,
    output_name,
    read_bytes,
)
from splda.formats.text import decode_text, read_text

_FIELD = re.compile(r"[^\0- ]+")  # `str.split` would also cut keys at Unicode spaces.
_BINARY_COUNT = re.compile(KEY_PATTERN + b" " + BINARY_MARK + b"\x04")
_COUNT = re.compile(r"\+?[0-9]{1,9}")


def read_spk2utt(spec: Filename) -> dict[str, list[str]]:
    """Read `speaker utterance...`. One utterance may serve several enrolment models."""
    rxfilename = _rxfilename(spec)
    name = input_name(rxfilename)
    spk2utt = {}
    for line, speaker, utterances in _parse_entries(read_text(rxfilename), name):
        if not utterances:
            raise SpldaError(f"{name}, line {line}: speaker {speaker} has no utterances")
        if len(set(utterances)) < len(utterances):
            repeated = Counter(utterances).most_common(1)[0][0]
            raise SpldaError(f"{name}, line {line}: duplicate utterance {repeated}")
        spk2utt[speaker] = utterances
    return spk2utt


def read_utt2spk(spec: Filename) -> dict[str, str]:
    rxfilename = _rxfilename(spec)
    pairs = _parse_pairs(read_text(rxfilename), input_name(rxfilename), "utterance speaker")
    return {utterance: speaker for _, utterance, speaker in pairs}


def read_num_utts(spec: Filename) -> dict[str, int]:
    """Read the positive count of each model, from text or from Kaldi's binary table."""
    rxfilename = _rxfilename(spec)
    name = input_name(rxfilename)
    data = read_bytes(rxfilename)
    if _BINARY_COUNT.match(data):
        return _parse_binary_counts(data, name)
    counts = {}
    for line, key, count in _parse_pairs(decode_text(iter([data]), name), name, "model count"):
        if not _COUNT.fullmatch(count) or int(count) < 1:
            raise SpldaError(f"{name}, line {line}: '{count}' is not a positive whole number")
        counts[key] = int(count)
    return counts


def write_utt2spk(spec: Filename, mapping: Mapping[str, str]) -> None:
    _write_lines(spec, list(mapping.items()))


def write_spk2utt(spec: Filename, mapping: Mapping[str, Sequence[str]]) -> None:
    _write_lines(spec, [(speaker, *utterances) for speaker, utterances in mapping.items()])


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
                raise SpldaError(
                    f"{name}: utterance {utterance} belongs to two speakers, "
                    f"{utt2spk[utterance]} and {speaker}"
                )
    return utt2spk


def _rxfilename(spec: Filename) -> Filename:
    if not is_specifier(spec):
        return spec
    specifier = parse_rspecifier(spec)
    if specifier.is_scp:
        raise SpldaError(f"'{spec}': a list is read with 'ark:' or by its plain name, not 'scp:'")
    return specifier.rxfilename


def _parse_entries(text: str, name: str) -> Iterator[tuple[int, str, list[str]]]:
    """Give the number, the key and the other fields of each line that is not blank."""
    line_of: dict[str, int] = {}
    for line, content in enumerate(text.split("\n"), 1):
        if fields := _FIELD.findall(content):
            key = fields[0]
            if line_of.setdefault(key, line) != line:
                raise SpldaError(
                    f"{name}, line {line}: duplicate key {key}, first on line {line_of[key]}"
                )
            yield line, key, fields[1:]
    if not line_of:
        raise SpldaError(f"{name}: the list is empty")


def _parse_pairs(text: str, name: str, layout: str) -> Iterator[tuple[int, str, str]]:
    for line, key, values in _parse_entries(text, name):
        if len(values) != 1:
            raise SpldaError(
                f"{name}, line {line}: expected 2 fields, '{layout}', with spaces or tabs "
                f"between them, but found {1 + len(values)}"
            )
        yield line, key, values[0]


def _parse_binary_counts(data: bytes, name: str) -> dict[str, int]:
    cursor = Cursor(iter([data]))
    counts: dict[str, int] = {}
    while cursor.skip_space():
        with located(f"{name}, entry {len(counts) + 1}"):
            key = parse_key(cursor)
            if key in counts:
                raise FormatError(f"duplicate key {key}")
            if cursor.take(len(BINARY_MARK)) != BINARY_MARK:
                raise FormatError(f"key {key} has no binary count")
            counts[key] = parse_int32(cursor)
            if counts[key] < 1:
                raise FormatError(f"key {key} has a count of {counts[key]}, which is not positive")
    return counts


def _write_lines(spec: Filename, lines: Sequence[Sequence[str]]) -> None:
    wxfilename = spec
    if is_specifier(spec):
        specifier = parse_wspecifier(spec)
        if specifier.scp is not None:
            raise SpldaError(f"'{spec}': a list is written with 'ark:' or 'ark,t:', with no scp")
        wxfilename = specifier.ark
    encode_keys(chain.from_iterable(lines), f"cannot write {output_name(wxfilename)}")
    with open_output(wxfilename) as stream:
        stream.write("".join(" ".join(fields) + "\n" for fields in lines).encode())
