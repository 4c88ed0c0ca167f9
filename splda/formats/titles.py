"""Find a list's columns by their titles, or by the user's choice."""

import logging
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from splda.base.errors import SpldaError
from splda.formats.choices import Choice, choices_for
from splda.formats.column_words import GAP, Rows, most, shown

logger = logging.getLogger(__name__)

Places = dict[str, int]  # The column of each role.

_NOUN = "(?:id|key|name|file|path|wav|audio|utt|utterance|seg|segment|model|spk|speaker)"
_SPEAKER = f"(?:(?:speaker|spkr?|subject){_NOUN}*|clientid)"
_UTTERANCE = f"(?:utt|utterance|seg|segment)s?{_NOUN}*"
MODEL = f"model{_NOUN}*"
# Each role's titles, in lower case and without punctuation. The second kind could mean other
# things too, and counts only where there is none of the first.
_TITLES = {
    "enroll": (f"(?:enroll?(?:ment)?|model|ref|reference){_NOUN}*", _SPEAKER),
    "test": (f"(?:test|probe|eval|evaluation|verification){_NOUN}*", _UTTERANCE),
    "label": ("label|targettype|istarget", "key|class|(?:ground)?truth|answer|(?:trial)?type"
              "|target|(?:is)?(?:same|match)(?:speaker|spk)?"),
    "score": ("scores?|llr", ".*(?:score|llr|similarity)|cosine"),
    "side": ("side|channel",),
    "utterance": (_UTTERANCE, f"(?:file|wav|path|audio){_NOUN}*|ids?|keys?"),
    "speaker": (f"{MODEL}|{_SPEAKER}", f"(?:label|class|cluster|uniq|original|group){_NOUN}*"),
    "key": (f"(?:model|speaker|spk|reco|recording|key){_NOUN}*",),
    "count": ("count|num(?:utts|utterances|spk|speakers)?",),
    "recording": (f"(?:reco|recording){_NOUN}*",),
    "start": ("(?:start|begin)(?:time)?",),
    "end": ("(?:end|stop)(?:time)?",),
}  # fmt: skip
_PAIRED_TITLES = re.compile(rf"((?:{_NOUN}|recording|sample|column)+)(?:1 \1[2]|a \1b)")


@dataclass(frozen=True)
class Kind:
    """A kind of list. In Kaldi's form, its columns are its keys and then its values.

    `find` gives the places from the header, if any, the first rows and the user's choices. In a
    `ragged` list, rows differ in length. The cells of the role `blank` may be empty. A title that
    it `prefers` has no rivals.
    """

    noun: str
    keys: tuple[str, ...]
    values: tuple[str, ...] = ()
    find: Callable[[Sequence[str] | None, Rows, Places], Places] | None = None
    optional: tuple[str, ...] = ()
    ragged: bool = False
    blank: str = ""
    prefers: str = "(?!)"


def places_in(
    kind: Kind, name: str, header: Sequence[str] | None, rows: Rows, chosen: Places
) -> Places:
    """The columns of a list that has no `find`, or none at all if they are in Kaldi's order."""
    if not header and not chosen:
        return {}
    roles, places, doubted = kind.keys + kind.values, dict(chosen), []
    titles = header or [""] * len(rows[0])
    columns = [at for at, title in enumerate(titles) if title != GAP]
    # With no column to spare, Kaldi's order settles what the titles leave open.
    is_numbered = kind.ragged and len({title.rstrip("0123456789") for title in titles[1:]}) == 1
    is_narrow = len(columns) <= len(roles + kind.optional) or (is_numbered and not chosen)
    for role in (role for role in roles + kind.optional if role not in chosen):
        found = titled_columns(titles, rows, role, places, role == kind.blank)
        preferred = [at for at in found if re.fullmatch(kind.prefers, bare(titles[at]))]
        if len(found := preferred or found) == 1:
            places[role] = found[0]
            doubted += [role] * (not preferred and not _is_plain_title(titles[found[0]], role))
        elif found and not is_narrow:
            raise two_ways(role, found, header)
    spare = [at for at in columns if at not in places.values()]
    if missing := [role for role in roles if role not in places]:
        if not is_narrow:
            raise two_ways(missing[0], spare, header)
        places = {role: at for role, at in places.items() if role not in doubted}
        free = iter([at for at in columns if at not in places.values()])
        places = {role: places[role] if role in places else next(free, -1) for role in roles}
        if list(places.values()) == list(range(len(roles))) or -1 in places.values():
            return {}
    elif spare and "speaker" in doubted:  # A wrong key finds no vector, but this would pass.
        logger.warning(
            "%s: taking column %s for the speaker, and not %s; --columns=speaker=TITLE chooses",
            *(name, shown(titles[places["speaker"]]), _any_of(spare, header)),
        )
    return {role: places[role] for role in roles + kind.optional if role in places}


