"""Well logs against core: depth matching, porosity, saturation, facies and the matrix point."""

from corebench.analysis.logs._matching import DepthMatch, find_cores, match_core
from corebench.analysis.logs._sampling import Agreement, agreement, average_plugs, read_at
from corebench.analysis.logs._trajectory import Trajectory
from corebench.analysis.logs.network import (
    FaciesNetwork,
    MatrixPoint,
    Shale,
    gamma_ray_ends,
    matrix_point,
    shale_point,
)
from corebench.analysis.logs.porosity import (
    Point,
    archie_saturation,
    density_neutron_porosity,
    density_porosity,
    m_and_n,
    shale_volume,
    wyllie_porosity,
)

__all__ = [
    "Agreement",
    "DepthMatch",
    "FaciesNetwork",
    "MatrixPoint",
    "Point",
    "Shale",
    "Trajectory",
    "agreement",
    "archie_saturation",
    "average_plugs",
    "density_neutron_porosity",
    "density_porosity",
    "find_cores",
    "gamma_ray_ends",
    "m_and_n",
    "match_core",
    "matrix_point",
    "read_at",
    "shale_point",
    "shale_volume",
    "wyllie_porosity",
]
