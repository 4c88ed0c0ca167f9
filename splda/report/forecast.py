"""What was exported and why, and whether to expect a gain. It takes no labels and no trials."""

import math

from splda.adaptation.domain import SAME_DOMAIN
from splda.adaptation.state import State
from splda.report.trust import LOW_CONFIDENCE, Trust

_FAR, _HIGH_CONFIDENCE = 1.0, 0.85
# Held-out speakers flatter the model that found them, so a smaller gain there is no promise.
_CLEAR_GAIN = 0.8


def forecast(state: State) -> str:
    parts = _exported(state), _domain(state), _speakers(state), _level(state), _outlook(state)
    return " ".join(filter(None, parts))


def expects_gain(state: State) -> bool:
    """Whether the exported model should clearly beat both cosine and the source."""
    if state.choice.kind != "adapted" or not state.choice.errors:
        return False
    cosine, source, exported = state.choice.errors
    return exported < _CLEAR_GAIN * min(cosine, source)


def _exported(state: State) -> str:
    choice = state.choice
    name = {
        "cosine": "Cosine scoring",
        "source": "The source model",
        "adapted": "The adapted model",
    }[choice.kind]
    name += f", shrunk {choice.shrinkage:.0%} of the way to cosine," * (choice.shrinkage > 0)
    return f"{name} was exported{', without the transform of the source' * choice.drops_transform}."


def _domain(state: State) -> str:
    if math.isnan(shift := state.tuning.shift):
        return ""
    moved = "has not moved" if shift < SAME_DOMAIN else "has moved" + " far" * (shift >= _FAR)
    return f"The domain {moved} from the source's (shift {shift:.3g})."


def _speakers(state: State) -> str:
    if state.tuning.fallback:
        return f"No speakers were looked for, because {state.tuning.fallback}."
    confidence = Trust.of(state).confidence
    quality = "poor" if confidence < LOW_CONFIDENCE else "fair"
    quality = "good" if confidence >= _HIGH_CONFIDENCE else quality
    return (
        f"The speakers found look {quality}: about {confidence:.0%} of the labels should be right."
    )


def _level(state: State) -> str:
    if not state.result or len(state.result.levels) < 2:
        return ""
    *fewer, most = state.result.levels
    return (
        "The vectors cannot settle the level: a few clusters in an unknown domain may be sessions, "
        f"speakers or groups, so {', '.join(map(str, fewer))} and {most} people are all plausible. "
        "A back end that was adapted to many speakers of this domain would settle it, and so "
        "would num_speakers."
    )


def _outlook(state: State) -> str:
    if not state.choice.errors:
        return "No held-out speakers were tried, so nothing shows whether to expect a gain."
    cosine, source, exported = state.choice.errors
    figures = (
        f"among held-out speakers found, its EER was {exported:.1f}%, and cosine's {cosine:.1f}%"
    )
    if math.isnan(state.tuning.shift):
        rival = "cosine"
    else:
        rival = "the better of cosine and the source model"
        figures = figures.replace(", and", ",") + f" and the source model's {source:.1f}%"
    return f"Expect {'a' if expects_gain(state) else 'little or no'} gain over {rival}: {figures}."
