import pytest

from splda.base.errors import SpldaError
from splda.formats.config import read_config


def read(tmp_path, data):
    (tmp_path / "c.yaml").write_bytes(data)
    return {name: entry.value for name, entry in read_config(tmp_path / "c.yaml").items()}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_values_stay_text_however_the_file_was_saved(encoding, tmp_path):
    text = "# η\r\n\r\nleast-psi:\t1e-3  # why\r\nprune: no\r\nestimate:\r\n\t- tau0"
    expected = {"least_psi": "1e-3", "prune": "no", "estimate": ["tau0"]}
    assert read(tmp_path, text.encode(encoding)) == expected


def test_a_file_of_comments_sets_nothing(tmp_path):
    assert read(tmp_path, b"# seed: 1\n") == {}


def test_a_document_marker_and_comments_set_nothing(tmp_path):
    assert read(tmp_path, b"---\n# seed: 1\n") == {}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"a: 1\nb: [2\n", "line 3: this is not YAML"),
        (b"a: 1\na: 2\n", "line 2: 'a' is set twice"),
        (b"a:\n  b: 2\n", "line 1: 'a' has settings nested"),
        (b"a: &x [*x]\n", "line 1: 'a' has settings nested"),
        (b"[a]: 1\n", "line 1: expected 'name: value'"),
        (b"a:1\n", "space after the colon"),
        (b"--a=1\n", "'name: value'"),
        (b"a: \x01\n", "not YAML"),
        (b"a: " + b"[" * 700, "not YAML"),
    ],
    ids=range(9),
)
def test_a_bad_file_is_named_with_the_cause(data, cause, tmp_path):
    with pytest.raises(SpldaError, match=rf"c\.yaml.*{cause}"):
        read(tmp_path, data)
