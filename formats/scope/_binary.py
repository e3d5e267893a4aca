"""Tell a binary file's kind by its first bytes, and hand it to its reader."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

from corebench.config.errors import InputError
from corebench.formats.foreign import refuse_foreign
from corebench.formats.scope._arrays import read_matlab, read_numpy, read_tdms
from corebench.formats.scope._recording import Recording
from corebench.formats.scope._vendors import is_samples_file, read_vendor
from corebench.formats.text import decode, read_bytes

_Reader: TypeAlias = Callable[[Path, bytes], Recording]

_ROHDE = "a Rohde & Schwarz waveform, whose .bin and .Wfm.bin files go together"
_KINDS: tuple[tuple[bytes, str, _Reader], ...] = (
    (rb"\x93NUMPY", "a NumPy .npy file", read_numpy),
    (rb"PK\x03\x04.{26}[ -~]{1,200}?\.npy", "a NumPy .npz file", read_numpy),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB .mat file", read_matlab),
    (rb"TDSm", "a LabVIEW .tdms file", read_tdms),
    (rb"(\x0f\x0f|\xf0\xf0):WFM#|.{0,3}LLWFM", "a Tektronix .wfm file", read_vendor),
    (rb":?WFM(PRE|P|OUTPRE|O):|.*:CURVE? #", "a Tektronix .isf file", read_vendor),
    (rb"AG(01|03|10).{0,8}\x00", "a Keysight .bin file", read_vendor),
    (rb".{0,64}WAVEDESC\x00", "a LeCroy .trc file", read_vendor),
    (
        rb"RG0[13].{0,8}\x00|[\xa1\xa5]\xa5.[\x00\x01]|\x01\xff\xff\xff",
        "a Rigol waveform file",
        read_vendor,
    ),
    (rb"<\?xml.*<Database.*SaveItemType", _ROHDE, read_vendor),
)


def read_binary_traces(path: Path) -> Recording | None:
    """None for a file that is text, or a workbook."""
    content = read_bytes(path)
    kind, reader = _kind(path, content)
    if reader is None:
        return None
    try:
        return reader(path, content)
    except InputError:
        raise
    except ImportError as error:
        raise InputError(
            f"{path}: reading {kind} needs the scopes extra; run `pip install RigolWFM npTDMS`"
        ) from error
    except Exception as error:  # each library lets many kinds of error out of a damaged file
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"{path}: this looks like {kind}, but it is cut, damaged or of a version that is not "
            f"read ({cause}); copy it again, or export it as CSV"
        ) from error


def _kind(path: Path, content: bytes) -> tuple[str, _Reader | None]:
    head = content[:8192]
    for pattern, kind, reader in _KINDS:
        if re.match(pattern, head, re.DOTALL):
            return kind, reader
    if is_samples_file(path):
        return _ROHDE, read_vendor
    if path.suffix.lower() in (".bin", ".wfm") and "\x00" in decode(head).rstrip("\x00"):
        refuse_foreign(path, content)
        return "a scope's binary file", read_vendor  # some makers write no signature
    return "", None
