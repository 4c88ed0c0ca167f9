"""`splda train-plda`: the speaker lists that it takes."""

from pathlib import Path

import numpy as np
import pytest

import splda
from splda import SpldaError, read_plda
from splda.formats.kaldi.tables import read_vectors
from tests.harness import (
    rows,
    warnings_in,
    write_rows,
)
from tests.steps.stand_ins import ARK, output_of

pytestmark = pytest.mark.usefixtures("stand_in_files")


def test_a_speaker_list_of_fewer_vectors_than_dimensions_trains_with_warnings(caplog):
    write_rows(Path("spk2utt"), [[*row[:3], f"lost-{row[0]}"] for row in rows("spk2utt")[:4]])
    output_of("train-plda")
    assert read_plda("out").rank == 3
    for cause in ("4 utterances with no vector", "312 vectors", "too few for 12 dimensions"):
        assert cause in caplog.text


def test_speakers_with_one_utterance_are_fine_unless_all_are():
    speakers = rows("spk2utt")
    write_rows(Path("spk2utt"), [row[:2] for row in speakers[:20]] + speakers[20:])
    output_of("train-plda")
    assert read_plda("out").rank == 12
    write_rows(Path("spk2utt"), [row[:2] for row in speakers])
    with pytest.raises(SpldaError, match="spk2utt: every speaker has one utterance"):
        output_of("train-plda")


def test_as_in_kaldi_each_line_of_a_training_list_is_a_speaker(caplog):
    expected, speakers = output_of("train-plda"), rows("spk2utt")
    write_rows(Path("spk2utt"), [*speakers[:-1], (speakers[0][0], *speakers[-1][1:])])
    assert output_of("train-plda") == expected
    assert f"{speakers[0][0]} (line 40)" in warnings_in(caplog)[0]


def test_as_in_kaldi_an_utterance_counts_as_often_as_it_is_listed(caplog):
    table, speakers = read_vectors(ARK), rows("spk2utt")
    write_rows(Path("spk2utt"), [*speakers, ("again", speakers[0][1], *speakers[0][1:])])
    output_of("train-plda")
    keys, labels = zip(*((key, s) for s, *keys in rows("spk2utt") for key in keys), strict=True)
    expected = splda.train(table.vectors[table.rows(keys, "")], labels)
    np.testing.assert_allclose(read_plda("out").psi, expected.psi)
    assert "as often as listed: source-0000000" in warnings_in(caplog)[0]
