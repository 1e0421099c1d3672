"""BYM2 on Scottish lip cancer, from data to figure."""

import argparse
from pathlib import Path

import matplotlib

import diseasemap_pymc as dm


def main() -> None:
    """Fit the model, print what it says, and draw it."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figure", type=Path, help="where to write the figure")
    figure = parser.parse_args().figure
    matplotlib.use("agg")

    areas = dm.datasets.scotland()
    fit = dm.fit(dm.models.bym2("cases ~ aff", areas, expected="expected"), seed=1)
    highest = areas[["name"]].join(dm.risk_table(fit)).nlargest(5, "mean")
    print("\nRate ratios (aff: percent working in agriculture, fishing or forestry)")
    print(dm.coefficients(fit).round(3).to_string())
    print(f"\nDiagnostics\n{dm.diagnose(fit)}")
    print(f"\nHighest risks\n{highest.round(2).to_string()}")

    verb = "Replaced" if figure.exists() else "Wrote"
    figure.parent.mkdir(parents=True, exist_ok=True)
    dm.plot.overview(fit, areas)[0].figure.savefig(figure, dpi=150)
    print(f"\n{verb} {figure}")


if __name__ == "__main__":
    main()
