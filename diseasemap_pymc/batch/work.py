"""One job, as a worker does it."""

import json
import pickle
import tempfile
import threading
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from .. import models as factories
from .._compat import Fit, group
from .._messages import overheard
from .._threads import own_threads
from ..inference.fitting import fit
from ..posterior import risk_table
from ..posterior.convergence import Diagnosis, examine_draws
from ..posterior.draws import require_group
from ..storage import save
from .jobs import RECORD, Job

# PyTensor's compiler and settings are shared by a process's threads.
_ONE_AT_A_TIME = threading.Lock()


class Finished(NamedTuple):
    """A fit's row of diagnostics, its risks, and its file, whole if the worker has its own disk."""

    diagnostics: dict[str, Any]
    risks: pd.DataFrame
    file: bytes | Path


def describe_error(error: BaseException) -> str:
    """Return an error as text, which can always be sent between processes."""
    return f"{type(error).__name__}: {error}"


def work(pickled: bytes, shown: dict[str, Any], scratch: Path | None = None) -> Finished | str:
    """Build and fit a job's model, or say what went wrong. ``shown`` is for its risk table."""
    try:
        job: Job = pickle.loads(pickled)
        with _ONE_AT_A_TIME, own_threads(), overheard() as warned, overheard(None) as noted:
            model = getattr(factories, job.factory)(**job.arguments)
            result = fit(model, **job.options, progress=False)
            risks = risk_table(result, **shown)
        row = _diagnostics(result) | {"warnings": " ".join(warned), "notices": " ".join(noted)}
        record = {"name": job.name, "fingerprint": job.fingerprint, "diagnostics": row}
        result.attrs[RECORD] = json.dumps(record)
        with tempfile.TemporaryDirectory() as own:
            save(result, path := Path(scratch or own) / job.file_name, overwrite=True)
            return Finished(row, risks, path if scratch else path.read_bytes())
    except Exception as error:
        return describe_error(error)


def examine(result: Fit) -> Diagnosis:
    """Check a fit's convergence the quick way."""
    posterior = require_group(result, "posterior")
    if result.attrs.get("method") == "laplace":
        # The draws are independent, so the chains need no checking.
        posterior = posterior.drop_vars(list(posterior))
    return examine_draws(posterior, group(result, "sample_stats"), None)


def _diagnostics(result: Fit) -> dict[str, Any]:
    found = examine(result)
    return {
        "converged": found.converged,
        "method": result.attrs["method"],
        "r_hat": float(found.table["r_hat"].max()),
        "ess_bulk": float(found.table["ess_bulk"].min()),
        "divergences": found.divergences,
        "seconds": result.attrs["seconds"],
        "seed": result.attrs["seed"],
    }
