import numpy as np
import pytest

from corebench.analysis.elastic import layered_rock
from corebench.config.errors import ImpossibleError
from corebench.config.units import Estimate, Q

# Taylor sandstone (Thomsen 1986)
TAYLOR = {"vp0": 3368, "vp45": 3437.2, "vp90": 3720.1, "vs0": 1829, "vsh90": 2247.5}


def rock(angle=None, **speeds):
    given = {n: v if isinstance(v, Estimate) else Q(v, "m/s") for n, v in (TAYLOR | speeds).items()}
    return layered_rock(density=Q(2500, "kg/m3"), angle=angle, **given)


def test_taylor_sandstone():
    found = rock()
    stiffnesses = [
        c.m_as("GPa")[0] for c in (found.c11, found.c33, found.c13, found.c44, found.c66)
    ]
    assert stiffnesses == pytest.approx([34.597, 28.359, 10.614, 8.363, 12.628], abs=0.002)
    thomsen = [x.m_as("")[0] for x in (found.epsilon, found.delta, found.gamma)]
    assert thomsen == pytest.approx([0.110, -0.035, 0.255], abs=5e-4)
    assert found.flags == []


def test_one_percent_on_the_oblique_plug_changes_the_sign_of_delta():
    assert rock(vp45=1.01 * 3437.2).delta.m_as("")[0] == pytest.approx(0.007, abs=1e-3)
    uncertain = rock(vp45=Estimate.of(3437.2, 34.372, "m/s"))
    assert uncertain.delta.m_as("")[1] == pytest.approx(0.042, abs=0.002)


def test_c13_comes_back_from_christoffels_matrix_at_any_angle():
    c11, c33, c44 = (2500 * TAYLOR[name] ** 2 for name in ("vp90", "vp0", "vs0"))
    for degrees, c13 in np.random.default_rng(0).uniform((30, 0), (60, 22e9), (20, 2)):
        s, c = np.sin(np.radians(degrees)), np.cos(np.radians(degrees))
        mixed = (c13 + c44) * s * c
        matrix = [[c11 * s**2 + c44 * c**2, mixed], [mixed, c44 * s**2 + c33 * c**2]]
        speed = np.sqrt(np.linalg.eigvalsh(matrix)[-1] / 2500)
        assert rock(Q(degrees, "deg"), vp45=speed).c13.m_as("Pa")[0] == pytest.approx(c13)


@pytest.mark.parametrize(
    ("speeds", "cause"),
    [
        ({"vp45": 2800}, "too slow"),
        ({"vp45": 2000}, "too slow"),
        ({"vp45": 3900}, "stable solid"),
        ({"vsh90": 3800}, "no slower"),
    ],
)
def test_what_no_stable_solid_gives_is_refused(speeds, cause):
    with pytest.raises(ImpossibleError, match=cause):
        rock(**speeds)


def test_angles_measured_from_the_bedding_are_flagged():
    [flag] = rock(vp0=3720.1, vp90=3368, vs0=2000, vsh90=1829).flags
    assert "from the normal" in flag
