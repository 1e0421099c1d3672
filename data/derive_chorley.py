"""Derive chorley.csv and chorley_boundary.csv from Debian's r-cran-spatstat.data.

    apt-get download r-cran-spatstat.data && dpkg-deb -x r-cran-spatstat.data_*.deb spatstat
    python data/derive_chorley.py spatstat

README.md, beside this script, lists the changes and the terms.
"""

import argparse
from pathlib import Path

import pandas as pd
from derive_germany import lazy_load

DATA = "usr/lib/R/site-library/spatstat.data/data"


def main() -> None:
    """Write the files, one person or corner to a line."""
    parser = argparse.ArgumentParser(description="Derive the Chorley-Ribble files.")
    parser.add_argument("package", type=Path, help="the folder that the package was unpacked into")
    pattern = lazy_load(parser.parse_args().package / DATA, "chorley")
    (ring,) = pattern["window"]["bdry"]
    case = (pattern["marks"] == "larynx").astype(int)
    files = {
        "chorley.csv": {"x": pattern["x"], "y": pattern["y"], "case": case},
        "chorley_boundary.csv": {"x": ring["x"], "y": ring["y"]},
    }
    for name, columns in files.items():
        pd.DataFrame(columns).to_csv(
            Path(__file__).with_name(name), index=False, float_format="%.10g", lineterminator="\n"
        )


if __name__ == "__main__":
    main()
