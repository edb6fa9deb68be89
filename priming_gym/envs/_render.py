"""The recent history and each arm's state, as text or as a picture."""

import functools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from priming_gym.person.memory import COUNT, RECENCY, Memory, load_in
from priming_gym.person.model import Model
from priming_gym.support.checks import Floats, Ints, printable

_MOST_ROWS = 20
_READY_SHARE = 0.9  # of the arm's peak response
_COLOURS = {"cold": "#0072B2", "ready": "#007A58", "worn out": "#C45000"}
_WIDTH, _TOP, _ROW = 640, 64, 20
_STRIP_LEFT, _STRIP_WIDTH = 140, 260


class _Row(NamedTuple):
    arm: int
    name: str
    level: int
    gate: float
    state: str


def render(mode: str, model: Model, history: Ints, t: int, horizon: int) -> Any:
    rows = _rows(model, history)
    title = f"Round {t:,} of {horizon:,}"
    if len(rows) < model.n_arms:
        title += f" ({len(rows)} of {model.n_arms:,} arms: the most shown, then the strongest)"
    if model.quit is not None:
        load = load_in(history, model.n_items)
        title += f". Load {load}, so a showing risks a quit of {model.quit[load]:.1%}"
    heading = model.memory.level_name if model.memory.kind in (COUNT, RECENCY) else "level"
    return (_text if mode == "ansi" else _picture)(title, rows, history, heading)


def _rows(model: Model, history: Ints) -> list[_Row]:
    counts = np.bincount(history, minlength=model.n_arms + 1)[:-1]
    rows, memory, category_levels = [], model.memory, model.category_levels(history)
    for arm in sorted(np.lexsort((-model.means, -counts))[:_MOST_ROWS].tolist()):
        level, name = int(memory.level_from(history == arm)), model.arm_names[arm]
        curves = [(model.gate[arm], level)]
        if model.categories and (category := model.categories[arm]):
            curves.append((model.category_factors[:-1], category_levels[arm]))
            name += f" ({category})"
        gate = float(np.prod([curve[at] for curve, at in curves]))
        rows.append(_Row(arm, printable(name), level, gate, _state(memory, curves)))
    return rows


def _state(memory: Memory, curves: list[tuple[Floats, int]]) -> str:
    """From each gate that the arm meets, and its level there. The one furthest off peak decides."""
    shares = [curve[level] / curve.max() if curve.any() else 1.0 for curve, level in curves]
    if np.prod(shares) >= _READY_SHARE:
        return "ready"
    curve, level = curves[np.argmin(shares)]
    is_early = abs(level - memory.fresh_level) < memory.by_exposure(curve).argmax()
    return "cold" if is_early else "worn out"


def _text(title: str, rows: list[_Row], history: Ints, heading: str) -> str:
    width = max(len(row.name) for row in rows)
    lines = [title]
    for row in rows:
        strip = "".join("#" if arm == row.arm else "." for arm in history)
        now = f"{heading} {row.level:>2}  gate {row.gate:.2f}  {row.state}"
        lines.append(f"{row.name:<{width}}  {strip}  {now}")
    return "\n".join(lines) + "\n"


def _picture(title: str, rows: list[_Row], history: Ints, heading: str) -> NDArray[np.uint8]:
    from PIL import Image, ImageDraw

    # Video encoders want sides that divide by 16.
    height = -(-(_TOP + _ROW * len(rows) + 8) // 16) * 16
    image = Image.new("RGB", (_WIDTH, height), "white")
    draw, font = ImageDraw.Draw(image), _font(12)
    size = next((n for n in range(15, 9, -1) if _font(n).getlength(title) < _WIDTH - 24), 9)
    draw.text((12, 12), title, "black", _font(size))
    for x, text in [
        (_STRIP_LEFT, f"last {len(history)} rounds, oldest first"),
        (412, heading),
        (464, "response now"),
    ]:
        draw.text((x, _TOP - 20), text, "#555555", font)
    cell = _STRIP_WIDTH / len(history)
    gap = 2 if cell > 5 else 0
    for index, row in enumerate(rows):
        y, colour = _TOP + _ROW * index, _COLOURS[row.state]
        _draw_name(draw, row.name, y)
        draw.rectangle((_STRIP_LEFT, y, _STRIP_LEFT + _STRIP_WIDTH - gap, y + 15), "#EEEEEE")
        for slot in np.flatnonzero(history == row.arm):
            left = _STRIP_LEFT + cell * slot
            draw.rectangle((left, y, left + cell - gap, y + 15), "#333333")
        draw.text((446, y), str(row.level), "black", font, anchor="ra")
        draw.rectangle((464, y + 2, 554, y + 13), "#EEEEEE")
        draw.rectangle((464, y + 2, 464 + 90 * row.gate, y + 13), colour)
        draw.text((564, y), row.state, colour, font)
    return np.array(image)


def _draw_name(draw: Any, name: str, y: int) -> None:
    """Cut to fit, with each script in a font that has it."""
    from priming_gym.support.fonts import drawable, font_runs

    def runs(text: str) -> list[tuple[str, Any]]:
        return [(part, _font(12, font.path)) for part, font in font_runs(text)]

    name, x = drawable(name[:40]), 12
    while sum(font.getlength(part) for part, font in runs(name)) > _STRIP_LEFT - 20:
        name = name[:-2] + "…"
    for part, font in runs(name):
        draw.text((x, y), part, "black", font)
        x += font.getlength(part)


@functools.cache
def _font(size: int, path: Any = None) -> Any:
    """By default Matplotlib's DejaVu, which covers far more scripts than Pillow's own font."""
    import matplotlib
    from PIL import ImageFont

    dejavu = Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSans.ttf")
    return ImageFont.truetype(path or dejavu, size)