def is_title(word: str, roles: Iterable[str] = _TITLES) -> bool:
    return any(re.fullmatch(title, bare(word)) for role in roles for title in _TITLES[role])


def _is_plain_title(word: str, role: str) -> bool:
    """Whether a title can hardly mean anything else, as `model` and `label` can."""
    plain = _SPEAKER if role == "speaker" else _TITLES[role][0]
    return re.fullmatch(plain, bare(word)) is not None


def titled_columns(
    header: Sequence[str], rows: Rows, role: str, taken: Places, has_blanks: bool = False
) -> list[int]:
    """The columns that a role could have. Empty ones and copies of another are left out."""
    is_empty = all if has_blanks else most
    for title in _TITLES[role]:
        found: dict[tuple[str, ...], int] = {}
        for at, cells in enumerate(zip(header, *rows, strict=False)):
            is_used = not rows or not is_empty(cell == GAP for cell in cells[1:])
            if is_used and at not in taken.values() and re.fullmatch(title, bare(cells[0])):
                found.setdefault(cells[1:] or cells, at)
        if role == "utterance":  # Beside a column of names, one of numbers only counts the rows.
            found = {c: at for c, at in found.items() if not "".join(c).isdecimal()} or found
        if found:
            return list(found.values())
    return []


def key_column(name: str, header: Sequence[str], rows: Rows, titled: bool = True) -> int:
    """Which of the columns beside a table's vectors holds their keys."""
    choices = [c for c in choices_for(name, ("utterance",)) if c.file or len(header) > 1]
    chosen = chosen_places(choices, name, header if titled else None, len(header), 1)
    found = list(chosen.values()) or titled_columns(header, rows, "utterance", {})
    if len(found := found or list(range(len(header)))) > 1:
        raise two_ways("utterance", found, header if titled else None)
    return found[0]


def paired_titles(header: Sequence[str]) -> int | None:
    """Where titles such as `file1 file2` or `utt_a utt_b` start."""
    pairs = (" ".join(map(bare, header[at : at + 2])) for at in range(len(header)))
    return next((at for at, pair in enumerate(pairs) if _PAIRED_TITLES.fullmatch(pair)), None)


def column_named(column: str, header: Sequence[str] | None, width: int) -> int | None:
    """The place of a title, or of a number from 1."""
    if column.isdecimal():
        return int(column) - 1 if 0 < int(column) <= width else None
    return next((at for at, title in enumerate(header or ()) if bare(title) == bare(column)), None)


def chosen_places(
    choices: list[Choice], name: str, header: Sequence[str] | None, width: int, plain_width: int
) -> Places:
    """A number with no file leaves alone a list in Kaldi's own form, such as those we write."""
    places = {}
    for file, role, column in choices:
        if not file and header is None and (width <= plain_width or not column.isdecimal()):
            continue
        if (at := column_named(column, header, width)) is not None:
            places[role] = at
        elif file:
            raise SpldaError(f"--columns: there is no column '{column}'")
        else:
            logger.warning("%s has no column '%s', which --columns names", name, column)
    if len(set(places.values())) < len(places):
        raise SpldaError("--columns gives one column two roles")
    return places


def two_ways(role: str, columns: Sequence[int], header: Sequence[str] | None) -> SpldaError:
    """The error for a role that could have any of these columns."""
    return SpldaError(
        f"it is ambiguous whether column {_any_of(columns, header)} holds the {role}; choose with "
        f"--columns={role}={'TITLE' if header else 'NUMBER'}"
    )


def _any_of(columns: Sequence[int], header: Sequence[str] | None) -> str:
    *names, last = (shown(header[at]) if header else str(at + 1) for at in columns[:12])
    return f"{', '.join(names)} or {last}" if names else last


def bare(title: str) -> str:
    return re.sub(r"[\W_]", "", title.lower())
