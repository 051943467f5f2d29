"""`coopnet run`: Snakemake in this process, with one progress bar in place of its chatter."""

import gc
import io
import json
import logging
import re
import sys
from argparse import Namespace
from contextlib import ExitStack, redirect_stderr
from functools import cache
from pathlib import Path
from typing import Any

from coopnet.base.errors import InputError
from coopnet.cli.progress import showing
from coopnet.cli.workflow import job_server
from coopnet.study.layout import bundle

# What Snakemake adds about a failed job, whose own words are in the closing message.
_NOISE = re.compile(
    r"RuleException:\s*CalledProcessError|Exiting because|WorkflowError:\s*At least one job"
)
_RUN_NO_JOB = {"-n", "--dry-run", "--summary", "--rulegraph", "--report", "--delete-all-output"}


def _nested(entry: str) -> str:
    """Snakemake takes dask.scheduler=X only as dask={scheduler: X}."""
    key, sign, value = entry.partition("=")
    if not sign or not re.fullmatch(r"[a-zA-Z_][\w-]*\w(\.[\w-]+)*", key):
        raise InputError(f"--config {entry}: write KEY=VALUE, such as dask.wait_seconds=3600.")
    first, *inner = key.split(".")
    if inner and not value.startswith(("{", "[")):
        value = json.dumps(value)
    for name in reversed(inner):
        value = f"{{{name}: {value}}}"
    return f"{first}={value}"


def _is_target(path: Path) -> bool:
    return path.suffix in (".parquet", ".html", ".csv", ".tex", ".png", ".pdf")


def _parse(arguments: Namespace) -> tuple[Any, Any]:
    from snakemake.cli import parse_args
    from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

    from coopnet.study.spec.yaml_tree import YamlTree

    words = ["--snakefile", str(bundle() / "Snakefile")]
    words += ["--directory", str(arguments.directory.resolve())]
    if profile := arguments.profile:
        shipped = bundle() / "workflow" / "profiles" / profile
        named = shipped if shipped.is_dir() and not Path(profile).is_dir() else profile
        words += ["--profile", str(named)]
    if arguments.cores:
        words += ["--cores", arguments.cores]
    said = io.StringIO()
    try:
        with redirect_stderr(said):
            parser, options = parse_args(words + arguments.snakemake)
    finally:
        print(re.sub(r"(?m)^Using .*\n", "", said.getvalue()), end="", file=sys.stderr)
    executor = ExecutorPluginRegistry().get_plugin(options.executor or "local")
    if options.cores is None and options.jobs is None and executor.common_settings.local_exec:
        options.cores = parser.parse_args(["--cores", "all"]).cores
    for path in options.configfile or ():
        YamlTree(Path(path))  # Snakemake would meet its faults with a traceback
    options.targets = {*options.targets, *(str(p) for p in arguments.studies if _is_target(p))}
    options.config = options.config and list(map(_nested, options.config))
    return parser, options


def _quieten(outcome: Any) -> None:
    """Snakemake's own log file still gets everything."""
    from snakemake.common import NOTHING_TO_BE_DONE_MSG
    from snakemake.logging import logger

    say_once = cache(lambda text: print(text, file=sys.stderr))

    def matters(record: Any) -> bool:
        handler.stream = sys.stderr  # the bar takes this over, to stay below what is printed
        if not outcome.runs_jobs:
            return not str(record.msg).startswith("Assuming unrestricted")
        if record.levelno < logging.WARNING:
            return record.msg == NOTHING_TO_BE_DONE_MSG
        if getattr(record, "event", None) == "job_error":
            logs, cause = " and ".join(record.log), (record.rule_msg or "").split("sbatch call")[0]
            if not outcome.interrupted:
                say_once(f"A job of {record.rule_name} failed: see {logs}. {cause}".strip())
            return False
        return not _NOISE.match(str(record.msg))

    handler: Any = next((h for h in logger.handlers if h.name == "DefaultStreamHandler"), None)
    if handler:
        handler.addFilter(matters)


def run_command(arguments: Namespace) -> None:
    if _RUN_NO_JOB.isdisjoint(arguments.snakemake):
        job_server.start()  # it loads its libraries while Snakemake loads its own
    gc.disable()
    from snakemake.cli import args_to_api
    from snakemake.exceptions import CliException, WorkflowError
    from snakemake_interface_common.exceptions import InvalidPluginException

    from coopnet.cli.workflow.pipeline import launch

    gc.freeze()
    gc.enable()
    with ExitStack() as stack:

        def watch(outcome: Any) -> None:
            if not (options.verbose or options.printshellcmds or options.dryrun):
                _quieten(outcome)
                if options.quiet is None:
                    stack.enter_context(showing(outcome.status))

        launch.studies = [str(p.absolute()) for p in arguments.studies if not _is_target(p)]
        launch.watch = watch
        try:
            parser, options = _parse(arguments)
            succeeded = args_to_api(options, parser)
        except (CliException, InvalidPluginException, WorkflowError) as error:
            raise InputError(str(error)) from None
    sys.exit(0 if succeeded else 1)
