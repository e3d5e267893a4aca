"""The page of a fluid substitution along a log."""

import numpy as np

from corebench.reports.blocks import Block, Cell, Chapter, Column, Facts, Flags, Table
from corebench.reports.chapters.elastic.data import SubstitutedLog
from corebench.reports.figures import BLUE, GREEN, INK, ORANGE, RED, Figure, picture
from corebench.reports.tracks import Trace, Track, draw_track, track_figure

_COUNTS = {
    "substituted": "Substituted",
    "left": "Left as logged: shale, tight, or outside the interval",
    "missing": "Null: a curve is missing",
    "impossible": "Null: impossible",
}
_TITLES = "Vp (m/s)", "Vs (m/s)", "Density (g/cm³)", "Water saturation"


def substitution_chapter(log: SubstitutedLog) -> Chapter:
    counts: list[list[Cell]] = [[_COUNTS[name], count] for name, count in log.counts.items()]
    changes = ", ".join(
        f"{name.replace('v', 'V', 1)} by {100 * change:+z.1f} %"
        for name, change in log.median_change.items()
        if change is not None
    )
    blocks: list[Block] = [
        Facts(log.conditions),
        Flags(log.flags),
        *([f"The new fluid changes {changes} (medians)."] if changes else []),
        substituted_tracks(log),
        Table("Depths", [Column("Outcome"), Column("Depths", "", 0)], counts),
        " ".join(["The method is Gassmann's, with Batzle-Wang fluids.", *log.notes]),
    ]
    return Chapter("Fluid substitution", blocks)


@picture
def substituted_tracks(log: SubstitutedLog) -> tuple[Figure, str]:
    depth, tried = log.depth_m, log.depth_m[(log.frame > 0) | (log.frame < 0)]
    top, bottom = (tried[0] - 3, tried[-1] + 3) if tried.size else (depth[0] - 1, depth[-1] + 1)
    tracks = [
        Track(title, [Trace("Substituted", depth, new, ORANGE), Trace("Logged", depth, old, INK)])
        for title, old, new in zip(_TITLES, log.before, log.after, strict=True)
    ]
    frames = [
        Trace(label, depth, np.where(np.isin(log.frame, codes), log.dry_gpa, np.nan), colour)
        for label, codes, colour in (("From logs", (1, 3), BLUE), ("From plugs", (2,), GREEN))
    ]
    nulls = Trace("Impossible", depth, np.where(log.frame < 0, log.porosity, np.nan), RED, "dots")
    tracks += [
        Track("Porosity", [Trace("Used", depth, log.porosity, INK), nulls]),
        Track("Dry K (GPa)", frames),
    ]
    tracks = [track for track in tracks if track.shows_something(top, bottom)]
    figure, panels = track_figure([1] * len(tracks), top, bottom, 8.5)
    for axes, track in zip(panels, tracks, strict=True):
        draw_track(axes, track, top, bottom)
    return figure, "The logs as they were run, and with the new fluid."
