"""A plug's pore volumes by gas, NMR and weight, held against each other."""

import itertools

from corebench.workflows.methods.plug import Plug

_SDS, _LEAST = 3.0, 0.0025  # a gap must pass both; the second is a share of the bulk volume
_CAUSES = {  # by the odd one, and whether it is high
    ("gas", True): "a chip that the caliper missed, or air left in the saturated plug",
    ("gas", False): "pores too tight for the gas, a wrong size, or water on the saturated plug",
    ("NMR", True): "a plug that was still damp when weighed dry, a cold plug, or another plug",
    (
        "NMR",
        False,
    ): "a plug longer than the coil, salty brine, very fast relaxation, or another plug",
    ("weight", True): "water on the plug's surface, a denser brine than stated, or a slip",
    ("weight", False): "a plug weighed before it was saturated, lost grains, or a slip",
}


def odd_pore_volume(plug: Plug) -> list[str]:
    """A flag if they disagree beyond their uncertainties, naming the odd one if there is one."""
    volumes, bulk = plug.pore_volumes, plug.body.bulk_volume_cm3
    if bulk is None or "NMR" not in volumes:
        return []
    gaps = {
        pair: volumes[pair[0]] - volumes[pair[1]] for pair in itertools.combinations(volumes, 2)
    }
    excess = {pair: abs(gap.n) / max(_SDS * gap.s, _LEAST * bulk.n) for pair, gap in gaps.items()}
    if max(excess.values(), default=0) <= 1:
        return []
    listed = ", ".join(f"{volume.n:.2f} by {method}" for method, volume in volumes.items())
    opening = f"Its pore volumes disagree (cm3: {listed})"
    if len(volumes) == 2:
        other = next(method for method in volumes if method != "NMR")
        high = volumes["NMR"].n > volumes[other].n
        return [f"{opening}; look for {_CAUSES['NMR', high]}, or {_CAUSES[other, not high]}."]
    closest = min(excess, key=lambda pair: excess[pair])
    if excess[closest] > 1:
        return [
            f"{opening}, each with each; check the brine's salinity, and which plug each run had."
        ]
    odd = next(method for method in volumes if method not in closest)
    high = volumes[odd].n > volumes[closest[0]].n
    return [f"{opening}. That by {odd} is the odd one: look for {_CAUSES[odd, high]}."]
