"""Numbers in the cells of a grid, at a size that fits whenever the figure is drawn."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.image import AxesImage
from matplotlib.text import Text

from ._canvas import LITERAL

_SMALLEST, _LARGEST = 5.5, 9.0  # in points: smaller numbers cannot be read, and are left out
_FILL = 0.8  # of a cell's width and height, so that neighbours stay apart


def write_cells(ax: Axes, image: AxesImage, cells: Sequence[Sequence[str]], by_row: bool) -> None:
    """Where the numbers cannot fit, all are left out, or with `by_row` only their own row."""
    dark = image.to_rgba(np.asarray(image.get_array()))[..., :3].mean(axis=-1) < 0.5
    style = {"ha": "center", "va": "center", "clip_on": True, "in_layout": False, **LITERAL}
    rows = [
        [
            ax.text(x, y, value, color="white" if dark[y, x] else "black", **style)
            for x, value in enumerate(row)
        ]
        for y, row in enumerate(cells)
    ]
    ax.add_artist(_Fitter(ax, rows if by_row else [list(chain(*rows))]))


class _Fitter(Artist):
    """Draws nothing, but sizes the texts just before they are drawn.

    Only then is a cell's size known: the layout, a colour bar or a resized window may change it.
    """

    zorder = 0

    def __init__(self, ax: Axes, rows: list[list[Text]]) -> None:
        super().__init__()
        self.set_in_layout(False)
        self._ax, self._rows = ax, rows

    def draw(self, renderer: RendererBase) -> None:
        corners = self._ax.transData.transform([(0, 0), (1, 1)])
        width, height = _FILL * np.abs(corners[1] - corners[0])
        font = self._rows[0][0].get_fontproperties().copy()
        font.set_size(_LARGEST)

        def widest(row: list[Text]) -> float:
            values = {text.get_text() for text in row}
            return max(renderer.get_text_width_height_descent(v, font, False)[0] for v in values)

        tallest = min(height / renderer.points_to_pixels(1.0), _LARGEST)
        limits = [min(_LARGEST * width / max(widest(row), 1), tallest) for row in self._rows]
        size = min((limit for limit in limits if limit >= _SMALLEST), default=_SMALLEST)
        for row, limit in zip(self._rows, limits, strict=True):
            for text in row:
                # A change asks for another drawing, so make none that is not needed.
                if (text.get_fontsize(), text.get_visible()) != (size, limit >= size):
                    text.set(fontsize=size, visible=limit >= size)
