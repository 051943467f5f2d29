"""The commands that start, run and tidy studies."""

import json
import os
import shlex
import sys
from argparse import Namespace
from contextlib import chdir, closing
from pathlib import Path

from coopnet.model.errors import InputError
from coopnet.model.files import write_text
from coopnet.study.layout import STUDIES_VARIABLE, bundle


def init_command(arguments: Namespace) -> None:
    from coopnet.inputs.study_schema import json_schema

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


def run_command(arguments: Namespace) -> None:
    """Become Snakemake, so that signals and the exit status are its own."""
    command = [sys.executable, "-m", "snakemake", "--snakefile", str(bundle() / "Snakefile")]
    command += ["--directory", str(arguments.directory.resolve())]
    if profile := arguments.profile:
        shipped = bundle() / "workflow" / "profiles" / profile
        command += [
            "--profile",
            str(shipped) if shipped.is_dir() and not Path(profile).is_dir() else profile,
        ]
    sets_jobs = any(word.startswith(("-j", "--jobs")) for word in arguments.snakemake)
    if arguments.cores or not (profile or sets_jobs):
        command += ["--cores", arguments.cores or "all"]
    if not {"-n", "--dry-run", "-p", "--printshellcmds", "--verbose"} & {*arguments.snakemake}:
        command += ["--quiet", "rules", "host"]
    command += arguments.snakemake
    if arguments.studies:
        os.environ[STUDIES_VARIABLE] = json.dumps([str(p.absolute()) for p in arguments.studies])
    os.execv(sys.executable, command)


def prune_command(arguments: Namespace) -> None:
    from coopnet.inputs.config_file import DEFAULT_CONFIG, load_config, load_studies, study_paths
    from coopnet.study.lock import DirectoryLock
    from coopnet.study.prune import prune

    paths = [path.absolute() for path in arguments.studies]
    with chdir(arguments.directory):
        config = load_config([DEFAULT_CONFIG], {})
        paths += [] if paths or not config.studies else study_paths(config)
        studies = load_studies(paths)[0].values()
        with closing(DirectoryLock()):
            kept, dropped = prune(studies, arguments.dry_run)
    print(f"Stored points: {kept:,} kept, {dropped:,} {'would be ' * arguments.dry_run}dropped.")
