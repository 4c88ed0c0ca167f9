import numpy as np
import pytest
from numpy.testing import assert_allclose

from splda.backend import Backend
from splda.base.errors import SpldaError
from splda.formats.kaldi.tables import VectorTable
from splda.plda.model import Plda
from splda.plda.preprocessing import Preprocessing
from splda.store.models import model_files, read_plda, write_plda


def table_of(vectors):
    return VectorTable([f"u{row}" for row in range(len(vectors))], vectors, "raw")


@pytest.mark.parametrize("columns", [5, 6])
def test_a_folder_with_no_mean_takes_that_of_the_new_vectors(tmp_path, columns):
    random = np.random.default_rng(0)
    raw, matrix = random.normal(3, 1, (9, 5)), random.normal(size=(3, columns))
    plda = Plda(np.zeros(3), np.eye(3), np.ones(3))
    Backend(Preprocessing(np.zeros(5), matrix), plda).write(tmp_path)
    (tmp_path / "mean.vec").unlink()
    model = Backend.read(tmp_path)
    assert [path.name for path in model_files(tmp_path)] == ["transform.mat", "plda"]
    if columns == 5:
        with pytest.raises(SpldaError, match=r"has no mean\.vec"):
            model.prepare(table_of(raw))
    with pytest.raises(SpldaError, match="has dimension 3"):
        model.check(table_of(raw[:, :3]))
    model.check(table_of(raw))
    want = (raw - raw.mean(axis=0)) @ matrix[:, :5].T
    want *= np.sqrt(3) / np.linalg.norm(want, axis=1, keepdims=True)
    got = model.recentred(raw.mean(axis=0)).prepare(table_of(raw))
    assert_allclose(got.vectors, want, atol=1e-5)


def test_a_model_is_read_from_a_command_too_long_to_be_a_files_name(tmp_path):
    write_plda(tmp_path / "plda", Plda(np.zeros(2), np.eye(2), np.array([2.0, 1.0])))
    assert list(read_plda(f"{'true; ' * 60}cat {tmp_path}/plda |").psi) == [2, 1]
