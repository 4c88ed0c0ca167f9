"""A run goes on only from the state of its own vectors, and ignores nothing in silence."""

import numpy as np
import pytest

from splda import SpldaError
from tests.harness import warnings_in
from tests.voices import knowing, said_by

VECTORS = said_by([*range(20)] * 6)
VECTORS[100] = VECTORS[0]
KEYS = [f"call{row}" for row in range(len(VECTORS))]


@pytest.fixture(scope="module")
def resume(tmp_path_factory):
    source, path = knowing(), tmp_path_factory.mktemp("resume") / "state.npz"
    source.adapt(VECTORS, keys=KEYS).found.save(path)
    return lambda vectors=VECTORS, **options: source.adapt(vectors, resume=path, **options).found


def test_new_answers_hold_and_the_other_vectors_stay(resume, caplog):
    before, after = resume().labels, resume(pairs=[(3, 4, True), (2, 22, False)]).labels
    assert before[3] != before[4] and before[2] == before[22] and not warnings_in(caplog)
    assert after[3] == after[4] and after[2] != after[22] and (after[40:60] == after[60:80]).all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"vectors": VECTORS[np.r_[2, 1, 0, 3:120]]}, "in another order"),
        ({"keys": KEYS[::-1]}, "other keys"),
        ({"pairs": [(0, 100, False)]}, "cannot hold"),
    ],
)
def test_what_does_not_fit_the_state_is_refused(resume, options, cause):
    with pytest.raises(SpldaError, match=cause):
        resume(**options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"vectors": VECTORS.round(3), "keys": KEYS}, "other values"),
        ({"start_labels": range(120), "utt2uniq": range(120)}, "start labels or utt2uniq"),
    ],
)
def test_what_may_have_changed_is_named(resume, options, words, caplog):
    resume(**options)
    assert words in warnings_in(caplog)[0]
