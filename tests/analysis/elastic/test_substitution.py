import numpy as np
import pytest

from corebench.analysis.elastic import Fluid, saturate
from corebench.analysis.elastic.substitution import Pores, substitute
from corebench.config.errors import ImpossibleError
from corebench.config.units import Q

BRINE, GAS = (2.7e9, 1000.0), (0.055e9, 155.0)
IN_GAS = 3229.23, 2077.79, 2131  # bruges gives the same


def swap(vp, vs, density, start, end, porosity=0.2, patchy=False, frame=np.nan, poisson=0.15):
    vp, vs, density, start, end, porosity, frame = np.broadcast_arrays(
        *map(np.atleast_1d, (vp, vs, density, start, end, porosity, frame))
    )
    return substitute(
        vp,
        vs,
        density,
        porosity=porosity,
        mineral=np.full(vp.size, 37e9),
        before=Pores(BRINE, GAS, start),
        after=Pores(BRINE, GAS, end, patchy),
        frame=frame,
        dry_poisson=poisson,
    )


def to_gas(vp):
    brine, gas = (Fluid(Q(density, "kg/m3"), Q(k, "Pa")) for k, density in (BRINE, GAS))
    rock = Q(vp, "m/s"), Q(2000, "m/s"), Q(2300, "kg/m3")
    return saturate(*rock, porosity=0.2, k_mineral=Q(37, "GPa"), fluid=gas, replacing=brine)


def test_brine_to_gas_gives_the_reference_values():
    along, one = swap(3500, 2000, 2300, 1, 0), to_gas(3500)
    assert np.ravel([along.vp, along.vs, along.density]) == pytest.approx(IN_GAS, abs=0.005)
    assert [one.vp.m, one.vs.m, one.density.m] == pytest.approx(IN_GAS, abs=0.005)


def test_an_impossible_value_is_named_by_its_index():
    with pytest.raises(ImpossibleError, match=r"Reuss.*index 2; 1 of 4"):
        to_gas([3500, 3600, 2600, 3400])


def test_along_a_log_an_impossible_depth_gets_a_null_and_its_cause():
    found = swap([3500, 2200, 2600, 6500, np.nan], 2000, 2300, 1, 0)
    assert np.isfinite(found.vp).tolist() == [True, False, False, False, False]
    causes = {
        int(where.argmax()): cause for cause, where in found.impossible.items() if where.any()
    }
    assert list(causes) == [1, 2, 3]
    assert all(word in causes[i] for i, word in enumerate(("Vp/Vs", "Reuss", "Voigt"), 1))


def test_any_rock_comes_back_from_another_fluid_and_patches_are_never_softer():
    low, high = (2500, 1200, 1900, 0, 0, 0.03), (5500, 3200, 2700, 1, 1, 0.4)
    vp, vs, density, start, end, porosity = np.random.default_rng(0).uniform(low, high, (3000, 6)).T
    there = swap(vp, vs, density, start, end, porosity)
    sound = np.isfinite(there.vp)
    assert 500 < sound.sum() == 3000 - sum(where.sum() for where in there.impossible.values())
    back = swap(there.vp, there.vs, there.density, end, start, porosity)
    assert back.vp[sound] == pytest.approx(vp[sound])
    patchy = swap(vp, vs, density, start, end, porosity, patchy=True)
    assert (patchy.vp >= there.vp - 1e-6)[sound].all()


def test_with_the_right_poissons_ratio_no_shear_log_is_needed():
    bulk, shear = swap(3500, 2000, 2300, 1, 0).dry_bulk[0], 2300 * 2000**2
    poisson = (3 * bulk - 2 * shear) / (6 * bulk + 2 * shear)
    assert swap(3500, np.nan, 2300, 1, 0, poisson=poisson).vp == pytest.approx(IN_GAS[0], abs=0.005)


def test_a_softer_frame_from_plugs_gives_a_larger_change_and_none_for_the_same_fluid():
    assert swap(3500, 2000, 2300, 1, 0, frame=7e9).vp < IN_GAS[0] - 50
    assert swap(3500, 2000, 2300, 1, 1, frame=7e9).vp == pytest.approx(3500)
