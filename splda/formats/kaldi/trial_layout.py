"""Tell which columns of a trial list or a score file hold the keys, the label and the score."""

from collections.abc import Sequence

from splda.formats.column_words import GAP, Rows, is_number, is_plain_label, label_of, most
from splda.formats.titles import Places, paired_titles, titled_columns, two_ways

KEYS = ("enroll", "test")
# Speakers may be numbered, so these are the labels that could also be keys.
KEY_LIKE_LABELS = {"0", "1", "true", "false"}

_Columns = dict[int, Sequence[str]]


def find_places(wanted: str, header: Sequence[str] | None, rows: Rows, chosen: Places) -> Places:
    """The columns of enroll, test, label, score and side, as far as the list has them.

    `wanted` is "label" or "score": what a column is taken for when it could be either.
    """
    columns: _Columns = dict(enumerate(zip(*rows, strict=True)))
    places = dict(chosen)
    for role in (role for role in (*KEYS, "label", "score", "side") if role not in chosen):
        found = titled_columns(header or (), rows, role, places)
        if role == "label":  # Not so in `source target`.
            found = [at for at in found if any(_label_strength(columns[at]))]
        if len(found) > 1 and (role != "score" or wanted == "score"):
            raise two_ways(role, found, header)
        places |= dict(zip([role], found, strict=False))
    if not places.keys() >= set(KEYS):
        places = {role: at for role, at in places.items() if role not in KEYS or role in chosen}
        if (first := paired_titles(header or ())) is not None:
            places = {"enroll": first, "test": first + 1} | places
    rest = {at: cells for at, cells in columns.items() if at not in places.values()}
    if header and not header[0].isprintable():  # pandas puts its row numbers under no title.
        rest.pop(0, None)
    if not header or not places.keys() >= set(KEYS):
        return _by_content(rest, places, wanted, header) | places
    # Of columns with other titles, such as NIST's gender and Y/N, take only what cannot mislead.
    for at, cells in rest.items():
        if any(map(is_plain_label, cells)) or (len(header) == 3 and _label_strength(cells)[1] == 1):
            places.setdefault("label", at)
    numbers = [at for at in rest if at not in places.values() and most(map(is_number, rest[at]))]
    return {"score": numbers[0]} | places if wanted == "score" and len(numbers) == 1 else places


def find_answers(header: Sequence[str] | None, rows: Rows, chosen: Places) -> Places:
    """The places in a list of trials of which only some have their label yet."""
    answered = [row for row in rows if any(label_of(cell) is not None for cell in row[2:])]
    filled = [["target" if cell == GAP else cell for cell in row] for row in rows]
    return find_places("label", header, answered or filled, chosen)


def _by_content(
    columns: _Columns, known: Places, wanted: str, header: Sequence[str] | None
) -> Places:
    """The keys stand together, after at most two values. Take the reading that explains most."""
    order, roles = list(columns), [role for role in KEYS if role not in known]
    is_three = len(order) == 3 and wanted == "score" and not known
    if is_three and most(map(is_plain_label, columns[order[1]])):
        return {"label": order[1], "score": order[2]}  # ASVspoof's `source label score`.
    if len(order) <= len(roles):
        values = _values(columns, wanted) if wanted == "score" else {}
        has_both = values.keys() | known.keys() >= {"label", "score"} and values
        return values if has_both else dict(zip(roles, order, strict=False))

    def merit(places: Places) -> tuple[object, ...]:
        decimal_keys = any(most(map(_is_decimal, columns[places[role]])) for role in roles)
        labels = _label_strength(columns[places["label"]] if "label" in places else [""])
        as_in_kaldi = len(order) == 3 and places.get("label") == order[2] and labels[2]
        return wanted in places, as_in_kaldi, labels[0], len(places), not decimal_keys, labels

    readings = []
    for first in range(min(3, len(order) - len(roles) + 1)):
        keys = dict(zip(roles, order[first:], strict=False))
        values = _values({at: columns[at] for at in order if at not in keys.values()}, wanted)
        if set(order[:first]) <= set(values.values()):
            readings.append(keys | values)
    places = max(readings, key=merit)
    rest = [at for at in order if at not in places.values()]
    if rest and set(columns[rest[0]]) <= set("abAB"):
        places["side"] = rest.pop(0)
    if "label" in places and "label" not in known:
        strength = _label_strength(columns[places["label"]])
        others = [at for at in order if at in rest or at == places.get("score")]
        if rivals := [at for at in others if _label_strength(columns[at]) == strength]:
            raise two_ways("label", [places["label"], *rivals], header)
    rivals = [at for at in rest if most(map(is_number, columns[at]))]
    as_in_wespeaker = {places.get("score"), places.get("label")} == {2, 3}  # More numbers follow.
    if wanted == "score" and rivals and "score" in places.keys() - known and not as_in_wespeaker:
        raise two_ways("score", [places["score"], *rivals], header)
    if rest and wanted not in places and "score" not in places:
        places[wanted] = rest[-1]  # So that the reader names the first cell that is wrong.
    return places


def _values(columns: _Columns, wanted: str) -> Places:
    """The likeliest column of labels, and the first other column of numbers."""
    is_value = is_number if wanted == "score" else _is_finite  # A label may be `nan`, for unknown.
    numbers = [at for at, cells in columns.items() if 2 * sum(map(is_value, cells)) >= len(cells)]
    if wanted == "score" and len(numbers) == 1:
        columns = {at: cells for at, cells in columns.items() if at not in numbers}
    strengths = {at: _label_strength(cells) for at, cells in columns.items()}
    labels = [at for at, (plain, share, _) in strengths.items() if plain or share >= 0.5]
    places = {"label": max(labels, key=strengths.__getitem__)} if labels else {}
    numbers = [at for at in numbers if at != places.get("label")]
    return places | ({"score": numbers[0]} if numbers else {})


def _label_strength(cells: Sequence[str]) -> tuple[bool, float, bool]:
    """Whether a plain label is among the cells, the share of labels, and whether all are 1 or 0."""
    share = sum(label_of(cell) is not None for cell in cells) / len(cells)
    return any(map(is_plain_label, cells)), share, set(map(str.lower, cells)) <= KEY_LIKE_LABELS


def _is_finite(cell: str) -> bool:
    return is_number(cell) and cell.lower() != "nan"


def _is_decimal(cell: str) -> bool:
    return is_number(cell) and not cell.lstrip("-").isdigit()
