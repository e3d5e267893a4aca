"""Set corebench up in .venv, then run it or its tests. Needs only Python 3.11 or later.

python bootstrap.py demo demo-well    any corebench command
python bootstrap.py test              the tests; further arguments go to pytest
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extras):
    """Install once, and again only when the project's list of files or dependencies changes."""
    sources = sorted(
        str(path) for typed in ROOT.glob("*/py.typed") for path in typed.parent.rglob("*.*")
    )
    state = (ROOT / "pyproject.toml").read_text("utf-8") + str(
        [s for s in sources if not s.endswith(".pyc")]
    )
    stamp = ENVIRONMENT / f"installed-{hashlib.sha256((extras + state).encode()).hexdigest()[:16]}"
    if stamp.exists():
        return
    print("Installing corebench and its libraries into .venv ...", file=sys.stderr)
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    # Type checkers need the strict mode. It uses symbolic links, which Windows reserves.
    strict = [] if os.name == "nt" else ["--config-settings", "editable_mode=strict"]
    command = [PYTHON, "-m", "pip", "install", "--quiet", "--editable", f".[{extras}]", *strict]
    command += ["--no-compile"] * ("test" in extras)  # most of it is never imported
    if subprocess.call(command, cwd=ROOT):
        sys.exit("The installation failed; see the messages above.")
    stamp.touch()


def main(arguments):
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("corebench needs Python 3.11 or later.")
    if arguments[:1] == ["test"]:
        install("test,lint,interop")
        for limit in ("OMP_NUM_THREADS", "LOKY_MAX_CPU_COUNT"):  # pytest already uses every core
            os.environ.setdefault(limit, "1")
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each process compiles all the source
        workers = min(os.cpu_count() or 1, 8) + 1  # some tests mostly wait
        sharing = [f"-n{workers}", "--dist=loadfile", "--no-loadscope-reorder"]
        return subprocess.call([PYTHON, "-m", "pytest", *sharing, *arguments[1:]], cwd=ROOT)
    install("all")
    return subprocess.call([PYTHON, "-m", "corebench.app", *arguments])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
