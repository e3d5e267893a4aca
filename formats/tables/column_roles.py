"""The roles that several kinds of table share."""

from dataclasses import replace

from corebench.config.quantities import QUANTITIES
from corebench.formats.roles import Guess, Kind, Role

DEPTH_WORDS = r"dept?h|^dep\b|tiefe|teufe|prof[uo]nd|^prof\b|dybde|diepte|глубин|深"
TRUE_VERTICAL = r"\btvd|vertical|\bvert\b"
NOT_A_DEPTH = r"\b(shift|diff\w*|delta|thick\w*|offset|datum|elev\w*|casing|shoe|units?|ref\w*)$"
_NUMBER = r"(no|nr|n|num|number|id|name|code|label|ref)"
FRACTION = (Guess("fraction", 0, 0.7, flagged=False), Guess("%", 0, 70, flagged=False))
DENSITY = (Guess("g/cm3", 0.3, 10, flagged=False), Guess("kg/m3", 300, 1e4, flagged=False))
DEPTH_BY_LOG = (Guess("m", flagged=False),)  # `Columns.depth_unit` then settles it
_DIRECTION = (
    Kind(
        "vertical",
        r"\b(v|vert\w*|[ck]?kv\w?|kvert\w*|k[agl]v|cporv|cgdv|kz|permz)\b",
        8,
        flagged=True,
    ),
    Kind("at 90°", r"\bk?90\b", 4),
)
_STRESSED = Kind(
    "stressed",
    r"^(?!.*\b(amb\w*|unstressed)).*(\d ?(psi\w?|mpa|bars?)\b|\b(ncs|nob|obp?|nes|overburden|"
    r"stress\w*|confin\w*|situ|reservoir)\b)",
    2,
)
_AS_RECEIVED = Kind("as received", r"\b(as rec\w*|a r|ar)\b", 1)
_MODELLED = Kind(
    "modelled", r"\b(calc\w*|pred\w*|est\w*|model\w*|sdr|coates|swanson)\b", 16, flagged=True
)


def quantity(column: str, role: Role) -> Role:
    """A role with the unit and the plausible range of a column of plugs.csv."""
    low, high = QUANTITIES[column].plausible
    return replace(role, unit=QUANTITIES[column].unit.replace("³", "3"), low=low, high=high)


WELL = Role(
    names=(
        rf"^(well|wellbore|borehole|bohrung|poco|pozo|puits|boring|скважина) ?{_NUMBER}?$|^井",
        r"^(uwi|api) ?(no|num|number|\d+)?$",
        r"^(common|lease|short) well( name)?$|^well (bore|identifier)|^hole (id|name|no)$",
    )
)
SAMPLE = Role(
    names=(
        rf"^(sample|smpl|samp|spl) ?{_NUMBER}?$",
        rf"^(core )?(plug|specimen|probe|amostra|muestra|echantillon|monster) ?{_NUMBER}?$",
        r"^(id|no|nr|nummer|number)$|образ[ец]|样品?[编号]",
    )
)
# Where ids tie a table to a project's runs, these come first, in this order.
_IDS = ("sample", "sample ?id", "sample ?no", "plug", "plug ?id", "id")
PLUG_ID = Role(names=(*(f"^{name}$" for name in _IDS), *SAMPLE.names))
CORE = Role(
    names=(r"^(core|kern|core run) ?(no|nr|num|number|n|run)$", r"^(core|kern|run|core id)$")
)
FACIES = Role(names=(r"^facies$", r"facies|^rock type$"), against=r"descr")
DEPTH = Role(
    "m",
    0,
    15e3,
    names=(
        r"^(core |sample |plug |driller\w* (s )?)?dept?h?$",
        r"^md\b",
        DEPTH_WORDS,
        r"^(top|from|base|bottom|to|interval)$",
    ),
    against=rf"{NOT_A_DEPTH}|\b(water|total) depth",
    kinds=(
        Kind("top", r"\b(top|from|upper)\b", 1),
        Kind("log depth", r"\b(log\w*|shifted|corr\w*|adj\w*)\b", 2),
        Kind("base", r"\b(base|bottom|bot|btm|to|lower)\b", 4),
        Kind("vertical", rf"{TRUE_VERTICAL}|subsea", 8),
    ),
)
POROSITY = quantity(
    "porosity",
    Role(
        names=(r"poros|porö|\b(c|he)?poro?[hv]?\b|\b(c|he)?phi[te]?\b|^[øφϕ]|порист|^кп\b|孔隙度",),
        against=r"\b(log|type|nmr|oil|water|sat\w*n|s[ow]|diff\w*|loss|change|reduction|cutoff|class|"
        r"micro\w*|macro\w*|clay|wt|quartz|calcite|dolomite|toc|recovery)\b",
        kinds=(
            *_DIRECTION,
            _STRESSED,
            _MODELLED,
            Kind("summation of fluids", r"\b(sum\w*|fluids?)\b", 12),
            Kind("gas-filled", r"\b(gas|air) filled", 14, flagged=True),
            _AS_RECEIVED,
            Kind("by mercury", r"\b(hg|mercury|micp)\b", 3),
        ),
        guesses=FRACTION,
        told_by_values=True,
    ),
)
GRAIN_DENSITY = quantity(
    "grain_density_g_cm3",
    Role(
        names=(
            r"\b(gr|grn|grain|matrix|particle|skeletal|solid) ?(de?n|rho|sg)",
            r"\bc?gd(en|ens|v)?\b|\b(rho|ρ) ?(g|gr|ma|grain)\b",
            r"(dens\w*|rho) (d[eo]s? |of )?(grain|matri[xz]|grao|grano)|korndichte|reindichte|"
            r"korreldicht|"
            r"^grain$|"
            r"минералог\w* плотн|плотн\w* (минер|зер)|颗粒密度",
        ),
        against=r"\b(bulk|fluid|brine|oil|water|mud|wet|natural|roh\w*|rho ?b|bd)\b|\b(dry|"
        r"sat\w*) (den|"
        r"rho)",
        kinds=(*_DIRECTION, _AS_RECEIVED),
        guesses=DENSITY,
        told_by_values=True,
    ),
)
PERMEABILITY = quantity(
    "permeability_md",
    Role(
        names=(
            r"perm(?!it|ian)|klink|durchlass|doorlat|проницаем|^кпр\b|渗透率|"
            r"^c?k ?(air|gas|max|inf|abs|liq|hor\w*|vert\w*|he|n2|core|brine|90|"
            r"[aghlvwxyz]{1,2})?\b",
        ),
        against=r"\b(log\w*|ln|factor|rel|relative|kr\w*|slip\w*|beta|alpha|modulus|thick\w*|b)\b|"
        r"kv kh",
        kinds=(
            *_DIRECTION,
            _STRESSED,
            _MODELLED,
            Kind(
                "Klinkenberg", r"klink|\b(c?k[hv]?l[hv]?|k ?inf\w*|k ?liq\w*|liq\w*|corr\w*)\b", 1
            ),
            Kind("to a liquid", r"\b(k?brine|water|oil|kw)\b", 6, flagged=True),
            Kind("by probe", r"\b(probe|mini\w*|profile)\b", 5),
        ),
        guesses=(Guess("mD", 1e-9, 1e6, flagged=False), Guess("m2", 1e-25, 1e-9)),
        floor=1e-9,
        telltale=True,
    ),
)
