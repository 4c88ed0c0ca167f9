"""Choose, divide and weigh trials by the other columns of their key, as NIST's scorers do."""

import logging
import re
from dataclasses import dataclass

import numpy as np

from splda.base.errors import SpldaError
from splda.formats.column_words import GAP
from splda.formats.kaldi.keys import first_few
from splda.formats.kaldi.trials import Trials
from splda.formats.kaldi.vocabulary import Column

logger = logging.getLogger(__name__)

_SOURCE, _SAME_PHONE = "data_source", "phone_num_match"
_SRE18_PARTITIONS = ("num_enroll_segs", _SAME_PHONE, "gender", "source_type")
_VAST_P_TARGET = 0.05
_MAX_CONDITIONS = 200
_TEST = re.compile(r"([^=]+?)\s*(!?=)\s*(.*)")


@dataclass(frozen=True, eq=False)
class Part:
    """Trials that are judged together, with a weight for each if they are equalised.

    `p_target` is the part's own prior, if it has one.
    """

    name: str
    rows: np.ndarray | slice
    weights: np.ndarray | None = None
    p_target: float | None = None


@dataclass(frozen=True)
class Plan:
    """The settings of these names. A column is a title, or a number from 1."""

    select: tuple[str, ...]
    partitions: tuple[str, ...]
    conditions: tuple[str, ...]
    protocol: str

    @property
    def columns(self) -> list[str]:
        """Those to read. NIST's are among them, so that pooling its tests is noticed."""
        tested = (column for column, _, _ in self._tests())
        return [*tested, *self.partitions, *self.conditions, _SOURCE, *_SRE18_PARTITIONS]

    def selected(self, trials: Trials) -> np.ndarray:
        """A mask of the trials that have, in each column, one of the values asked for."""
        needed = [_SOURCE, *_SRE18_PARTITIONS] * (self.protocol == "sre18")
        for title in (*self.partitions, *self.conditions, *needed):
            _column(trials, title)
        kept = np.ones(len(trials), bool)
        wanted: dict[str, np.ndarray] = {}
        for title, sign, value in self._tests():
            column, has = _column(trials, title), _has(trials, title, value)
            if sign == "!=":
                kept &= ~has
            elif has.any():
                wanted[title] = wanted.get(title, has) | has
            else:
                values = first_few(column.words).replace(GAP, " ")
                raise SpldaError(f"{trials.name}: no trial has {title}={value}, only {values}")
        for has in wanted.values():
            kept &= has
        if not kept.any():
            raise SpldaError(f"{trials.name}: no trial is left by {', '.join(self.select)}")
        return kept

    def parts(self, trials: Trials) -> list[Part]:
        """First the trials of the main result, then those of each condition. They have labels."""
        assert trials.is_target is not None
        name, main, by, others = "all", np.ones(len(trials), bool), self.partitions, []
        prior = None
        if self.protocol == "sre18":
            same_phone = _has(trials, _SAME_PHONE, "Y") & ~trials.is_target
            phone, video = (_has(trials, _SOURCE, test) for test in ("cmn2", "vast"))
            if video.any() and not phone.any():
                name, main, prior = "vast", video, _VAST_P_TARGET
            else:
                name, main, by = "cmn2", phone & ~same_phone, by or _SRE18_PARTITIONS
                others = [_part(trials, "vast", video, (), _VAST_P_TARGET)] if video.any() else []
        else:
            self._warn_of_pooling(trials)
        parts = [_part(trials, name, main, by, prior)]
        for title in self.conditions:
            column = _column(trials, title)
            if len(values := sorted(column.select(main).words)) > _MAX_CONDITIONS:
                raise SpldaError(f"{trials.name}: {title} has too many values for a condition")
            for value in values:
                rows = main & (column.index == column.words.index(value))
                if (kinds := trials.is_target[rows]).all() or not kinds.any():
                    rows |= main & (trials.is_target != kinds[0])  # It borrows the other kind.
                parts.append(_part(trials, f"{title}={value.replace(GAP, ' ')}", rows, by, prior))
        return parts + others

    def _tests(self) -> list[tuple[str, ...]]:
        matches = list(map(_TEST.fullmatch, self.select))
        if None in matches:
            text = self.select[matches.index(None)]
            raise SpldaError(f"select: expected COLUMN=VALUE or COLUMN!=VALUE, not '{text}'")
        return [match.groups() for match in matches if match]

    def _warn_of_pooling(self, trials: Trials) -> None:
        if _SOURCE in trials.conditions and len(tests := trials.conditions[_SOURCE].words) > 1:
            logger.warning(
                "%s: pooling the tests %s of its column %s, which NIST scores apart. Set protocol "
                "to sre18, or select one, as with --select=%s=%s",
                *(trials.name, first_few(tests), _SOURCE, _SOURCE, tests[0]),
            )
        elif not self.partitions and trials.conditions.keys() >= set(_SRE18_PARTITIONS):
            logger.info("these costs are pooled; protocol sre18 equalises them as NIST does")


def _column(trials: Trials, title: str) -> Column:
    if title not in trials.conditions:
        raise SpldaError(f"{trials.name} has no column '{title}'; give its title or its number")
    return trials.conditions[title]


def _has(trials: Trials, title: str, value: str) -> np.ndarray:
    column = _column(trials, title)
    words = (word.replace(GAP, " ").strip().lower() for word in column.words)
    return np.array([word == value.lower() for word in words])[column.index]


def _part(
    trials: Trials, name: str, rows: np.ndarray, by: tuple[str, ...], p_target: float | None = None
) -> Part:
    """Each partition's targets weigh 1 in all, and so do its non-targets."""
    assert trials.is_target is not None
    cells = trials.is_target[rows].astype(np.int64)
    if cells.all() or not cells.any():
        raise SpldaError(f"{trials.name}: {name} needs both target and non-target trials")
    for column in (_column(trials, title) for title in by):
        cells = np.unique(cells * len(column.words) + column.index[rows], return_inverse=True)[1]
    weights = 1 / np.bincount(cells)[cells] if by else None
    return Part(name, slice(None) if rows.all() else rows, weights, p_target)
