"""Running each measurement in a fresh process, on this package or the released one."""

import compileall
import json
import os
import pickle
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from diseasemap_pymc._quotas import available_cores

from . import tmb
from .cases import CASES, ENGINES

ROOT, PACKAGE, RELEASED = Path(__file__).resolve().parents[2], "diseasemap_pymc", "6b9b9a5"
Record = dict[str, Any]
# Seconds, beyond which a run is not repeated for the sake of any compiling in it.
_LONG = 120


def git(*arguments: str) -> bytes | None:
    """Return what git prints, unless it is absent or fails."""
    try:
        return subprocess.check_output(["git", *arguments], cwd=ROOT, stderr=subprocess.DEVNULL)
    except (OSError, subprocess.CalledProcessError):
        return None


class Launcher:
    """Makes the runs, with their files in a folder and a limit in seconds on each process."""

    def __init__(self, folder: Path, limit: float) -> None:
        self._folder, self._limit = folder, limit
        compileall.compile_dir(ROOT / PACKAGE, quiet=1)

    def check_out(self) -> bool:
        """Unpack the released package, and return whether the history has it."""
        if (archive := git("archive", RELEASED, PACKAGE)) is None:
            return False
        subprocess.run(["tar", "-xf", "-"], input=archive, cwd=self._folder, check=True)
        return bool(compileall.compile_dir(self._folder / PACKAGE, quiet=1))

    def runs(self, name: str, contender: str, seeds: Sequence[int]) -> list[Record]:
        """Return a record for each seed, repeating the first if it had caches to fill."""
        first = self._run(name, contender, seeds[0])
        # A run that failed would only fail again, and NUTS compiles its model in every run.
        again = "failure" not in first and first.get("engine") != "nuts"
        if again and first.get("compiled", True) and sum(first["seconds"].values()) < _LONG:
            first = self._run(name, contender, seeds[0])
        return [first, *(self._run(name, contender, seed) for seed in seeds[1:])]

    def _run(self, name: str, contender: str, seed: int) -> Record:
        case = CASES[name]
        arguments = case.arguments(seed)
        package = self._folder if contender == "released" else ROOT
        if contender == "tmb":
            command = tmb.command(arguments, self._folder)
        else:
            job = case._asdict() | {
                "arguments": arguments,
                "contender": contender,
                "settings": ENGINES.get(contender, {}),
                "seed": seed,
                "cores": available_cores(),
                "package": package,
            }
            (path := self._folder / "job.pickle").write_bytes(pickle.dumps(job))
            # -P keeps the working directory, and so this package, off the front of the path.
            command = [sys.executable, "-P", "-m", f"{__package__}.measure", str(path)]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (package, ROOT)))}
        record = {"case": name, "contender": contender, "seed": seed}
        record |= {"rows": len(arguments["data"]), "cases": int(arguments["data"]["cases"].sum())}
        return record | self._outcome(command, environment)

    def _outcome(self, command: list[str], environment: dict[str, str]) -> Record:
        """Return the last that a process reported, and why it stopped if that was early."""
        found: Record = {"seconds": {}, "megabytes": {}}
        try:
            run = subprocess.run(command, env=environment, capture_output=True, timeout=self._limit)
        except subprocess.TimeoutExpired as stopped:
            printed, found["failure"] = stopped.stdout or b"", f"stopped at {self._limit:g} s"
        else:
            printed = run.stdout
            if run.returncode:
                found["failure"] = f"exit status {run.returncode}"
                print(run.stderr.decode(errors="replace"), file=sys.stderr)
        reports = [line for line in printed.splitlines() if line.startswith(b"{")]
        return found | (json.loads(reports[-1]) if reports else {})
