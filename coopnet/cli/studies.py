"""The commands that start and tidy studies."""

import shlex
from argparse import Namespace
from contextlib import chdir, closing
from pathlib import Path

from coopnet.base.errors import InputError
from coopnet.base.files import write_text
from coopnet.cli.exits import warn
from coopnet.study.layout import WORK, bundle


def _example_files(with_paper: bool) -> dict[str, Path]:
    """Return the bundled files to copy, by their paths in the new directory."""
    source = bundle()
    example = source / "config" / "example"
    files = {str(path.relative_to(example)): path for path in sorted(example.rglob("*.*"))}
    files["foundries.csv"] = source / "data" / "members" / "foundries.csv"
    if with_paper:
        for pattern in ("config/config.yaml", "config/studies/*", "data/members/*"):
            for path in sorted(source.glob(pattern)):
                files[str(path.relative_to(source))] = path
    return files


def init_command(arguments: Namespace) -> None:
    """Write an example study into a directory, unless that would overwrite a file."""
    from coopnet.study.spec.study_schema import json_schema

    target = arguments.directory
    files = _example_files(arguments.paper)
    texts = {name: path.read_text(encoding="utf-8") for name, path in files.items()}
    texts["study.schema.json"] = json_schema()
    for name in texts:
        if (target / name).exists():
            raise InputError(f"{target / name} exists already. Choose an empty or new directory.")
    for name, text in texts.items():
        write_text(target / name, text)
    run = "coopnet run" if arguments.paper else "coopnet run study.yaml"
    print(
        f"Wrote {len(texts)} files. Next:\n  cd {shlex.quote(str(target))}\n"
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
