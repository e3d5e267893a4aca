"""Each kind of block as ReportLab sets it. All text is escaped here."""

import io
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import matplotlib
from PIL import Image
from reportlab import platypus, rl_config
from reportlab.lib.colors import HexColor
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.utils import ImageReader
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

from corebench.config.errors import InputError
from corebench.reports.blocks import Facts, Picture, Table
from corebench.reports.figures import BLUE, INK, ORANGE, PAGE_WIDTH

_PLAIN, _BOLD = "DejaVuSans", "DejaVuSans-Bold"
_MUTED, _RULE, _TINT, _AMBER = map(HexColor, ("#56626e", "#d5dade", "#f1f5f8", "#fff7e6"))
_SIZES = (7.5, 7, 6.5, 6, 5.5)  # of a table's type, until it fits
_CROWDED = 6  # the type of a table whose cells would take many lines
_PAD = 2.5
_LEAST_SCALE = 0.66  # of a figure, to finish a page
_LONGEST_CELL = 1200  # characters; a longer one goes on in the next row


@cache
def _load_fonts() -> frozenset[int]:
    """Matplotlib's own, which have Latin, Greek and Cyrillic. Returns their characters."""
    rl_config.useA85 = 0  # it only makes pictures larger, and slowly
    folder = Path(matplotlib.get_data_path(), "fonts", "ttf")
    fonts: list[Any] = [TTFont(name, str(folder / f"{name}.ttf")) for name in (_PLAIN, _BOLD)]
    for font in fonts:
        pdfmetrics.registerFont(font)
    return frozenset(fonts[0].face.charToGlyph)


def _style(size: float, *, bold: bool = False, **more: Any) -> ParagraphStyle:
    plain: dict[str, Any] = {"fontName": _BOLD if bold else _PLAIN, "textColor": HexColor(INK)}
    return ParagraphStyle("", fontSize=size, leading=1.3 * size, **plain | more)


class Text(platypus.Paragraph):
    """Running text, which may pass a figure."""


class Heading(platypus.Paragraph):
    """It stays with what follows. One with a ``key`` is in the contents."""

    key = title = ""
    page = 0

    def room(self, width: float) -> float:
        return float(self.wrap(width, 1e6)[1] + self.getSpaceBefore() + self.getSpaceAfter())

    def draw(self) -> None:
        super().draw()
        if self.key:
            self.page = self.canv.getPageNumber()
            self.canv.bookmarkHorizontal(self.key, 0, self.height + 8)
            self.canv.addOutlineEntry(self.title, self.key)
            self.canv.setStrokeColor(HexColor(BLUE))
            self.canv.line(0, -2, self.width, -2)


class Figure(platypus.Flowable):
    """A picture above its caption. It shrinks a little, rather than leave a gap."""

    def __init__(self, picture: Picture, caption: platypus.Paragraph) -> None:
        super().__init__()
        self._picture, self._caption = picture, caption
        self.spaceBefore = self.spaceAfter = 6

    def wrap(self, width: float, room: float) -> tuple[float, float]:
        self._foot = self._caption.wrap(width, room)[1] + 2
        full = width / max(100 * PAGE_WIDTH, self._picture.width)
        fitting = (room - self._foot - 0.01) / self._picture.height
        self._scale = min(full, max(fitting, _LEAST_SCALE * full))
        self.width, self.height = width, self._foot + self._scale * self._picture.height
        return self.width, self.height

    def draw(self) -> None:
        width, height = self._scale * self._picture.width, self._scale * self._picture.height
        image = ImageReader(io.BytesIO(self._picture.png))
        self.canv.drawImage(image, (self.width - width) / 2, self._foot, width, height)
        self._caption.drawOn(self.canv, 0, 0)


class _Entry(platypus.Flowable):
    """A line of the contents. Its page is a form, which `PageNumbers` fills in at the end."""

    def __init__(self, chapter: Heading, width: float) -> None:
        super().__init__()
        self._chapter, self.width, self.height = chapter, width, 13

    def draw(self) -> None:
        canvas = self.canv
        canvas.setFont(_PLAIN, 8.5)
        canvas.setFillColor(HexColor(INK))
        canvas.drawString(0, 3.5, self._chapter.title)
        canvas.setStrokeColor(_RULE)
        canvas.setLineWidth(0.3)
        canvas.line(0, 0, self.width, 0)
        canvas.linkRect("", self._chapter.key, (0, 0, self.width, self.height), relative=1)
        canvas.translate(self.width - 30, 0)
        canvas.doForm(self._chapter.key)


class PageNumbers(platypus.Flowable):
    """Comes last, when every chapter's page and their count are known."""

    _ZEROSIZE = True

    def __init__(self, chapters: Sequence[Heading]) -> None:
        super().__init__()
        self._chapters = chapters

    def draw(self) -> None:
        canvas = self.canv
        for chapter in self._chapters:
            canvas.beginForm(chapter.key)
            canvas.setFont(_PLAIN, 8.5)
            canvas.drawRightString(30, 3.5, str(chapter.page))
            canvas.endForm()
        canvas.beginForm("pages")
        canvas.setFont(_PLAIN, 7)
        canvas.drawString(0, 2, str(canvas.getPageNumber()))
        canvas.endForm()


