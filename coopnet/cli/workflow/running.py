"""`coopnet.run`: the command of that name, from Python."""

import os
import signal
import subprocess
import sys
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from coopnet.base.errors import CoopnetError, InputError
from coopnet.study.layout import results_path
from coopnet.study.spec.study_dict import write_study
from coopnet.study.spec.study_file import load_study
from coopnet.study.store.columns import FAILED
from coopnet.study.store.results_file import load_results

if TYPE_CHECKING:
    import pandas as pd

_LAST_LINES = 12


def run(
    study: str | os.PathLike[str] | Mapping[str, Any],
    directory: str | os.PathLike[str] = ".",
    *,
    cores: int | None = None,
) -> "pd.DataFrame":
    """Run a study in `directory`, as `coopnet run` does, and return what `load_results` would.

    `study` is the path of a study file, or a dict of its keys. A dict may hold `Member` and `Buyer`
    objects, and the files that it names are looked for in `directory`, and then here. Progress
    goes to standard error. Points that fail give a warning, and have the status "failed".

    >>> study = {"name": "two-levels", "members": "members.csv", "methods": "exact", "report": []}
    >>> rows = coopnet.run(study | {"grid": {"service_level": [0.6, 0.8]}})
    >>> rows["profit"].round(2).tolist()
    [744.34, 667.2]
    """
    directory = Path(directory)
    if isinstance(study, Mapping):
        path = write_study(study, directory)
    elif isinstance(study, str | os.PathLike):
        path = Path(study)
    else:
        raise InputError("study must be the path of a study file, or a dict of its keys.")
    name = load_study(path)[0].name

    # Snakemake changes the directory, the signals and the logging of the process that it is in.
    command = [sys.executable, "-P", "-m", "coopnet", "run", str(path.absolute())]
    command += [f"--directory={directory.absolute()}"]
    if cores is not None:
        command.append(f"--cores={cores}")
    status, lines = _echoed(command)
    has_finished = any(line.startswith("Report: ") for line in lines[-1:])
    if status and not has_finished:
        raise CoopnetError("\n".join(lines[-_LAST_LINES:]) or "The run did not finish.")

    rows = load_results(results_path(name), directory)
    causes = rows["message"][rows["status"] == FAILED]
    if len(causes):
        message = f"{len(causes):,} of {len(rows):,} rows failed. The first: {causes.iloc[0]}"
        warnings.warn(message, stacklevel=2)
    return rows


def _echoed(command: list[str]) -> tuple[int, list[str]]:
    """Run a command, and return its status and lines. They are shown too, even in a notebook."""
    lines = []
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=os.environ | {"PYTHONIOENCODING": "utf-8", "PYTHONUNBUFFERED": "1"},
        encoding="utf-8",
        errors="replace",
    ) as process:
        assert process.stdout
        try:
            for line in process.stdout:
                print(line, end="", file=sys.stderr, flush=True)
                lines.append(line.rstrip())
        except KeyboardInterrupt:  # a notebook interrupts only this process
            process.send_signal(signal.SIGINT)
            print(process.communicate()[0], end="", file=sys.stderr)
            raise
    return process.returncode, lines
