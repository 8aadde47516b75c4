"""Grouped bars of dollars, as an SVG that needs no script and no other file."""

import math
from collections.abc import Iterator, Mapping, Sequence
from html import escape

from controller.views.chart import round_ticks
from controller.views.words import dollars

_WIDTH, _HEIGHT = 860, 340
_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 850, 64, 308
_COLOURS = ("#8b95a1", "#e69f00", "#0072b2", "#a9d3ec")  # told apart with any colour vision
_MOST_LABELS = 12


def bar_chart(title: str, labels: Sequence[str], series: Mapping[str, Sequence[float]]) -> str:
    ticks = round_ticks([0, *(value for each in series.values() for value in each)], 5)

    def y(usd: float) -> float:
        return _BOTTOM - (usd - ticks[0]) / (ticks[-1] - ticks[0]) * (_BOTTOM - _TOP)

    def parts() -> Iterator[str]:
        yield f'<rect width="{_WIDTH}" height="{_HEIGHT}" fill="#fff"/>'
        yield f'<text x="{_LEFT}" y="20" font-size="15" font-weight="600">{escape(title)}</text>'
        for tick in ticks:
            yield f'<path d="M{_LEFT} {y(tick):.1f}H{_RIGHT}" stroke="{"#dde1e6" if tick else "#444"}"/>'
            yield f'<text x="{_LEFT - 8}" y="{y(tick) + 4:.1f}" text-anchor="end">{dollars(tick, 0)}</text>'
        group = (_RIGHT - _LEFT) / len(labels)
        bar = min(group * 0.8 / len(series), 48)
        for n in range(0, len(labels), math.ceil(len(labels) / _MOST_LABELS)):
            x = _LEFT + group * (n + 0.5)
            yield f'<text x="{x:.1f}" y="{_BOTTOM + 20}" text-anchor="middle">{escape(labels[n])}</text>'
        for place, (name, figures) in enumerate(series.items()):
            colour, key = _COLOURS[place % len(_COLOURS)], _LEFT + 170 * place
            yield f'<rect x="{key}" y="34" width="12" height="12" fill="{colour}"/>'
            yield f'<text x="{key + 18}" y="44">{escape(name)}</text>'
            for n, usd in enumerate(figures):
                x = _LEFT + group * (n + 0.5) + bar * (place - len(series) / 2)
                box = f'x="{x:.1f}" y="{min(y(usd), y(0)):.1f}" width="{bar:.1f}" height="{abs(y(usd) - y(0)):.1f}"'
                tip = escape(f"{labels[n]}, {name}: {dollars(usd, 0)}")
                yield f'<rect {box} fill="{colour}"><title>{tip}</title></rect>'

    frame = f'xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img"'
    style = 'font-family="system-ui, sans-serif" font-size="12" fill="#222"'
    return "\n".join([f'<svg {frame} aria-label="{escape(title)}" {style}>', *parts(), "</svg>\n"])
