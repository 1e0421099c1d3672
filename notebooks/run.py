"""Execute the notebooks, and fail on an error or on a warning of ours."""

import argparse
import base64
import io
import json
import os
import re
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import nbformat
import numpy as np
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from PIL import Image
from scipy.spatial import KDTree

NOTEBOOKS = sorted(Path(__file__).parent.glob("*.ipynb"))
_MOST_BYTES = 700_000
_OUR_WARNING = re.compile(r".*(?:DiseaseMap|Convergence|Approximation)Warning.*")
_LOCAL_PATH = re.compile(r"(?<![\w.<])/(?:home|root|tmp|var|work|Users)/\S*|\b[A-Z]:\\\S*")


def _outputs(notebook: Any) -> list[Any]:
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


def _errors(notebook: Any) -> str:
    return "".join(out.text for out in _outputs(notebook) if out.get("name") == "stderr")


def flaws(notebook: Any) -> list[str]:
    """Say what makes a notebook unfit to commit."""
    found = [f"it wrote to stderr: {text}" for text in [_errors(notebook)] if text]
    for output in _outputs(notebook):
        texts = [v for kind, v in output.get("data", {}).items() if kind.startswith("text/")]
        paths = _LOCAL_PATH.findall(" ".join([output.get("text", ""), *texts]))
        found += [f"it shows the path {path}" for path in paths]
    if any(cell.get("execution_count", 1) is None for cell in notebook.cells):
        found.append("a cell has not been run")
    if (size := len(json.dumps(notebook))) > _MOST_BYTES:
        found.append(f"it has {size:,} bytes, and the limit is {_MOST_BYTES:,}")
    return found


def with_palette(picture: Image.Image) -> Image.Image:
    """Return a picture in 256 colours, which is far smaller. The commonest are kept exactly."""
    pixels = np.asarray(picture.convert("RGB"))
    codes, place, often = np.unique(
        pixels @ [65536, 256, 1], return_inverse=True, return_counts=True
    )
    colours = np.c_[codes >> 16, codes >> 8 & 255, codes & 255]
    spread = picture.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).getpalette()
    palette = np.r_[colours[np.argsort(-often)[:128]], np.reshape(spread, (-1, 3))[:128]]
    nearest = KDTree(palette).query(colours)[1][place].reshape(pixels.shape[:2])
    small = Image.fromarray(nearest.astype(np.uint8))
    small.putpalette(palette.ravel().tolist())
    return small


def _shrink_pictures(notebook: Any) -> None:
    for output in _outputs(notebook):
        if "image/png" in output.get("data", {}):
            picture = Image.open(io.BytesIO(base64.b64decode(output.data["image/png"])))
            with_palette(picture).save(smaller := io.BytesIO(), "png", optimize=True)
            output.data["image/png"] = base64.b64encode(smaller.getvalue()).decode()


def execute(path: Path, save: bool) -> list[str]:
    """Run one notebook in an empty folder, and return what went wrong."""
    notebook, started = nbformat.read(path, 4), time.perf_counter()
    # With no folders to search, the kernel is this very interpreter.
    kernel = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(notebook, kernel, timeout=900, record_timing=False)
    client.coalesce_streams = True
    with tempfile.TemporaryDirectory() as folder:
        if os.name == "posix":
            # A socket file is private, and two kernels cannot race for it as they can for a port.
            kernel.transport, kernel.ip = "ipc", f"{folder}/kernel"
        try:
            client.execute(cwd=folder, cleanup_kc=True)
        except CellExecutionError as error:
            return [str(error)]
    print(f"{path.name}: {time.perf_counter() - started:.0f} s", flush=True)
    if not save:
        return _OUR_WARNING.findall(_errors(notebook))
    _shrink_pictures(notebook)
    if not (found := flaws(notebook)):
        nbformat.write(notebook, path)
    return found


def main() -> None:
    """Run the chosen notebooks, two at a time."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="such as lawson; by default, all")
    parser.add_argument("--save", action="store_true", help="replace the saved outputs")
    options, known = parser.parse_args(), {path.stem: path for path in NOTEBOOKS}
    if not set(options.names) <= set(known):
        parser.error(f"The notebooks are {', '.join(known)}.")
    # The biggest first, so that neither worker is left with a long one at the end.
    paths = sorted(map(known.get, options.names or known), key=lambda path: -path.stat().st_size)
    with ProcessPoolExecutor(2) as pool:
        results = list(pool.map(partial(execute, save=options.save), paths))
    failures = [f"{p.name}: {f}" for p, found in zip(paths, results, strict=True) for f in found]
    sys.exit("\n".join(failures) or 0)


if __name__ == "__main__":
    main()
