"""`coopnet run`: Snakemake in this process, with one progress bar in place of its chatter."""

import gc
import io
import json
import logging
import os
import re
import sys
from argparse import Namespace
from contextlib import ExitStack, redirect_stderr
from pathlib import Path
from typing import Any

from coopnet.base.errors import CoopnetError, InputError
from coopnet.base.files import check_writable
from coopnet.cli.progress import showing
from coopnet.cli.workflow import job_server
from coopnet.study.layout import bundle

# What Snakemake adds about a failed job, whose own words are in the closing message.
_NOISE = re.compile(
    r"RuleException:\s*CalledProcessError|Exiting because|WorkflowError:\s*At least one job"
)
# With any of these options, Snakemake runs no job.
_RUN_NO_JOB = {"-n", "--dry-run", "--summary", "--rulegraph", "--report", "--delete-all-output"}


def _nested_config(entry: str) -> str:
    """Rewrite dask.scheduler=X as dask={scheduler: X}, the only form that Snakemake takes."""
    key, equals, value = entry.partition("=")
    if not equals or not re.fullmatch(r"[a-zA-Z_][\w-]*\w(\.[\w-]+)*", key):
        raise InputError(f"--config {entry}: write KEY=VALUE, such as dask.wait_seconds=3600.")
    top_key, *inner_keys = key.split(".")
    if inner_keys and not value.startswith(("{", "[")):
        value = json.dumps(value)
    for name in reversed(inner_keys):
        value = f"{{{name}: {value}}}"
    return f"{top_key}={value}"


def _is_target(path: Path) -> bool:
    """Whether a path on the command line is a file to make, and not a study."""
    return path.suffix in (".parquet", ".html", ".csv", ".tex", ".png", ".pdf")


def _profile(name: str) -> str:
    """Return the shipped profile of this name, if there is one and the user has none."""
    shipped = bundle() / "workflow" / "profiles" / name
    if shipped.is_dir() and not Path(name).is_dir():
        return str(shipped)
    return name


def _snakemake_argv(arguments: Namespace) -> list[str]:
    argv = ["--snakefile", str(bundle() / "Snakefile")]
    argv += ["--directory", str(arguments.directory.resolve())]
    if arguments.profile:
        argv += ["--profile", _profile(arguments.profile)]
    if arguments.cores:
        argv += ["--cores", arguments.cores]
    return argv + arguments.snakemake


def _snakemake_options(arguments: Namespace) -> tuple[Any, Any]:
    """Return Snakemake's parser, and the options that it parsed, with our defaults and targets."""
    from snakemake.cli import parse_args
    from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

    from coopnet.study.spec.yaml_tree import YamlTree

    argv = _snakemake_argv(arguments)
    captured = io.StringIO()
    try:
        with redirect_stderr(captured):
            parser, options = parse_args(argv)
    finally:
        # Pass on all that it printed, except which profiles it is using.
        print(re.sub(r"(?m)^Using .*\n", "", captured.getvalue()), end="", file=sys.stderr)

    executor = ExecutorPluginRegistry().get_plugin(options.executor or "local")
    if options.cores is None and options.jobs is None and executor.common_settings.local_exec:
        options.cores = parser.parse_args(["--cores", "all"]).cores
    for path in options.configfile or ():
        YamlTree(Path(path))  # Snakemake would meet its faults with a traceback
    targets = [str(path) for path in arguments.studies if _is_target(path)]
    options.targets = {*options.targets, *targets}
    if options.config:
        options.config = [_nested_config(entry) for entry in options.config]
    return parser, options


def _job_failure_message(record: Any) -> str:
    logs = " and ".join(record.log)
    cause = (record.rule_msg or "").split("sbatch call")[0]
    return f"A job of {record.rule_name} failed: see {logs}. {cause}".strip()


def _quieten(outcome: Any) -> None:
    """Filter what Snakemake prints down to what the user needs. Its log file still gets all."""
    from snakemake.common import NOTHING_TO_BE_DONE_MSG
    from snakemake.logging import logger
    from snakemake_interface_logger_plugins.common import LogEvent

    handlers = [handler for handler in logger.handlers if handler.name == "DefaultStreamHandler"]
    if not handlers:
        return
    handler: Any = handlers[0]
    printed_failures: set[str] = set()

    def is_shown(record: Any) -> bool:
        handler.stream = sys.stderr  # the bar takes this over, to stay below what is printed
        if not outcome.runs_jobs:
            return not str(record.msg).startswith("Assuming unrestricted")
        if record.levelno < logging.WARNING:
            return record.msg == NOTHING_TO_BE_DONE_MSG
        if getattr(record, "event", None) == LogEvent.JOB_ERROR:
            message = _job_failure_message(record)
            if not outcome.interrupted and message not in printed_failures:
                print(message, file=sys.stderr)
                printed_failures.add(message)
            return False
        return not _NOISE.match(str(record.msg))

    handler.addFilter(is_shown)


def _check_own_folders(directory: Path) -> None:
    """Check the folders in which Snakemake keeps its records, before it fails with a traceback."""
    records = directory / ".snakemake"
    check_writable(records)
    for path in records.glob("*"):
        if path.is_dir():
            check_writable(path)


def _move_read_only_cache(directory: Path) -> None:
    """Snakemake needs a cache. If the user's is read-only, as in a container, use one here."""
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    try:
        check_writable(Path(cache, "snakemake"))
    except CoopnetError:
        os.environ["XDG_CACHE_HOME"] = str(directory.resolve() / ".snakemake" / "cache")


def run_command(arguments: Namespace) -> None:
    """Run the workflow, and exit with its status."""
    _check_own_folders(arguments.directory)
    _move_read_only_cache(arguments.directory)
    if _RUN_NO_JOB.isdisjoint(arguments.snakemake):
        job_server.start()  # it loads its libraries while Snakemake loads its own

    # Collecting garbage would only slow these imports, whose objects all stay.
    gc.disable()
    from snakemake.cli import args_to_api
    from snakemake.exceptions import CliException, WorkflowError
    from snakemake_interface_common.exceptions import InvalidPluginException

    from coopnet.cli.workflow.pipeline import launch_settings

    gc.freeze()
    gc.enable()

    with ExitStack() as stack:

        def watch(outcome: Any) -> None:
            # The Snakefile calls this, by which time `options` is set.
            if options.verbose or options.printshellcmds or options.dryrun:
                return
            _quieten(outcome)
            if options.quiet is None:
                stack.enter_context(showing(outcome.status))

        studies = [path for path in arguments.studies if not _is_target(path)]
        launch_settings.studies = [str(path.absolute()) for path in studies]
        launch_settings.watch = watch
        try:
            parser, options = _snakemake_options(arguments)
            succeeded = args_to_api(options, parser)
        except (CliException, InvalidPluginException, WorkflowError) as error:
            raise InputError(str(error)) from None
    sys.exit(0 if succeeded else 1)
