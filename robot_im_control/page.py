"""The frame of a report: one HTML file that needs no other, and no network.

Each function escapes the text that it is given. `Html` marks what is markup already.
"""

import base64
import html
import io
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal

import matplotlib
from matplotlib.figure import Figure

HALF, WIDE = 4.9, 10.0  # inches: two half figures share a row, and each fits a phone

_PLOTS: Any = {
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "font.size": 9,
    "grid.alpha": 0.3,
    "text.usetex": False,
}
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
_CSS = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 1000px;
  margin: 0 auto; padding: 1em 1em 3em; overflow-wrap: break-word }
h1 { font-size: 1.55em; line-height: 1.25; margin: 0 0 .4em }
h2 { font-size: 1.15em; margin: 1.8em 0 .4em }
p { margin: .4em 0 }
header { padding: 1em 1.2em; border-left: 6px solid #66758a; background: #f2f4f7 }
header.good { border-color: #1a7f45; background: #eef8f1 }
header.warning { border-color: #b26a00; background: #fff7e8 }
header.bad { border-color: #c22f2f; background: #fdf0f0 }
.note, figcaption { color: #525e70; font-size: .875em }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: .4em 0 }
th, td { text-align: left; padding: .25em 1.6em .25em 0; border-bottom: 1px solid #dde2e9 }
td + td { white-space: nowrap }
th { font-size: .875em; color: #525e70 }
figure { display: inline-block; vertical-align: top; margin: .6em 0; width: 100% }
figure img { display: block; width: 100% }
figure.wide img { min-width: 760px }
@media (min-width: 760px) { figure.half { width: 48.5%; margin-right: 1.5% } }
@media (max-width: 480px) {
  body { padding: .6em .6em 2em; font-size: 15px }
  header { padding: .8em }
  h1 { font-size: 1.3em }
  table { font-size: 13px }
  th, td { padding-right: .7em }
}
"""


class Html(str):
    """Markup, which is not escaped again."""


def join(*parts: str) -> Html:
    return Html("".join(part if isinstance(part, Html) else html.escape(part) for part in parts))


def tag(name: str, *parts: str, kind: str = "") -> Html:
    """An element, of the CSS class `kind`."""
    opening = f'{name} class="{html.escape(kind)}"' if kind else name
    return Html(f"<{opening}>{join(*parts)}</{name}>")


def document(title: str, *parts: str) -> str:
    """The whole file. Write it as UTF-8. Its policy forbids the browser to fetch anything."""
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"{tag('title', title)}\n<style>{_CSS}</style></head>\n"
        f"<body>{join(*parts)}</body></html>\n"
    )


def verdict(
    mood: Literal["good", "plain", "warning", "bad"], headline: str, lines: Iterable[str]
) -> Html:
    """The box that a report opens with."""
    return tag("header", tag("h1", headline), *(tag("p", line) for line in lines), kind=mood)


def section(title: str, *parts: str) -> Html:
    return Html(tag("section", tag("h2", title), *parts) + "\n")


def note(text: str) -> Html:
    return tag("p", text, kind="note")


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    lines = [tag("tr", *(tag("th", cell) for cell in head))] if head else []
    lines += [tag("tr", *(tag("td", cell) for cell in row)) for row in rows]
    return tag("div", tag("table", *lines), kind="scroll")


@contextmanager
def plot_style() -> Iterator[None]:
    """Make figures, and call `image`, inside this."""
    with matplotlib.rc_context(_PLOTS), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # glyphs that the font lacks, empty log axes
        yield


def image(figure: Figure, caption: str) -> Html:
    """A figure that is `HALF` or `WIDE`. On a phone, a wide one scrolls sideways."""
    half, stream = figure.get_figwidth() <= HALF, io.BytesIO()
    figure.savefig(stream, format="png", dpi=160 if half else 100)
    source = "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()
    picture = tag("div", Html(f'<img alt="{html.escape(caption)}" src="{source}">'), kind="scroll")
    return tag("figure", picture, tag("figcaption", caption), kind="half" if half else "wide")


def plot_label(joint: str) -> str:
    """A joint's name, cut to fit a plot and kept from being read as mathematics."""
    name = joint if len(joint) <= 16 else joint.removesuffix("_joint")
    name = name if len(name) <= 16 else "..." + name[-13:]
    return name.replace("$", r"\$")


def number(value: float, digits: int = 3) -> str:
    """So many significant digits, without an exponent where people would write none."""
    return f"{float(f'{value:.{digits}g}'):.12g}"


def quantity(value: float, unit: str) -> str:
    """Three digits and the prefix that suits, such as `12.3 µm`, for `m`, `rad` or `s`."""
    if not math.isfinite(value):
        return "unknown"
    rounded = float(f"{value:.3g}")
    for scale, prefix in ((1.0, ""), (1e-3, "m"), (1e-6, "µ"), (1e-9, "n")):
        if abs(rounded) >= scale:
            return f"{number(rounded / scale)} {prefix}{unit}"
    return f"under 1 n{unit}"
