import numpy as np
import pytest

from splda.formats.kaldi import vocabulary


@pytest.mark.parametrize("slot_bits", [1, 20])
def test_numbers_are_exact_whatever_collides_and_however_wide_the_block(monkeypatch, slot_bits):
    monkeypatch.setattr(vocabulary, "_SLOT_BITS", slot_bits)
    numbering = vocabulary.Vocabulary()
    random = np.random.default_rng(0)
    expected = {}
    for width in [8, 8, 24, 16, 24, 8]:
        words = [
            b"x" * random.integers(width - 1) + b"%d" % random.integers(30) for _ in range(500)
        ]
        words = sorted(words) if width == 16 else words  # For runs of one word.
        numbers = numbering.encode(np.array(words, f"S{width}"))
        assert numbers.tolist() == [expected.setdefault(word, len(expected)) for word in words]
    assert numbering.words() == [word.decode() for word in expected]
