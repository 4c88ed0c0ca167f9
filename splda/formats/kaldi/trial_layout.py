"""Tell which columns of a trial list or a score file hold the keys, the label and the score."""

from collections.abc import Sequence

from splda.base.errors import SpldaError
from splda.formats.column_words import (
    Rows,
    is_number,
    is_plain_label,
    label_of,
    most,
    paired_titles,
    titled_places,
)
from splda.formats.sheet import Places

# Speakers may be numbered, so these are the labels that could also be keys.
KEY_LIKE_LABELS = {"0", "1", "true", "false"}

_Columns = dict[int, Sequence[str]]


def find_places(wanted: str, header: Sequence[str] | None, rows: Rows) -> Places:
    """The columns of enroll, test, label, score and side, as far as the list has them.

    `wanted` is "label" or "score": what a column is taken for when it could be either.
    """
    columns: _Columns = dict(enumerate(zip(*rows, strict=True)))
    if header is None:
        return _by_content(columns, wanted)
    places = titled_places(header, ("enroll", "test", "label", "score", "side"))
    if "label" in places and not any(_label_strength(columns[places["label"]])):
        del places["label"]  # As in `source target`.
    if (first := paired_titles(header)) is not None and not {"enroll", "test"} <= places.keys():
        places |= {"enroll": first, "test": first + 1}
    if not {"enroll", "test"} <= places.keys():
        places = {role: at for role, at in places.items() if role not in ("enroll", "test")}
        # pandas puts its row numbers under an empty title.
        rest = {at: columns[at] for at in columns if at not in places.values()}
        rest = {at: cells for at, cells in rest.items() if at or header[0].isprintable()}
        return _by_content(rest, wanted) | places
    # Of columns with other titles, such as NIST's gender and Y/N, take only what cannot mislead.
    rest = {at: cells for at, cells in columns.items() if at not in places.values()}
    for at, cells in rest.items():
        if any(map(is_plain_label, cells)) or (len(header) == 3 and _label_strength(cells)[1] == 1):
            places.setdefault("label", at)
    numbers = [at for at in rest if at not in places.values() and most(map(is_number, rest[at]))]
    return {"score": numbers[0]} | places if wanted == "score" and len(numbers) == 1 else places


def _by_content(columns: _Columns, wanted: str) -> Places:
    """The two keys stand together, after at most two values. Take what explains most."""
    order = list(columns)
    if len(order) <= 2:
        values = _values(columns, wanted) if wanted == "score" else {}
        return values if len(values) == 2 else dict(zip(("enroll", "test"), order, strict=False))

    def merit(places: Places) -> tuple[object, ...]:
        decimal_keys = any(most(map(_is_decimal, columns[places[k]])) for k in ("enroll", "test"))
        labels = _label_strength(columns[places["label"]] if "label" in places else [""])
        as_in_kaldi = len(order) == 3 and places.get("label") == order[2] and labels[2]
        return wanted in places, as_in_kaldi, labels[0], len(places), not decimal_keys, labels

    readings = []
    for first in range(min(3, len(order) - 1)):
        keys = dict(zip(("enroll", "test"), order[first:], strict=False))
        values = _values({at: columns[at] for at in order if at not in keys.values()}, wanted)
        if set(order[:first]) <= set(values.values()):
            readings.append(keys | values)
    places = max(readings, key=merit)
    rest = [at for at in order if at not in places.values()]
    if rest and set(columns[rest[0]]) <= set("abAB"):
        places["side"] = rest.pop(0)
    _refuse_baselines(places, {at: columns[at] for at in rest}, columns, wanted)
    if rest and wanted not in places and "score" not in places:
        places[wanted] = rest[-1]  # So that the reader names the first cell that is wrong.
    return places


def _values(columns: _Columns, wanted: str) -> Places:
    """The likeliest column of labels, and the first other column of numbers."""
    numbers = [at for at, cells in columns.items() if 2 * sum(map(is_number, cells)) >= len(cells)]
    if wanted == "score" and len(numbers) == 1:
        columns = {at: cells for at, cells in columns.items() if at not in numbers}
    strengths = {at: _label_strength(cells) for at, cells in columns.items()}
    labels = [at for at, (plain, share, _) in strengths.items() if plain or share >= 0.5]
    places = {"label": max(labels, key=strengths.__getitem__)} if labels else {}
    numbers = [at for at in numbers if at != places.get("label")]
    return places | ({"score": numbers[0]} if numbers else {})


def _refuse_baselines(places: Places, rest: _Columns, columns: _Columns, wanted: str) -> None:
    baselines = []
    if "label" in places:
        strength = _label_strength(columns[places["label"]])
        others = rest | ({places["score"]: columns[places["score"]]} if "score" in places else {})
        baselines += [("label", at) for at in others if _label_strength(others[at]) == strength]
    # WeSpeaker writes more numbers after `enrol test score label`.
    if wanted == "score" and "score" in places and {places["score"], places.get("label")} != {2, 3}:
        baselines += [("score", at) for at in rest if most(map(is_number, rest[at]))]
    if baselines:
        role, at = baselines[0]
        raise SpldaError(
            f"it is ambiguous whether column {places[role] + 1} or {at + 1} holds the {role}s; "
            f"add a header that names the columns enroll, test and {role}"
        )


def _label_strength(cells: Sequence[str]) -> tuple[bool, float, bool]:
    """Whether a plain label is among the cells, the share of labels, and whether all are 1 or 0."""
    share = sum(label_of(cell) is not None for cell in cells) / len(cells)
    return any(map(is_plain_label, cells)), share, set(map(str.lower, cells)) <= KEY_LIKE_LABELS


def _is_decimal(cell: str) -> bool:
    return is_number(cell) and not cell.lstrip("-").isdigit()
