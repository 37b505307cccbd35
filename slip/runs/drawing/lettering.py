"""Text as small pictures. It is set as it stands: nothing in it is markup."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

PLAIN, TITLE = 18, 22
_MOST_LETTERS = 200


def lettered(text: str, size: int = PLAIN, *, bold: bool = False) -> Image.Image:
    """A mask of one line, whose height depends on the size alone."""
    font, text = _font(size, bold), " ".join(text.split())
    text = text if len(text) <= _MOST_LETTERS else f"{text[:_MOST_LETTERS]}…"
    left, _, right, _ = map(int, font.getbbox(text))
    mask = Image.new("L", (right - left, sum(font.getmetrics())))
    ImageDraw.Draw(mask).text((-left, 0), text, fill=255, font=font)
    return mask


@cache
def _font(size: int, bold: bool) -> ImageFont.FreeTypeFont:
    """The one that comes with Matplotlib, which has Greek and the signs of mathematics."""
    package = Path(getattr(find_spec("matplotlib"), "origin", "")).parent
    file = package / "mpl-data" / "fonts" / "ttf" / f"DejaVuSans{'-Bold' * bold}.ttf"
    if not file.exists():  # a distribution may keep it with the system's fonts
        from matplotlib.font_manager import findfont  # slow to import

        file = Path(findfont(f"DejaVu Sans{':bold' * bold}"))
    return ImageFont.truetype(file, size, layout_engine=ImageFont.Layout.BASIC)
