"""The paper's smoothers and criteria on held-out records of real surveys, all cut at one depth.

    python benchmarks/paper_methods.py lednice.csv:20 italy.csv:150 uluru.csv:150 [--depth 4]

Each survey is followed by its cell size. The score is that of `msds compare`: higher is better.
"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import pandas as pd

import msds
from msds.studies.output import markdown_table

FITS: dict[str, tuple[str, dict[str, Any]]] = {
    "GFL, BIC": ("gfl", {"criterion": "bic"}),
    "GFL, AIC": ("gfl", {"criterion": "aic"}),
    "CAR": ("car", {}),
    "Trend filtering, order 0": ("trend-filter", {"order": 0}),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("surveys", nargs="+", metavar="LOG:CELL")
    parser.add_argument("--depth", type=int, default=4)
    args = parser.parse_args()
    table = pd.DataFrame({"method": list(FITS)})
    for name in args.surveys:
        log, cell_size = name.rsplit(":", 1)
        survey, cells = msds.read(log), []
        for method, options in FITS.values():
            comparison = msds.compare(survey, float(cell_size), [method], depth=args.depth, **options)
            score = next(score for score in comparison.scores if score.method == method)
            unmixed = any("not mixed" in warning for warning in comparison.warnings)
            cells.append(f"{score.score:.2f} ± {score.error:.2f}{' (not mixed)' if unmixed else ''}")
        table[Path(log).stem] = cells
    print(markdown_table(table))


if __name__ == "__main__":
    main()
