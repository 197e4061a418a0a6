"""Two plots: the goal's value over time, and the values that runs end with."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

from ccm.report.markup import LINE_COLORS, Markup, join, legend, tag
from ccm.results.result import Result

_WIDTH, _LEFT, _RIGHT = 920, 76, 24
_EARLIEST = 1e-3


def _scale(low: float, high: float, start: float, stop: float) -> Callable[[float], float]:
    return lambda value: (
        start + (stop - start) * ((value - low) / (high - low) if high > low else 0.5)
    )


def _ticks(low: float, high: float) -> list[float]:
    if not high - low > 1e-9 * abs(high):
        return [low]
    magnitude = 10 ** math.floor(math.log10((high - low) / 5))
    step = next(m * magnitude for m in (1, 2, 5, 10) if (high - low) / (m * magnitude) <= 6)
    return [step * index for index in range(math.ceil(low / step), math.floor(high / step) + 1)]


def progress_chart(runs: Mapping[str, Sequence[Result]]) -> Markup:
    """The best value so far, on a logarithmic clock. Dashed while a `require` is violated."""
    results = [result for each in runs.values() for result in each if result.history]
    if not results:
        return Markup()
    moments = [moment for result in results for moment in result.history]
    # The starting values lie so far off that they would flatten the rest.
    scaled = [m for r in results for m in r.history[len(r.history) > 3 :]]
    values = [m.value for m in scaled if not m.violations]
    values = values if len(set(values)) > 1 else [m.value for m in moments]
    first = max(_EARLIEST, min(m.seconds for m in moments))
    last = max(2 * first, *(result.seconds["search"] for result in results))
    clock = _scale(math.log10(first), math.log10(last), _LEFT, _WIDTH - _RIGHT)
    level = _scale(min(values), max(values), 220, 16)

    def x(seconds: float) -> float:
        return clock(math.log10(max(seconds, first)))

    def y(value: float) -> float:
        return min(226.0, max(6.0, level(value)))

    shapes = []
    for tick in _ticks(min(values), max(values)):
        shapes.append(
            tag("line", x1=_LEFT, x2=_WIDTH - _RIGHT, y1=y(tick), y2=y(tick), class_="rule")
        )
        shapes.append(tag("text", f"{tick:.7g}", x=_LEFT - 8, y=y(tick) + 4, text_anchor="end"))
    for seconds in (m * 10.0**power for power in range(-3, 7) for m in (1, 2, 5)):
        if first <= seconds <= last:
            shapes.append(tag("text", f"{seconds:g} s", x=x(seconds), y=246, text_anchor="middle"))
    for own, color in zip(runs.values(), LINE_COLORS, strict=False):
        for result in own:
            for dashed in (True, False):
                part = [m for m in result.history if bool(m.violations) == dashed]
                if part:
                    end = next(
                        (m.seconds for m in result.history if dashed and not m.violations),
                        result.seconds["search"],
                    )
                    path = f"M{x(part[0].seconds):.1f} {y(part[0].value):.1f}"
                    path += (
                        "".join(f"H{x(m.seconds):.1f}V{y(m.value):.1f}" for m in part[1:])
                        + f"H{x(end):.1f}"
                    )
                    shapes.append(
                        tag(
                            "path",
                            d=path,
                            stroke=color,
                            class_="trace dashed" if dashed else "trace",
                        )
                    )
            shapes.append(
                tag("circle", cx=x(result.seconds["search"]), cy=y(result.value), r=3, fill=color)
            )
    svg = tag(
        "svg",
        shapes,
        viewBox=f"0 0 {_WIDTH} 256",
        class_="chart",
        role="img",
        aria_label="value over time",
    )
    note = [tag("p", "Dashed while a require is violated.", class_="note")] * any(
        m.violations for m in moments
    )
    return join([svg, [legend(zip(runs, LINE_COLORS, strict=False))] * (len(runs) > 1), note])


def distribution_chart(runs: Mapping[str, Sequence[Result]]) -> Markup:
    values = [result.value for each in runs.values() for result in each]
    if not values:
        return Markup()
    x, bottom = _scale(min(values), max(values), _LEFT + 20, _WIDTH - _RIGHT - 20), 44 * len(runs)
    shapes = []
    for tick in _ticks(min(values), max(values)):
        shapes.append(tag("line", x1=x(tick), x2=x(tick), y1=0, y2=bottom, class_="rule"))
        shapes.append(tag("text", f"{tick:.7g}", x=x(tick), y=bottom + 16, text_anchor="middle"))
    for row, ((engine, results), color) in enumerate(zip(runs.items(), LINE_COLORS, strict=False)):
        shapes.append(tag("text", engine, x=_LEFT - 8, y=44 * row + 26, text_anchor="end"))
        for index, result in enumerate(results):
            hint = tag("title", f"seed {result.seed}: {result.headline}")
            y = 44 * row + 8 + 28 * (index + 0.5) / len(results)
            shapes.append(
                tag(
                    "circle",
                    hint,
                    cx=x(result.value),
                    cy=y,
                    r=4,
                    stroke=color,
                    fill="white" if result.violations else color,
                )
            )
    return tag(
        "svg",
        shapes,
        viewBox=f"0 0 {_WIDTH} {bottom + 24}",
        class_="chart",
        role="img",
        aria_label="final values",
    )
