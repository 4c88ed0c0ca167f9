"""`splda copy-plda`."""

from pathlib import Path

import numpy as np
import pytest

from splda import read_plda
from tests.harness import (
    step,
)

pytestmark = pytest.mark.usefixtures("stand_in_files")


def test_a_model_survives_a_copy_through_text_and_pipes():
    step("copy-plda", "--binary=false", "plda", "| gzip >text.gz")
    step("copy-plda", "gunzip -c text.gz |", "copy")
    assert Path("copy").read_bytes() == Path("plda").read_bytes()


def test_smoothing_moves_between_speaker_variance_into_the_within():
    step("copy-plda", "--smoothing=0.1", "plda", "out")
    model = read_plda("plda")
    np.testing.assert_allclose(read_plda("out").within, model.within + 0.1 * model.between)