def draw_footer(canvas: Any, text: str, left: float, bottom: float, width: float) -> None:
    canvas.saveState()
    canvas.setFont(_PLAIN, 7)
    canvas.setFillColor(_MUTED)
    while pdfmetrics.stringWidth(text, _PLAIN, 7) > width - 80:
        text = text[:-2] + "…"
    canvas.drawString(left, bottom, text)
    canvas.drawRightString(left + width - 12, bottom, f"Page {canvas.getPageNumber()} of ")
    canvas.translate(left + width - 12, bottom - 2)
    canvas.doForm("pages")
    canvas.restoreState()


class Setter:
    """Makes the parts of one document, for a column of text of this ``width``."""

    def __init__(self, width: float) -> None:
        self._width, self._characters = width, _load_fonts()
        self.chapters: list[Heading] = []
        self.lacking: set[str] = set()

    def drawable(self, text: str) -> str:
        text = " ".join("".join(c if c.isprintable() else " " for c in text).split())
        self.lacking |= {c for c in text if ord(c) not in self._characters}
        return text

    def _text(self, text: str, style: ParagraphStyle, kind: type[Any] = Text) -> Any:
        return kind(escape(self.drawable(text)), style)

    def cover(self, title: str, facts: Mapping[str, str], logo: Path | None) -> list[Any]:
        rows = [
            [self._text(label, _style(11, textColor=_MUTED)), self._text(text, _style(11))]
            for label, text in facts.items()
        ]
        lines = [("LINEABOVE", (0, 0), (-1, 0), 2, HexColor(BLUE)), *_padded(7, 0)]
        table = platypus.Table(rows, [110, self._width - 110], style=lines, splitInRow=1)
        heading = self._text(title, _style(26, bold=True, spaceAfter=16))
        return [*([_logo(logo)] if logo else []), platypus.Spacer(1, 170), heading, table]

    def contents(self) -> list[Any]:
        heading = self._text("Contents", _style(13, bold=True, spaceAfter=5), Heading)
        return [heading, *(_Entry(chapter, self._width) for chapter in self.chapters)]

    def chapter(self, title: str) -> Heading:
        style = _style(13, bold=True, spaceBefore=16, spaceAfter=8)
        heading: Heading = self._text(title, style, Heading)
        heading.key, heading.title = f"chapter{len(self.chapters)}", self.drawable(title)
        self.chapters.append(heading)
        return heading

    def finding(self, text: str) -> Any:
        return self._text(text, _style(8.5, bold=True, spaceAfter=5), Heading)

    def section(self, title: str) -> Any:
        return self._text(title, _style(10, bold=True, spaceBefore=10, spaceAfter=3), Heading)

    def paragraph(self, text: str) -> Any:
        return self._text(text, _style(8.5, spaceBefore=4, spaceAfter=4, allowWidows=0))

    def figure(self, picture: Picture) -> Figure:
        return Figure(picture, self._text(picture.caption, _style(7.5, textColor=_MUTED)))

    def facts(self, facts: Facts) -> platypus.Table:
        if facts.prose:
            rows = [
                [self._text(label, _style(8, bold=True)), self._text(text, _style(8))]
                for label, text in facts.items.items()
            ]
            return _spaced(rows, [145, self._width - 145], _padded(2, 0))
        cells: list[Any] = [
            [self._text(label, _style(7, textColor=_MUTED)), self._text(text, _style(8, bold=True))]
            for label, text in facts.items.items()
        ]
        across = len(cells) if len(cells) <= 5 else 4
        cells += [""] * (-len(cells) % across)
        rows = [cells[start : start + across] for start in range(0, len(cells), across)]
        style = [("BACKGROUND", (0, 0), (-1, -1), _TINT), *_padded(4, 5)]
        return _spaced(rows, [self._width / across] * across, style)

    def flags(self, messages: Sequence[str]) -> platypus.Table:
        pieces = [piece for text in messages for piece in _pieces(text)]
        style = [
            ("BACKGROUND", (0, 0), (-1, -1), _AMBER),
            ("LINEBEFORE", (0, 0), (0, -1), 2, HexColor(ORANGE)),
            *_padded(2, 6),
        ]
        return _spaced([[self._text(p, _style(7.5))] for p in pieces], [self._width], style)

    def tables(self, table: Table) -> Iterator[platypus.Table]:
        """One, unless it is too wide for the smallest type."""
        rows = [
            [self.drawable(c.show(cell)) for c, cell in zip(table.columns, row, strict=True)]
            for row in table.rows
        ]
        words = table.columns_of_words()
        least, wanted = _widths(table, rows, words)
        room = self._width - 2 * _PAD * len(least)
        fitting = [size for size in _SIZES if size * sum(least) <= room]
        roomy = (size for size in fitting if size <= _CROWDED or size * sum(wanted) <= 1.5 * room)
        size = next(roomy, None)
        if size is None and len(least) > 2:
            half = (len(least) + 1) // 2
            for kept in (range(half), [0, *range(half, len(least))]):
                cut = [[row[i] for i in kept] for row in table.rows]
                columns = [table.columns[i] for i in kept]
                yield from self.tables(Table(table.title, columns, cut, table.note))
            return
        size = size or _SIZES[-1]
        spare, short = room - size * sum(least), [w - x for w, x in zip(wanted, least, strict=True)]
        given = min(spare, size * sum(short))
        widths = [
            2 * _PAD + size * x + given * lack / (sum(short) or 1) + (spare - given) / len(least)
            for x, lack in zip(least, short, strict=True)
        ]
        yield self._table(table, rows, words, widths, size)

    def _table(
        self, table: Table, rows: list[list[str]], words: set[int], widths: list[float], size: float
    ) -> platypus.Table:
        plain, blank = _style(size), [""] * (len(widths) - 1)
        headings = []
        for index, column in enumerate(table.columns):
            side = 0 if index in words else 2
            name = self._text(column.name, _style(size, bold=True, alignment=side))
            unit = self._text(column.unit, _style(size, textColor=_MUTED, alignment=side))
            headings.append([name, unit])
        cells: list[list[Any]] = [
            [self._text(table.title, _style(8.5, bold=True)), *blank],
            headings,
        ]
        for row in rows:
            pieces = [
                _pieces(text, min(_LONGEST_CELL, int(6 * w)))
                for text, w in zip(row, widths, strict=True)
            ]
            for part in range(max(map(len, pieces))):
                texts = [own[part] if part < len(own) else "" for own in pieces]
                cells.append(
                    [
                        self._text(text, plain)
                        if _ems(text) * size > width - 2 * _PAD + 0.01
                        else text
                        for text, width in zip(texts, widths, strict=True)
                    ]
                )
        style: list[Any] = [
            ("FONT", (0, 0), (-1, -1), _PLAIN, size, 1.25 * size),
            ("TEXTCOLOR", (0, 0), (-1, -1), HexColor(INK)),
            ("SPAN", (0, 0), (-1, 0)),
            ("BACKGROUND", (0, 1), (-1, 1), _TINT),
            ("LINEBELOW", (0, 1), (-1, len(cells) - 1), 0.3, _RULE),
            *(("ALIGN", (i, 2), (i, -1), "RIGHT") for i in range(len(widths)) if i not in words),
            *_padded(1.3, _PAD),
        ]
        if table.note:
            cells.append([self._text(table.note, _style(7, textColor=_MUTED)), *blank])
            style.append(("SPAN", (0, len(cells) - 1), (-1, len(cells) - 1)))
        brief = all(len(text) < 400 for row in rows for text in row)
        breaks = {"rowSplitRange": (5, -3)} if brief else {}  # so that no row is left alone
        return _spaced(cells, widths, style, repeatRows=2, **breaks)


