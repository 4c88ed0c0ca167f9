"""The kinds of value that a setting can take, whether it comes as text or from Python."""

import difflib
import math
from collections.abc import Sized
from dataclasses import dataclass, replace
from typing import Any

_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NOTHING = ("", "none", "null", "~")


@dataclass(frozen=True)
class Kind:
    """Words, numbers in a range, or both. `parse` raises ValueError for anything else."""

    words: tuple[str, ...] = ()
    number: type | None = None
    low: float = -math.inf
    high: float = math.inf
    above_low: bool = False
    optional: bool = False
    many: bool = False
    text: str = ""  # What any text that it takes as it is stands for.

    def or_word(self, word: str) -> "Kind":
        return replace(self, words=(*self.words, word))

    def or_none(self) -> "Kind":
        return replace(self, optional=True)

    def or_list(self) -> "Kind":
        return replace(self, many=True)

    def parse(self, value: Any) -> Any:
        if isinstance(value, str):
            value = value.strip()
            if self.many and ("," in value or value.startswith("[")):
                value = [part for part in value.strip("[]").split(",") if part.strip()]
        if self.many and _is_list(value):
            if self.number and len(value) == 0:
                raise ValueError(f"expected {self}, not an empty list")
            item = replace(self, words=(), optional=False) if self.number else self
            return tuple(replace(item, many=False).parse(part) for part in value)
        text = str(value).lower()
        if self.many and not self.number:
            return () if text in _NOTHING else self.parse([value])
        if self.text:
            return str(value)
        if text in self.words:
            return text
        if self.optional and text in _NOTHING:
            return None
        if self.number is bool and text in _WORDS:
            return _WORDS[text]
        if self.number in (int, float) and (number := self._number(text)) is not None:
            return number
        nearest = difflib.get_close_matches(text, self.words, n=1)
        hint = f"; did you mean {nearest[0]}?" if nearest else ""
        raise ValueError(f"expected {self}, not '{value}'{hint}")

    def _number(self, text: str) -> float | None:
        assert self.number is not None
        try:
            number: float = self.number(text)
        except ValueError:
            return None
        in_range = self.low <= number <= self.high and not (self.above_low and number == self.low)
        return number if in_range and abs(number) < 1e300 else None

    def __str__(self) -> str:
        choices = [*self.words, *filter(None, [self.text]), *["none"] * self.optional]
        if self.number is bool:
            choices += "true", "false"
        elif self.number:
            choices += [self._range(), *["a list of such numbers"] * self.many]
        listed = " or ".join(filter(None, [", ".join(choices[:-1]), choices[-1]]))
        return f"a list of {listed}" if self.many and not self.number else listed

    def _range(self) -> str:
        noun = "a whole number" if self.number is int else "a number"
        if self.low > -math.inf:
            noun += f" {'above' if self.above_low else 'from'} {self.low:g}"
        return noun + (f" up to {self.high:g}" if self.high < math.inf else "")


def _is_list(value: Any) -> bool:
    # A NumPy array with no axes is one number, though it claims to have a length.
    return isinstance(value, Sized) and not isinstance(value, str) and getattr(value, "ndim", 1) > 0


def one_of(*words: str) -> Kind:
    return Kind(words=words)


def whole(low: int, high: float = math.inf) -> Kind:
    return Kind(number=int, low=low, high=high)


def real(low: float, high: float) -> Kind:
    return Kind(number=float, low=low, high=high)


FLAG = Kind(number=bool)
REAL = Kind(number=float)
POSITIVE = real(1e-9, 1e9)
NON_NEGATIVE = real(0, 1e9)
SHARE = real(0, 1)
POSITIVE_SHARE = replace(SHARE, above_low=True)
