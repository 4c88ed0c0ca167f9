import pytest

from splda import SpldaError
from splda.formats.rttm import read_rttm, write_rttm

PLAIN = "SPEAKER 007 1 0.500 1.250 <NA> <NA> ann <NA> <NA>\n"


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "SPEAKER 007 1   0.500   1.250 <NA> <NA> ann <NA> <NA>\r\n\r\n",  # Padded, as NeMo's is.
        ";; note\n" + PLAIN[:-6],
        "\ufeff" + PLAIN.replace(" ", "\t"),
    ],
)
def test_turns_are_written_as_read(text, tmp_path):
    (tmp_path / "in").write_text(text, encoding="utf-8")
    write_rttm(tmp_path / "out", read_rttm(tmp_path / "in"))
    assert (tmp_path / "out").read_text() == PLAIN


@pytest.mark.parametrize(
    "change", [("0.500", "0,5"), ("1.250", "-1"), ("1.250", "nan"), ("ann", "<NA>"), ("ann", "a b")]
)
def test_a_bad_line_is_named(change, tmp_path):
    (tmp_path / "in").write_text(PLAIN + PLAIN.replace(*change))
    with pytest.raises(SpldaError, match="in, line 2: "):
        read_rttm(tmp_path / "in")


def test_files_without_a_last_newline_are_read_joined_or_from_their_folder(tmp_path):
    for name, text in ("a.rttm", PLAIN.strip()), ("b.rttm", PLAIN.strip()), ("silent.rttm", ""):
        (tmp_path / name).write_text(text)
    turns = read_rttm(tmp_path)
    assert len(turns) == 2 and read_rttm(f"cat {tmp_path}/*.rttm |") == turns


@pytest.mark.parametrize("names", [("Voice 0", "Voice 1"), ("ann 0.9", "ann lee")])
def test_half_a_name_is_not_taken_for_a_confidence(names, tmp_path):
    (tmp_path / "in").write_text("".join(PLAIN.replace("ann <NA>", name) for name in names))
    with pytest.raises(SpldaError, match=f"line 2: the name '{names[1]}' has a space"):
        read_rttm(tmp_path / "in")
