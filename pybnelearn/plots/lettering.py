"""Users' text in a picture: as it was written, and in a font that has its letters."""

from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from pybnelearn.errors import quote


def literal(text: object) -> str:
    """A user's text as matplotlib shows it unchanged: short, on one line, and never as mathematics.

    A letter that no installed font has is written as its code, since empty boxes all look alike.
    """
    letters = quote(str(text))[1:-1].replace("$", r"\$")
    return "".join(each if each.isascii() or _family_with(each) else ascii(each)[1:-1] for each in letters)


def find_fonts(figure: Figure) -> None:
    """Let each text fall back on other fonts for the letters that its own lacks."""
    for text in figure.findobj(Text):
        if foreign := {letter for letter in text.get_text() if not letter.isascii()}:
            own = font_manager.findfont(text.get_fontproperties())
            families = {_family_with(letter) for letter in foreign if not _has(own, letter)}
            text.set_fontfamily([*text.get_fontfamily(), *sorted(filter(None, families))])


@cache
def _family_with(letter: str) -> str | None:
    plain = (
        font for font in font_manager.fontManager.ttflist if (font.style, font.weight) == ("normal", 400)
    )
    # matplotlib's last resort has a box for every letter.
    fonts = (font for font in plain if not font.name.startswith("Last Resort"))
    ordered = sorted(fonts, key=lambda font: ("Sans" not in font.name, font.name))
    return next((font.name for font in ordered if _has(font.fname, letter)), None)


def _has(path: str, letter: str) -> bool:
    try:
        return font_manager.get_font(path).get_char_index(ord(letter)) != 0
    except (OSError, RuntimeError):  # matplotlib's list of fonts may be out of date.
        return False
