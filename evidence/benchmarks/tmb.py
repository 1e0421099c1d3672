"""TMB as a contender: its compiled template, and its data."""

import hashlib
import shutil
import subprocess
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pooch

import diseasemap_pymc as dm

from .recipes import RATE, mixing_prior

TEMPLATE, SCRIPT = (Path(__file__).with_name(name) for name in ("bym2.cpp", "bym2.R"))
_COMPILE = 'TMB::compile("bym2.cpp", "-O2", safebounds = FALSE, framework = "TMBad")'
_VERSIONS = (
    'cat("TMB ", format(packageVersion("TMB")), " on R ", format(getRversion()), '
    '" with Matrix ", format(packageVersion("Matrix")), " and ", '
    'basename(extSoftVersion()[["BLAS"]]), sep = "")'
)
_DEGREE = 40


@cache
def installed() -> str | None:
    """Return the versions of TMB and what it runs on, if it is here."""
    if not shutil.which("Rscript"):
        return None
    asked = subprocess.run(["Rscript", "-e", _VERSIONS], capture_output=True, text=True)
    return None if asked.returncode else asked.stdout


def _library() -> Path:
    """Compile the template. That takes a minute or two, so it is kept in the user's cache."""
    key = hashlib.sha256(f"{installed()}{_COMPILE}{TEMPLATE.read_text()}".encode()).hexdigest()
    folder = Path(pooch.os_cache("diseasemap-pymc")) / "tmb" / key[:16]
    if not (done := folder / "compiled").exists():
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copy(TEMPLATE, folder)
        subprocess.run(["Rscript", "-e", _COMPILE], cwd=folder, stdout=subprocess.PIPE, check=True)
        done.touch()
    return folder / TEMPLATE.stem


def command(arguments: dict[str, Any], folder: Path) -> list[str]:
    """Write the template's data there, and return the command that fits them."""
    edges, areas = arguments["graph"]
    graph = dm.AreaGraph.from_edges(edges, areas=areas)
    table, prior = arguments["data"].set_index("area").loc[areas], mixing_prior(graph)
    (scaling,) = graph.scaling_factors
    data = {
        "cases": table["cases"],
        "expected": table["expected"],
        "left": areas.get_indexer(edges["area"]),
        "right": areas.get_indexer(edges["neighbour"]),
        "scaling": [scaling],
        "rate": [RATE],
        "series": np.polynomial.chebyshev.chebinterpolate(
            lambda x: prior._log_density(((x + 1) / 2) ** 2), _DEGREE
        ),
    }
    for name, values in data.items():
        np.savetxt(folder / f"{name}.txt", values)
    return ["Rscript", str(SCRIPT), str(_library()), str(folder)]
