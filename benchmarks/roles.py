"""How the readers fare on files under random headings, units, orders and decoy columns.

Run: python benchmarks/roles.py. It exits 1 if any file is read wrongly with no flag.
"""

import runpy
import sys
import tempfile
from collections import Counter
from pathlib import Path

SEEDS = range(1000, 1300)

if __name__ == "__main__":
    made = runpy.run_path(str(Path(__file__).parents[1] / "tests/formats/test_roles.py"))
    silent = 0
    with tempfile.TemporaryDirectory() as folder:
        for reader in made["READERS"]:
            counts = Counter(made["outcome"](reader, seed, Path(folder, "a.txt")) for seed in SEEDS)
            silent += counts["silently wrong"]
            print(reader.__name__, dict(counts))
    sys.exit(silent > 0)
