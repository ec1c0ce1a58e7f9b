"""Draw the manual's chart from the rows of `make bench`: chart.py ROWS.json PICTURE.png"""

import json
import sys
from pathlib import Path

from matplotlib.figure import Figure


def main(source, picture):
    rows = [row for row in json.loads(Path(source).read_text()) if row["bound_seconds"]]
    figure = Figure(figsize=(8, 0.32 * len(rows) + 1), layout="constrained")
    axes = figure.subplots()
    for shift, peer in ((-0.2, "SciPy"), (0.2, "IPP")):
        known = {i + shift: r["ratios"][peer] for i, r in enumerate(rows) if peer in r["ratios"]}
        bars = axes.barh(list(known), [v - 1 for v in known.values()], 0.4, left=1, label=peer)
        axes.bar_label(bars, [f"{v:.1f}" for v in known.values()], padding=2, fontsize=7)
    axes.set_yticks(range(len(rows)), [row["name"] for row in rows], fontsize=8)
    axes.set(xscale="log", xlabel="times as fast, on one thread", ylim=(len(rows) - 0.4, -0.6))
    axes.set_xticks([1, 2, 5, 10, 20, 50, 100], ["1", "2", "5", "10", "20", "50", "100"])
    axes.legend(title="than")
    figure.savefig(picture, dpi=100)


if __name__ == "__main__":
    main(*sys.argv[1:])
