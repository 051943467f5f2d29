"""Fingerprints of the source that makes a number, so that a stale one is never served.

A method's fingerprint covers its module and all that this imports from the package, directly or
not. It depends on the files' content only, so reinstalling the same version changes nothing.
"""

import hashlib
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from coopnet.solvers.methods import LOG_MODULE, LOTS_MODULE, METHODS

_ROOT = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(rb"^\s*from (coopnet[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
# These decide no number: the table of methods, wording, and the handling of files.
_NEUTRAL = {
    "coopnet.solvers.methods",
    "coopnet.model.errors",
    "coopnet.model.files",
    "coopnet.model.results",
    "coopnet.study.code_hash",
}


@cache
def _scan(path: Path, changed_at: int) -> tuple[bytes, list[str]]:
    """The file's digest and imports. `changed_at` is there to expire the cache."""
    source = path.read_bytes().replace(b"\r\n", b"\n")
    imports = []
    for module, names in _IMPORT.findall(source):
        imports += [module, *(module + b"." + name for name in re.findall(rb"\w+", names))]
    modules = [name.decode() for name in imports]
    return hashlib.sha256(source).digest(), [name for name in modules if _file(name).is_file()]


@cache
def _file(module: str) -> Path:
    return _ROOT.joinpath(*module.split(".")).with_suffix(".py")


def modules_hash(roots: Iterable[str]) -> str:
    digests: dict[str, bytes] = {}
    waiting = list(roots)
    while waiting:
        if (module := waiting.pop()) not in digests and module not in _NEUTRAL:
            digests[module], imports = _scan(_file(module), _file(module).stat().st_mtime_ns)
            waiting += imports
    return hashlib.sha256(b"".join(digests[name] for name in sorted(digests))).hexdigest()[:16]


def method_hash(method: str, policy: object = None) -> str:
    """`policy` may name the method whose policy is evaluated."""
    entry = METHODS[method]
    roots = [entry.module, "coopnet.study.point_rows"]
    roots += [LOG_MODULE] * bool(entry.on_log) + [LOTS_MODULE]
    if entry.splits_gain:
        roots.append("coopnet.decision.lone_optimum")
    if "policy" in entry.inputs and isinstance(policy, str):
        roots.append(METHODS[policy].module)
    if "store_policy" in entry.inputs:
        roots.append("coopnet.study.policy_rows")
    return modules_hash(roots)


def report_hash() -> str:
    folders = (_ROOT / "coopnet" / "analysis", _ROOT / "coopnet" / "report")
    files = sorted(p for f in folders for p in f.rglob("*") if p.suffix in (".py", ".html", ".css"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:16]
