"""A document's figure as the bytes of a picture. It needs no screen, and leaves pyplot alone."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal, NamedTuple

from netmetabin.display.document import Figure
from netmetabin.errors import ignoring, require

PictureFormat = Literal["svg", "png"]
DOTS = 160  # to the inch


class Picture(NamedTuple):
    content: bytes
    width: float  # inches
    height: float


def picture(figure: Figure, form: PictureFormat) -> Picture:
    canvas, buffer = require("matplotlib.figure", "plot").Figure(), io.BytesIO()
    with ignoring(".*", message="Glyph|Matplotlib currently does not support"):
        figure.draw(canvas)
        with _svg_with_text():
            canvas.savefig(
                buffer, format=form, dpi=DOTS, metadata={"Date": None} if form == "svg" else None
            )
    return Picture(buffer.getvalue(), *canvas.get_size_inches())


@contextmanager
def _svg_with_text() -> Iterator[None]:
    """As text, labels are set in the browser's fonts, which have the scripts that matplotlib lacks.

    rc_context() would put back every setting, and undo what other threads have set meanwhile.
    """
    settings = require("matplotlib", "plot").rcParams
    wanted = {"svg.fonttype": "none", "svg.hashsalt": "netmetabin"}
    before = {name: settings[name] for name in wanted}
    settings.update(wanted)
    try:
        yield
    finally:
        settings.update(before)
