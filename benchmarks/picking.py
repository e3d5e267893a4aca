"""How often is a velocity right, or flagged? Picks plugs solved from the wave equation.

    python benchmarks/picking.py [--plugs 100] [--first-seed 2001] [--files PLUG.npz...]

The picker's weights were set on seeds below 2000, so use others. A plug takes a second or two to
solve, and is kept in the temporary folder. --files takes plugs that were solved elsewhere, with the
arrays of `_wave_equation.plug`. A trace with no velocity counts as flagged, and not as right. The
anchor is the true arrival at the highest pressure. Exits 1 if a target is missed.

A P pick is the first break, whose true time is known only where there is no dispersion. So P is
judged on the same plugs with no loss, and with loss is shown against the phase velocity.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

from corebench.analysis.elastic import Trace, pick_arrivals
from corebench.analysis.elastic.picking import leads_of_breaks
from corebench.config.units import Q

# The wave and its guides; the least share within 2 %; the most over 3 % off unflagged, and flagged.
TARGETS = {
    "S, with reference and P": ("s", {"reference", "p"}, 0.85, 0.03, 0.30),
    "S, with those and an anchor": ("s", {"reference", "p", "anchor"}, 0.95, 1, 1),
    "S, with an anchor alone": ("s", {"anchor"}, 0.95, 1, 1),
    "S alone": ("s", set(), 0.50, 0.05, 1),
    "P alone": ("p", {"no loss"}, 0.98, 1, 0.05),
    "P, with reference": ("p", {"reference", "no loss"}, 0.98, 1, 0.05),
    "P alone, lossy": ("p", set(), 0, 1, 0.05),
    "P, with reference, lossy": ("p", {"reference"}, 0, 1, 0.05),
    "P, corrected for that loss": ("p", {"reference", "lead"}, 0, 1, 0.05),
}


def errors_and_flags(plug: dict, wave: str, guides: set[str]) -> np.ndarray:
    times, delay = Q(plug["time_us"], "us"), float(plug[f"delay_{wave}_us"])
    travel = 1000 * plug["length_mm"] / plug[f"v{wave}"]
    traces = [Trace(times, row) for row in plug[wave]]
    reference = Trace(times, plug[f"caps_{wave}"]) if "reference" in guides else None
    picks = pick_arrivals(
        traces,
        wave=wave,
        length=Q(float(plug["length_mm"]), "mm"),
        delay=Q(delay, "us"),
        reference=reference,
        with_p=[Trace(times, row) for row in plug["p"]] if "p" in guides else None,
        p_delay=Q(float(plug["delay_p_us"]), "us"),
        anchors={travel.size - 1: Q(delay + travel[-1], "us")} if "anchor" in guides else None,
    )
    found = np.array([pick.arrival.m_as("us")[0] if pick.arrival else np.nan for pick in picks])
    if reference and "lead" in guides:
        frequency = Q(float(plug["frequency_khz"]), "kHz")
        leads = leads_of_breaks(traces, picks, reference, Q(delay, "us"), frequency)
        found += [lead.m_as("us")[0] if lead else 0 for lead in leads]
    return np.array([abs(travel / (found - delay) - 1), [bool(pick.flags) for pick in picks]])


def delay_error(plug: dict, wave: str) -> tuple[float, bool]:
    """Of the pick face to face, in us, and whether it is flagged."""
    own, p = (Trace(Q(plug["time_us"], "us"), plug[f"caps_{w}"]) for w in (wave, "p"))
    zero = {"length": Q(0, "mm"), "delay": Q(0, "us")}
    (pick,) = pick_arrivals([own], wave=wave, with_p=[p] if wave == "s" else None, **zero)
    found = pick.arrival.m_as("us")[0] if pick.arrival else np.nan
    return found - plug[f"delay_{wave}_us"], bool(pick.flags)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plugs", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=2001)
    parser.add_argument("--files", type=Path, nargs="+")
    options = parser.parse_args()
    if options.files:
        plugs = elastic = [dict(np.load(file)) for file in options.files]
    else:
        from _wave_equation import plug

        cache = Path(tempfile.gettempdir(), "corebench-wave-equation")
        seeds = range(options.first_seed, options.first_seed + options.plugs)
        plugs, elastic = ([plug(seed, cache, lossy=x) for seed in seeds] for x in (True, False))
    print(f"{len(plugs)} plugs{'within 2 %':>35}  over 3 % off, unflagged  flagged")
    missed = False
    for name, (wave, guides, least_right, most_silent, most_flagged) in TARGETS.items():
        chosen = elastic if "no loss" in guides else plugs
        errors, flags = np.hstack([errors_and_flags(plug, wave, guides) for plug in chosen])
        right, silent = np.mean(errors <= 0.02), np.mean((errors > 0.03) & (flags == 0))
        met = right >= least_right and silent <= most_silent and flags.mean() <= most_flagged
        print(
            f"{name:<32}{right:>11.1%}{silent:>25.1%}{flags.mean():>9.1%}", "" if met else "MISSED"
        )
        missed |= not met
    for wave in "ps":
        errors, flags = np.array([delay_error(plug, wave) for plug in plugs]).T
        silent = np.mean((abs(errors) > 0.45) & (flags == 0))
        print(f"{wave.upper()} face to face: {silent:.0%} over 0.45 us off, unflagged", end="")
        print(f"; {flags.mean():.0%} flagged")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