def _ems(text: str, font: str = _PLAIN) -> float:
    return float(pdfmetrics.stringWidth(text, font, 1))


def _widths(
    table: Table, rows: Sequence[Sequence[str]], words: set[int]
) -> tuple[list[float], list[float]]:
    """In ems: what each column needs, and what would keep each of its cells on one line."""
    least, wanted = [], []
    for index, column in enumerate(table.columns):
        heading = [_ems(word, _BOLD) for word in f"{column.name} {column.unit}".split()]
        cells = max((_ems(row[index]) for row in rows), default=0)
        least.append(0.05 + max([*heading, min(cells, 13) if index in words else cells]))
        wanted.append(max(least[-1], min(cells + 0.05, 60)))
    return least, wanted


def _pieces(text: str, most: int = _LONGEST_CELL) -> list[str]:
    return [text] if len(text) <= most else textwrap.wrap(text, most)


def _padded(down: float, across: float) -> list[Any]:
    sides = {"TOP": down, "BOTTOM": down, "LEFT": across, "RIGHT": across}
    padding = [(f"{side}PADDING", (0, 0), (-1, -1), points) for side, points in sides.items()]
    return [("VALIGN", (0, 0), (-1, -1), "TOP"), *padding]


def _spaced(rows: Any, widths: list[float], style: list[Any], **more: Any) -> platypus.Table:
    return platypus.Table(rows, widths, style=style, spaceBefore=5, spaceAfter=5, **more)


def _logo(path: Path) -> platypus.Image:
    try:
        with Image.open(path) as opened:
            image = opened.convert("RGBA")
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: report.logo must name a PNG or JPEG picture") from error
    image.thumbnail((1200, 600))
    image.save(content := io.BytesIO(), "png")
    content.seek(0)
    scale = min(190 / image.width, 80 / image.height)
    return platypus.Image(content, scale * image.width, scale * image.height, hAlign="LEFT")
