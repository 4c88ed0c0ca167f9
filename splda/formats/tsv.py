"""Tables of numbers with a header, separated by tabs."""

from collections.abc import Iterable, Sequence

from splda.formats.streams import Filename, write_text


def write_tsv(wxfilename: Filename, header: Sequence[str], rows: Iterable[Sequence[float]]) -> None:
    lines = [header, *([f"{value:.12g}" for value in row] for row in rows)]
    write_text(wxfilename, "".join("\t".join(line) + "\n" for line in lines))
