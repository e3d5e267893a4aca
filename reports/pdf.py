"""Chapters to a PDF: a cover, contents, the results, and an appendix."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from reportlab import platypus
from reportlab.lib import pagesizes
from reportlab.lib.units import mm

from corebench.reports import _flowables as parts
from corebench.reports.blocks import Block, Chapter, Facts, Flags, Picture, Section, Table
from corebench.reports.units import in_units

_MARGIN = 16 * mm
_HALF = 0.45  # of a page: no more is left empty for the sake of what follows
_WORTH_FILLING = 0.12  # of a page, left empty by a figure that does not fit


@dataclass(frozen=True)
class Cover:
    title: str
    facts: Mapping[str, str]
    footer: str  # of every other page
    logo: Path | None = None


def write_pdf(
    path: Path,
    cover: Cover,
    chapters: Sequence[Chapter],
    *,
    appendix: bool = True,
    paper: str = "A4",
) -> str:
    """Write the PDF. Returns the characters that its font lacks, which show as boxes."""
    size = pagesizes.LETTER if paper == "letter" else pagesizes.A4
    setter = parts.Setter(size[0] - 2 * _MARGIN)
    split = [(chapter, *_split(chapter.blocks)) for chapter in in_units(chapters)]
    story: list[Any] = []
    for number, (chapter, results, _) in enumerate(split, 1):
        story.append(setter.chapter(f"{number}  {chapter.title}"))
        story += [setter.finding(chapter.finding)] if chapter.finding else []
        story += _set(results, setter)
    details = [(chapter, rest) for chapter, _, rest in split if rest and appendix]
    story += [platypus.CondPageBreak(_HALF * size[1])] * bool(details)
    for number, (chapter, rest) in enumerate(details, 1):
        story += [setter.chapter(f"Appendix {number}  {chapter.title}"), *_set(rest, setter)]
    front = [*setter.cover(cover.title, cover.facts, cover.logo), platypus.PageBreak()]
    document = _Document(path, size, cover.title, setter.drawable(cover.footer))
    document.build([*front, *setter.contents(), *story, parts.PageNumbers(setter.chapters)])
    return "".join(sorted(setter.lacking))


def _split(blocks: Sequence[Block]) -> tuple[list[Block], list[Block]]:
    """The results, and what goes in the appendix."""
    results: list[Block] = []
    rest: list[Block] = []
    for block in blocks:
        if not isinstance(block, Section):
            results.append(block)
        elif block.folded if block.appendix is None else block.appendix:
            rest.append(block)
        else:
            for side, inner in zip((results, rest), _split(block.blocks), strict=True):
                side += [replace(block, blocks=inner)] if inner else []
    return results, rest


def _set(
    blocks: Sequence[Block], setter: parts.Setter, within: tuple[str, ...] = ()
) -> Iterator[platypus.Flowable]:
    """A table in a section's section, as of one plug, names it: it may be on the next page."""
    for block in blocks:
        match block:
            case Section(blocks=[Table() | Section()]):  # one title will do
                yield from _set(block.blocks, setter, within)
            case Section():
                yield setter.section(block.title)
                yield from _set(block.blocks, setter, (*within, block.title))
            case Table():
                yield from setter.tables(
                    replace(block, title=": ".join([*within[1:], block.title]))
                )
            case Picture():
                yield setter.figure(block)
            case Facts():
                yield from [setter.facts(block)] if block.items else []
            case Flags():
                yield from [setter.flags(block.messages)] if block.messages else []
            case str():
                yield setter.paragraph(block)


class _Document(platypus.BaseDocTemplate):
    """Keeps a heading with what it heads, and lets text pass a figure that waits for room."""

    def __init__(self, path: Path, size: tuple[float, float], title: str, footer: str) -> None:
        super().__init__(
            str(path), pagesize=size, title=title, creator=f"corebench {version('corebench')}"
        )
        self._footer, self._size = footer, (size[0] - 2 * _MARGIN, size[1] - 2.2 * _MARGIN)
        frame = platypus.Frame(_MARGIN, 1.2 * _MARGIN, *self._size, 0, 0, 0, 0)
        self.addPageTemplates(platypus.PageTemplate(frames=[frame], onPageEnd=self._foot))

    def _foot(self, canvas: Any, _: object) -> None:
        if self.page > 1:
            parts.draw_footer(canvas, self._footer, _MARGIN, 0.6 * _MARGIN, self._size[0])

    def filterFlowables(self, flowables: list[Any]) -> None:  # noqa: N802
        frame, (width, height) = getattr(self, "frame", None), self._size
        if frame is None or frame._atTop:
            return
        leads = next(i for i, part in enumerate(flowables) if not isinstance(part, parts.Heading))
        room = frame._y - frame._y1p - sum(lead.room(width) for lead in flowables[:leads])
        short = leads and frame._y - frame._y1p < _HALF * height
        if self._begins(flowables[leads], room):
            if not (short and self._loses_figure(flowables[leads : leads + 3], room)):
                return
        elif (
            not short
            and isinstance(flowables[leads], parts.Figure)
            and room > _WORTH_FILLING * height
        ):
            for place in range(leads + 1, len(flowables)):
                if not isinstance(flowables[place], parts.Figure | platypus.Table | parts.Text):
                    break
                if self._begins(flowables[place], room):
                    flowables.insert(leads, flowables.pop(place))
                    return
        flowables.insert(0, platypus.PageBreak())

    def _loses_figure(self, following: Sequence[Any], room: float) -> bool:
        """Whether a heading's opening words would fit, and the figure that they lead to not."""
        for part in following:
            if not isinstance(part, parts.Text):
                return isinstance(part, parts.Figure) and not self._begins(part, room)
            room -= part.wrap(self._size[0], room)[1] + part.getSpaceBefore() + part.getSpaceAfter()
        return False

    def _begins(self, part: Any, room: float) -> bool:
        if not isinstance(part, parts.Figure | platypus.Table | platypus.Paragraph):
            return True
        width, room = self._size[0], room - part.getSpaceBefore() - 1
        return room > 0 and bool(
            part.wrapOn(self.canv, width, room)[1] <= room or part.splitOn(self.canv, width, room)
        )
