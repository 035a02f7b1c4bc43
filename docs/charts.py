#!/usr/bin/env python3
"""Redraws the charts of performance.md from its tables. With --check, only compares.

An image link into charts/ is drawn from the next table: a bar for each row, labelled with the first
column, as long as the `Ratio` column says. The image's text is the chart's title.
"""

import math
import re
import sys
from html import escape
from pathlib import Path

DOCS = Path(__file__).parent
CHART = re.compile(r"^!\[(.+?)\]\((charts/[\w-]+\.svg)\)$.*?((?:^\|[^\n]*\n)+)", re.M | re.S)
ROW, TOP, PLOT, MARGIN, LETTER = 20, 58, 440, 52, 6.7
AHEAD, BEHIND = "#2166ac", "#d6604d"


def ratios(table: str) -> list[tuple[str, float]]:
    head, _, *rows = ([cell.strip() for cell in line[1:].split("|")] for line in table.splitlines())
    column = head.index("Ratio")
    return [(row[0].replace("`", ""), float(row[column].strip("*x"))) for row in rows]


def draw(title: str, bars: list[tuple[str, float]]) -> str:
    """Bars on a logarithmic axis, so that twice as fast and half as fast are the same length."""
    low = math.floor(math.log2(min(1, *(ratio for _, ratio in bars))))
    high = math.ceil(math.log2(max(2, *(ratio for _, ratio in bars))))
    labels = 12 + LETTER * max(len(label) for label, _ in bars)
    left = labels + (MARGIN if low < 0 else 12)
    width, height = left + PLOT + MARGIN, TOP + ROW * len(bars) + 10

    def x(ratio: float) -> float:
        return left + PLOT * (math.log2(ratio) - low) / (high - low)

    def text(across: float, down: float, words: str, anchor: str, style: str = "") -> str:
        return f'<text x="{across:.0f}" y="{down}" text-anchor="{anchor}"{style}>{escape(words)}</text>'

    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{height}" '
        f'viewBox="0 0 {width:.0f} {height}" font-family="sans-serif" font-size="12" fill="#222">',
        '<rect width="100%" height="100%" fill="#fff"/>',
        text(12, 22, title, "start", ' font-size="14" font-weight="bold"'),
    ]
    for tick in (2.0**power for power in range(low, high + 1)):
        colour = "#444" if tick == 1 else "#ddd"
        parts.append(f'<path d="M{x(tick):.0f} {TOP - 6}V{height - 8}" stroke="{colour}"/>')
        parts.append(text(x(tick), TOP - 12, f"{tick:g}x", "middle"))
    for index, (label, ratio) in enumerate(bars):
        top, (start, end), ahead = TOP + ROW * index, sorted([x(1), x(ratio)]), ratio >= 1
        parts += [
            text(labels, top + 12, label, "end"),
            f'<rect x="{start:.0f}" y="{top}" width="{max(end - start, 1):.0f}" height="15" '
            f'fill="{AHEAD if ahead else BEHIND}"/>',
            text(end + 4 if ahead else start - 4, top + 12, f"{ratio:.2f}x", "start" if ahead else "end"),
        ]
    return "\n".join([*parts, "</svg>\n"])


def main() -> None:
    if sys.argv[1:] not in ([], ["--check"]):
        sys.exit("usage: docs/charts.py [--check]")
    for title, name, table in CHART.findall((DOCS / "performance.md").read_text()):
        path, svg = DOCS / name, draw(title, ratios(table))
        if not sys.argv[1:]:
            path.parent.mkdir(exist_ok=True)
            path.write_text(svg)
        elif not path.exists() or path.read_text() != svg:
            sys.exit(f"docs/{name} does not match its table: run docs/charts.py")


if __name__ == "__main__":
    main()
