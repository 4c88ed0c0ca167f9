"""Markdown tables, printed a row at a time so that a long study shows its progress."""


def print_header(*titles: str) -> None:
    print()
    print_row(*titles)
    print_row(*["---"] * len(titles))


def print_row(*cells: object) -> None:
    texts = (str(cell).replace("|", "\\|").replace("<", "&lt;") for cell in cells)
    print("| " + " | ".join(texts) + " |", flush=True)
