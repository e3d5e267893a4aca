"""What goes wrong on real benches, for the virtual lab to suffer. The physics is in benches/."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass

from corebench.config.errors import InputError

__all__ = ["TROUBLES", "Trouble"]


@dataclass(frozen=True)
class Trouble:
    """``about`` says what ``size`` measures. A size above ``largest`` counts as that."""

    name: str
    bench: str
    size: float
    about: str
    largest: float
    inborn: bool = False  # there already when the bench was first calibrated


TROUBLES = {
    trouble.name: trouble
    for trouble in (
        Trouble(
            "tight-pores", "porosimeter", 0.1,
            "This share of the pores fills slowly: a tenth in 600 s, all of them in 60 s.", 1,
        ),
        Trouble("warm-holder", "porosimeter", 1, "The holder is this many K above the gauge.", 50),
        Trouble("damp-plug", "porosimeter", 0.05, "This share of a dry plug's pores is wet.", 1),
        Trouble("chipped-plug", "porosimeter", 0.01, "This share of the cylinder is missing.", 0.5),
        Trouble("magnet-drift", "nmr", 2.2, "The magnet has drifted by this many kHz.", 500),
        Trouble("coil-loading", "nmr", 0.05, "A wet plug costs this share of gain and B1.", 0.5),
        Trouble(
            "long-plug", "nmr", 13,
            "The coil is uniform over this many mm less than a 49 mm plug.", 45,
        ),
        Trouble("cold-plug", "nmr", 13, "Plugs are this many K colder than the standards.", 35),
        Trouble("salty-brine", "nmr", 200_000, "The plugs' brine has this many ppm.", 264_000),
        Trouble(
            "delay-with-pressure", "ultrasonic", 0.3,
            "The delays are this many us longer at no pressure, fading over 15 MPa.", 5, True,
        ),
        Trouble(
            "soft-plug", "ultrasonic", 0.6,
            "Plugs shorten under load, with a static bulk modulus of this many GPa.", 100,
        ),
        Trouble("lossy-plug", "ultrasonic", 30, "Plugs have causal loss, with this Q.", 1000),
        Trouble("wrong-plug", "all", 0.25, "The chance that a run measures another plug.", 1),
        Trouble(
            "wrong-standard", "all", 0.5,
            "A plug is left in place of a calibration's first standard, and with this chance of "
            "each other.", 1,
        ),
    )
}  # fmt: skip


def sizes_of(chosen: Mapping[str, float | None]) -> dict[str, float]:
    """Every trouble's size: zero unless it is chosen, and its usual one if chosen with None."""
    sizes = dict.fromkeys(TROUBLES, 0.0)
    for name, size in chosen.items():
        if name not in TROUBLES:
            near = difflib.get_close_matches(name, TROUBLES, n=1)
            cure = f"did you mean {near[0]}?" if near else "`corebench sim troubles` lists them"
            raise InputError(f"there is no trouble {name!r}; {cure}")
        sizes[name] = TROUBLES[name].size if size is None else min(size, TROUBLES[name].largest)
    return sizes
