"""The commands that start and tidy studies."""

import shlex
from argparse import Namespace
from contextlib import chdir, closing

from coopnet.base.errors import InputError
from coopnet.base.files import write_text
from coopnet.cli.exits import warn
from coopnet.study.layout import WORK, bundle


def init_command(arguments: Namespace) -> None:
    from coopnet.study.spec.study_schema import json_schema

    source, target = bundle(), arguments.directory
    example = source / "config" / "example"
    files = {str(path.relative_to(example)): path for path in sorted(example.rglob("*.*"))}
    files["foundries.csv"] = source / "data" / "members" / "foundries.csv"
    if arguments.paper:
        for pattern in ("config/config.yaml", "config/studies/*", "data/members/*"):
            files |= {str(path.relative_to(source)): path for path in sorted(source.glob(pattern))}
    texts = {name: path.read_text(encoding="utf-8") for name, path in files.items()}
    texts["study.schema.json"] = json_schema()
    if taken := [name for name in texts if (target / name).exists()]:
        raise InputError(f"{target / taken[0]} exists already. Choose an empty or new directory.")
    for name, text in texts.items():
        write_text(target / name, text)
    studies = "" if arguments.paper else " study.yaml"
    print(
        f"Wrote {len(texts)} files. Next:\n  cd {shlex.quote(str(target))}\n"
        f"  coopnet solve foundries.csv --service-level 97%\n  coopnet run{studies}"
    )


def prune_command(arguments: Namespace) -> None:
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
        paths += [] if paths or not config.studies else study_paths(config)
        studies = load_studies(paths)[0].values()
        with closing(DirectoryLock(WORK)) as lock:
            warn(lock.warnings)
            kept, dropped = prune(studies, arguments.dry_run)
    print(f"Stored points: {kept:,} kept, {dropped:,} {'would be ' * arguments.dry_run}dropped.")
