"""The commands that start and tidy studies."""

import os
import shlex
from argparse import Namespace
from contextlib import chdir, closing
from pathlib import Path

from coopnet.base.errors import InputError, counted
from coopnet.base.files import write_text
from coopnet.cli.exits import warn
from coopnet.study.layout import WORK, bundle

_SCHEMA = "study.schema.json"


def _example_files(with_paper: bool) -> dict[str, Path]:
    """Return the bundled files to copy, by their paths in the new directory."""
    source = bundle()
    example = source / "config" / "example"
    # Installing compiles the example's Python.
    paths = [path for path in sorted(example.rglob("*.*")) if path.suffix != ".pyc"]
    files = {str(path.relative_to(example)): path for path in paths}
    files["foundries.csv"] = source / "data" / "members" / "foundries.csv"
    if with_paper:
        for pattern in ("config/config.yaml", "config/studies/*", "data/members/*"):
            for path in sorted(source.glob(pattern)):
                files[str(path.relative_to(source))] = path
    return files


def _holds(path: Path, text: str) -> bool:
    return path.is_file() and path.read_text(encoding="utf-8", errors="replace") == text


def init_command(arguments: Namespace) -> None:
    """Write the example files that a directory lacks. No file is ever overwritten."""
    from coopnet.study.spec.study_schema import json_schema

    target = arguments.directory
    files = _example_files(arguments.paper)
    texts = {name: path.read_text(encoding="utf-8") for name, path in files.items()}
    texts[_SCHEMA] = json_schema()
    missing = [name for name in texts if not os.path.lexists(target / name)]
    present = [name for name in texts if name not in missing]
    changed = [name for name in present if not _holds(target / name, texts[name])]
    # Where `init` has not been, a file with an example's name is something else.
    adds_to_examples = _SCHEMA in present and bool(missing)
    if changed and not adds_to_examples:
        raise InputError(f"{target / changed[0]} exists already. Choose an empty or new directory.")

    for name in missing:
        write_text(target / name, texts[name])
    warn(f"{target / name} differs from the example, and is kept as it is." for name in changed)
    if not arguments.paper:
        run = "coopnet run study.yaml"
    elif "config/config.yaml" in changed:
        run = "coopnet run config/studies"
    else:
        run = "coopnet run"
    print(
        f"Wrote {counted(len(missing), 'file')}. Next:\n  cd {shlex.quote(str(target))}\n"
        f"  coopnet solve foundries.csv --service-level 97%\n  {run}"
    )


def prune_command(arguments: Namespace) -> None:
    """Prune the store, for the named studies or else the configured ones."""
    from coopnet.study.run.lock import DirectoryLock
    from coopnet.study.spec.config_file import (
        DEFAULT_CONFIG,
        load_config,
        load_studies,
        study_paths,
    )
    from coopnet.study.store.prune import prune

    paths = [path.absolute() for path in arguments.studies]
    with chdir(arguments.directory):
        config = load_config([DEFAULT_CONFIG], {})
        if not paths and config.studies:
            paths = study_paths(config)
        studies, _ = load_studies(paths)
        with closing(DirectoryLock(WORK)) as lock:
            warn(lock.warnings)
            kept, dropped = prune(studies.values(), arguments.dry_run)
    verb = "would be dropped" if arguments.dry_run else "dropped"
    print(f"Stored points: {kept:,} kept, {dropped:,} {verb}.")
