"""Build HTML in which every plain string is escaped, so that no key or path can become markup."""

import base64
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape


@dataclass(frozen=True)
class Html:
    source: str


Content = Html | str


def tag(name: str, *children: Content, css: str = "") -> Html:
    inside = "".join(part.source if isinstance(part, Html) else escape(part) for part in children)
    attribute = f' class="{escape(css)}"' if css else ""
    return Html(f"<{name}{attribute}>{inside}</{name}>")


def image(svg: str, description: str) -> Html:
    """As an image, a chart shares no names or styles with the page or with the other charts."""
    data = base64.b64encode(svg.encode()).decode()
    return Html(f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{data}">')


def row(*cells: Content, css: str = "") -> Html:
    return tag("tr", *(tag("td", cell) for cell in cells), css=css)


def table(titles: Sequence[str], rows: Iterable[Html], css: str = "") -> Html:
    head = tag("thead", tag("tr", *(tag("th", title) for title in titles)))
    return tag("table", head, tag("tbody", *rows), css=css)
