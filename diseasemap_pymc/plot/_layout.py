"""Figures shaped to fit their maps, with titles and legends."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.patches import Patch

from ._basemap import MISSING
from ._scales import Scale

# Inches: two columns of a journal, and the most of its page that a figure may take.
_WIDTH, _HEIGHT = 7.2, 8.0
# A dollar sign in a title or an id is a dollar sign.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def panels(ax: Any, count: int, shape: float) -> list[Axes]:
    """Check the user's axes, or make ``count`` of them for maps of width/height ``shape``."""
    if ax is None:
        return _new_panels(count, shape)
    axes = list(np.ravel(ax))
    if len(axes) != count or not all(isinstance(one, Axes) for one in axes):
        raise ValueError(
            f"ax must hold {count} Matplotlib axes, one for each map; got {len(axes)} "
            f"of type {type(axes[0] if axes else ax).__name__}."
        )
    return axes


def legend_below(axes: Sequence[Axes], shape: float) -> bool:
    """Put legends under a wide map or a row of maps, and otherwise at the side."""
    if len(axes) == 1:
        return shape > 1.6
    return bool(np.ptp([ax.get_position(original=True).y0 for ax in axes]) < 0.01)


def title(ax: Axes, text: Any) -> None:
    """Head a panel."""
    ax.set_title(str(text), y=1, fontsize="medium", **LITERAL)


def legend(axes: Sequence[Axes], scale: Scale, label: str, *, below: bool, missing: bool) -> None:
    """Draw one bar of classes for all of ``axes``, with a hatched entry if needed."""
    classes = len(scale.colours)
    boxes = [ax.get_position(original=True) for ax in axes]
    span = len({round(box.x0 if below else box.y0, 2) for box in boxes})
    page = np.array(axes[0].figure.bbox.size) / axes[0].figure.dpi
    room = span * (boxes[0].width * page[0] if below else boxes[0].height * page[1])
    length = min(0.9 * room, (0.42 if below else 0.3) * classes + 0.3)
    bar = axes[0].figure.colorbar(
        ScalarMappable(BoundaryNorm(range(classes + 1), classes), ListedColormap(scale.colours)),
        ax=list(axes),
        location="bottom" if below else "right",
        shrink=length / room,
        aspect=length / 0.11,
        pad=0.03,
        panchor=False,
        drawedges=True,
    )
    marks = [scale.ends[0], *(f"{cut:.12g}" for cut in scale.cuts), scale.ends[1]]
    bar.set_ticks(list(range(classes + 1)), labels=marks)
    bar.minorticks_off()
    bar.ax.tick_params(length=0, labelsize="small")
    bar.set_label(label, fontsize="small", **LITERAL)
    for lines in (bar.ax.spines["outline"], bar.dividers):
        lines.set(linewidth=0.4, edgecolor="0.3")
    if missing:
        entry = bar.ax.legend(
            handles=[Patch(label="No data", linewidth=0.4, **MISSING)],
            loc="upper center" if below else "upper left",
            frameon=False,
            fontsize="small",
            borderpad=0,
            # Under a flat bar, the entry has to clear the numbers and the label.
            borderaxespad=3.6 + 1.2 * label.count("\n") if below else 0,
            handlelength=1.2,
            handleheight=1.2,
            handletextpad=0.5,
        )
        entry.set_bbox_to_anchor((0.5, 0) if below else (0, -0.14 / length))


def _new_panels(count: int, shape: float) -> list[Axes]:
    from matplotlib import pyplot  # Chooses a backend, which a user's own axes do not need.

    def awkwardness(columns: int) -> float:
        rows = math.ceil(count / columns)
        return abs(math.log(shape * columns / rows / 1.3)) + 3 * (1 - count / (rows * columns))

    columns = min((1, count) if count <= 3 else range(1, count + 1), key=awkwardness)
    rows = math.ceil(count / columns)
    below = shape > 1.6 if count == 1 else rows == 1
    # Inches for the legend and the titles.
    beside, under = (0.1, 0.7) if below else (0.9, 0.1)
    under += 0.3 * rows * (count > 1)
    tallest = 5.5 if rows == 1 else _HEIGHT
    width = min((_WIDTH - beside) / columns, shape * max((tallest - under) / rows, 0.8))
    size = (max(columns * width, 1.8 * min(columns, 3)) + beside, rows * width / shape + under)
    figure = pyplot.figure(figsize=size, layout="constrained")
    grid = figure.add_gridspec(rows, columns)
    # Maps that float in their cells make the layout forget the room for their titles.
    return [figure.add_subplot(grid[i], anchor="N" if count > 1 else "C") for i in range(count)]
