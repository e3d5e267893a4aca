"""What marks each of a log's curves. Roles are given in this order."""

from collections.abc import Mapping
from dataclasses import replace

from corebench.formats.roles import Guess, Kind, Role


def _fraction(low: float, high: float, floor: float, role: Role) -> Role:
    guesses = (Guess("fraction", -0.5, 1.2 if low else 2, False), Guess("%", -50, 200, False))
    return replace(
        role, unit="fraction", low=low, high=high, floor=floor, guesses=guesses, told_by_values=True
    )


def _slowness(low: float, high: float, usual: float, role: Role) -> Role:
    guesses = (Guess("us/ft", 0, usual), Guess("us/m", usual, 3.3 * high))
    return replace(role, unit="us/ft", low=low, high=high, guesses=guesses, told_by_values=True)


def _hole(role: Role) -> Role:
    guesses = (Guess("in", 0, 50), Guess("mm", 50, 1300))
    return replace(role, unit="in", low=1, high=50, guesses=guesses, told_by_values=True)


_ADJUSTMENT = r"corr?ection(?! appl)|\bdiff\w*|\b(standoff|synth\w*)\b"
_OF_CORE = r"\b(core|plugs?)\b(?! calib)"
_PARAMETER = rf"{_ADJUSTMENT}|{_OF_CORE}|\b(min|max|ma|fl|sh|cutoff|clean)$"
_NOT_THE_ROCK = rf"{_PARAMETER}|\b(matrix|grain|fluid|mud|shale|water|oil|gas|hydrocarbon)\b"
MATRICES = {
    "limestone": r"lime|\b(lim?|ls|lst|lpu|calcite)\b|^(nph[il]?|tnph|npor|npr|np|cn|cnc|ncnp|"
    r"nl)(l|ls|lim)\b|^aplc\b",
    "sandstone": r"sand|\b(san|ss|sst|spu|quartz|qtz)\b|^(nph[il]?|tnph|npor|npr|np|cn|cnc|"
    r"ncnp)(s|ss|san)\b|^apsc\b",
    "dolomite": r"dolo|\b(dol?|dl|dpu)\b|^(nph[il]?|tnph|npor|npr|np|cn|cnc|ncnp)(d|dl|dol)\b|"
    r"^apdc\b",
}
_SPEED = (Guess("m/s", 100, 7500), Guess("km/s", 0.1, 10), Guess("ft/s", 7500, 33_000))
INDEX = Role(
    "m",
    mnemonics="DEPTH DEPT MD TDEP DEP DMEA MDEPTH",
    names=(r"^(measured|log) depth$|^depth md$|^(tiefe|teufe|prof\w*|diepte|dybde|глубина)$",),
    described=r"^(measured |bit )?depth\b",
    against=r"tvd|vertical|subsea",
    guesses=(Guess("m", flagged=False),),
)
ROLES: Mapping[str, Role] = {
    "gamma_ray": Role(
        "gAPI",
        0,
        3000,
        mnemonics="GR GRC GRD GRS ECGR HGR EHGR SGR HSGR GRGC GRTO GRR GAM GAMMA GSGR CGR",
        described=r"^(natural |total )?gamma( ray)?\b",
        against=rf"{_PARAMETER}|gamma gamma",
        any_unit=True,
    ),
    "density": Role(
        "g/cm3",
        1.0,
        4.5,
        mnemonics="RHOB RHOZ DEN DENS ZDEN ZDNC RHO8 DENB BDEN HDEN DLDN SBD2 RHO",
        weak=r"^rhom\b",
        described=r"bulk dens|^(compensated |formation )?density$",
        against=rf"{_NOT_THE_ROCK}|\b(dry|delta)\b",
        guesses=(Guess("g/cm3", -1, 100, False), Guess("kg/m3", 100, 1e4, False)),
        told_by_values=True,
        telltale=True,
    ),
    "neutron": _fraction(
        -0.15,
        1.0,
        0.012,
        Role(
            mnemonics="NPHI TNPH NPOR NPHL NPRL NPLS CNLS CNC CNCF CNL CN CNPOR NEU PHIN NCNPL "
            "APLC HNPO SNP "
            "NEUT NPHS NPSS CNSS",
            names=(r"^(nphi?|tnph|npor|npr|cnc?)(ls?|lim|ss?|san|dl?|dol)$",),
            described=r"neu(tron)? por|^neutron\b",
            against=rf"{_PARAMETER}|density neutron|neutron density|cross ?plot",
            kinds=(
                Kind("sandstone", MATRICES["sandstone"], 1),
                Kind("dolomite", MATRICES["dolomite"], 2),
            ),
        ),
    ),
    "sonic": _slowness(
        30,
        250,
        160,
        Role(
            mnemonics="DT DTC DTCO DT4P DTP AC ACTC DT24 DTLN DTLF DT35 SON",
            described=r"compressional|sonic|transit time|\bp wave slow|^delta t$",
            against=rf"{_NOT_THE_ROCK}|shear|stoneley|\bs wave|integrated",
            telltale=True,
        ),
    ),
    "shear_sonic": _slowness(
        55,
        900,
        320,
        Role(
            mnemonics="DTS DTSM DT4S DTSH ACS DTSD DTSHEAR DTSFAST DTSSLOW",
            described=r"shear|\bs wave",
            against=rf"{_NOT_THE_ROCK}|stoneley|modulus",
        ),
    ),
    "p_velocity": Role(
        "m/s",
        1200,
        10000,
        mnemonics="VP VELP PVEL",
        described=r"(compressional|\bp)( wave)? velocity",
        against=rf"{_NOT_THE_ROCK}|\bvs\b",
        guesses=_SPEED,
    ),
    "s_velocity": Role(
        "m/s",
        300,
        6000,
        mnemonics="VS VELS SVEL",
        described=r"(shear|\bs)( wave)? velocity",
        against=rf"{_NOT_THE_ROCK}|section",
        guesses=_SPEED[:2],
    ),
    "resistivity": Role(
        "ohm.m",
        1e-3,
        1e6,
        mnemonics="RT RDEP RD RESD LLD ILD RILD RILDC AT90 AHT90 AF90 RT90 RLA5 HLLD IDPH IDID "
        "M2R9 RES",
        described=r"deep.*(resist|induct|laterolog)|(true|formation) resist|^resistivity$",
        against=rf"{_PARAMETER}|\b(mud|water|fluid|shallow|flushed|micro\w*)\b",
        guesses=(Guess("ohm.m"),),
    ),
    "water_resistivity": Role(
        "ohm.m", 1e-3, 100, mnemonics="RW", against=r"apparent", guesses=(Guess("ohm.m"),)
    ),
    "caliper": _hole(
        Role(
            mnemonics="CALI CAL CALIPER HCAL CALS CALX DCAL C1 CLDC DLCL",
            described="calip",
            against=rf"{_ADJUSTMENT}|\b(mud ?cake|radius|minus)\b",
        )
    ),
    "bit_size": _hole(Role(mnemonics="BS BIT BITSIZE", described="^bit size", against=r"depth")),
    "photoelectric": Role(
        "b/e",
        0,
        50,
        mnemonics="PEF PE PEFZ PEFC PDPE DLPE",
        described="photo ?electric",
        against=rf"{_PARAMETER}|volumetric",
        any_unit=True,
    ),
    "temperature": Role(
        "degC",
        -30,
        450,
        mnemonics="TEMP TEMPERATURE MTEM WTEP TMP BHT GTEM FTEMP TEM",
        described=r"^(borehole |mud |fluid |well )?temperature$",
        against=rf"{_ADJUSTMENT}|\b(grad\w*|delta|surface|internal|cartridge|electronics?|detector)\b",
        guesses=(Guess("degC"),),
    ),
    "flushed_saturation": _fraction(
        0,
        1.001,
        0.015,
        Role(
            mnemonics="SXO SXOT SXOE SWXO",
            described=r"(flushed|invaded).*sat|sat.*(flushed|invaded)|^sxo\b",
            against=rf"{_PARAMETER}|\b(oil|gas|hydrocarbon)\b",
        ),
    ),
    "water_saturation": _fraction(
        0,
        1.001,
        0.015,
        Role(
            mnemonics="SW SWT SWE SUWI",
            described="^(total |effective )?water saturation",
            against=rf"{_PARAMETER}|\b(irr\w*|bound|flushed|invaded|oil|gas)\b",
        ),
    ),
    "shale_volume": _fraction(
        0,
        1.001,
        0.012,
        Role(
            mnemonics="VSH VCL VSHALE VCLAY",
            described="shale volume|volume of shale",
            against=_PARAMETER,
        ),
    ),
    "porosity": _fraction(
        -0.15,
        1,
        0.006,
        Role(
            mnemonics="PHIT PHIF PHIE PHI POR POROSITY",
            against=rf"{_PARAMETER}|\b(secondary|fracture)\b",
        ),
    ),
    "nmr_porosity": _fraction(
        -0.05,
        1,
        0.006,
        Role(
            mnemonics="TCMR MPHS MSIG MRP MPHI CMRP PHINMR",
            described="nmr porosity",
            against=_PARAMETER,
        ),
    ),
    "free_fluid": _fraction(
        -0.05,
        1,
        0,
        Role(mnemonics="CMFF MFFI FFI FFV MBVM", described="^free fluid", against=_PARAMETER),
    ),
    "bound_fluid": _fraction(
        -0.05, 1, 0, Role(mnemonics="BFV BVI MBVI", described="^bound fluid", against=_PARAMETER)
    ),
    "t2_log_mean": Role(
        "ms", 0.01, 1e5, mnemonics="T2LM T2GM T2ML", described="t2 log", guesses=(Guess("ms"),)
    ),
    "permeability": Role(
        "mD",
        0,
        1e6,
        mnemonics="KLOGH PERM KINT KTIM KSDR MPERM",
        described="^permeability",
        against=rf"{_PARAMETER}|relative|magnetic",
        guesses=(Guess("mD"),),
    ),
    "vertical_depth": Role(
        "m",
        -1e3,
        15e3,
        mnemonics="TVD TVDKB TVDRT TVDRKB",
        described=r"^(true )?vertical depth",
        against=r"\b(ss|msl|sub ?sea|sea level)\b",
    ),
}
