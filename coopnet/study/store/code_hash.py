"""Fingerprints of the source that makes a number, so that a stale one is never served.

A method's fingerprint covers its module and all that this imports from the package, directly or
not. It is taken from the syntax tree, so comments, docstrings and layout do not change it.
"""

import ast
import contextlib
import hashlib
from collections.abc import Container, Iterable
from functools import cache
from importlib.util import cache_from_source, resolve_name
from pathlib import Path

from coopnet.base.errors import CoopnetError
from coopnet.base.files import write_text
from coopnet.solvers.methods import LOG_MODULE, LOTS_MODULE, METHODS

_ROOT = Path(__file__).resolve().parents[3]
_THIS_FILE = Path(__file__).read_bytes()
# These decide no number: the table of methods, wording, and the handling of files.
_NEUTRAL = {
    "coopnet.solvers.methods",
    "coopnet.base.errors",
    "coopnet.base.files",
    "coopnet.model.results",
    "coopnet.study.store.code_hash",
}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _flatten(node: object, words: list[object], imports: list[ast.AST]) -> None:
    """Unlike `ast.dump`, it leaves out empty fields, to which each version of Python adds."""
    if isinstance(node, list):
        for item in node:
            _flatten(item, words, imports)
        words.append("]")
    elif not isinstance(node, ast.AST):
        words.append(node)
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):  # a docstring
        if isinstance(node, ast.Import | ast.ImportFrom):
            imports.append(node)
        words.append(type(node).__name__)
        for field in node._fields:
            if (value := getattr(node, field)) is not None and value != []:
                words.append(field)
                _flatten(value, words, imports)


def _imported(statement: ast.AST, package: str) -> list[str]:
    """Every name in the statement that could be a module."""
    if isinstance(statement, ast.Import):
        return [alias.name for alias in statement.names]
    assert isinstance(statement, ast.ImportFrom)
    source = resolve_name("." * statement.level + (statement.module or ""), package)
    return [source, *(f"{source}.{alias.name}" for alias in statement.names)]


def _parse(source: bytes, path: Path) -> list[str]:
    """The digest of the syntax tree, and then the names that it imports from the package."""
    words, statements = list[object](), list[ast.AST]()
    _flatten(ast.parse(source, path), words, statements)
    package = ".".join(path.parent.relative_to(_ROOT).parts)
    names = [name for statement in statements for name in _imported(statement, package)]
    return [_digest(ascii(words).encode()), *(n for n in names if n.split(".")[0] == "coopnet")]


@cache
def _scan(path: Path, changed_at: int) -> tuple[str, list[str]]:
    """The file's digest and the modules that it imports. `changed_at` expires this cache.

    Every job would spend a tenth of a second on parsing, so the outcome is kept by the bytecode.
    """
    source, kept = path.read_bytes(), Path(cache_from_source(str(path))).with_suffix(".syntax")
    stamp, lines = _digest(_THIS_FILE + source), []
    with contextlib.suppress(OSError, ValueError):
        lines = kept.read_text("utf-8").split()
    if lines[-1:] != [stamp]:
        lines = [*_parse(source, path), stamp]
        with contextlib.suppress(CoopnetError, OSError):
            write_text(kept, "\n".join(lines))
    return lines[0], [name for name in lines[1:-1] if _file(name).is_file()]


@cache
def _file(module: str) -> Path:
    path = _ROOT.joinpath(*module.split("."))
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


def modules_hash(roots: Iterable[str], leaving: Container[str] = _NEUTRAL) -> str:
    digests: dict[str, str] = {}
    waiting = list(roots)
    while waiting:
        if (module := waiting.pop()) not in digests and module not in leaving:
            digests[module], imports = _scan(_file(module), _file(module).stat().st_mtime_ns)
            waiting += imports
    return _digest("".join(digests[name] for name in sorted(digests)).encode())


def method_hash(method: str, policy: object = None) -> str:
    """`policy` may name the method whose policy is evaluated."""
    entry = METHODS[method]
    roots = [entry.module, "coopnet.study.points.point_rows"]
    roots += [LOG_MODULE] * bool(entry.on_log) + [LOTS_MODULE]
    if entry.recommends:
        roots.append("coopnet.study.points.plan_columns")
    if "policy" in entry.inputs and isinstance(policy, str):
        roots.append(METHODS[policy].module)
    if entry.commits:  # its rule comes from whichever method `auto` chooses
        roots += [METHODS[name].module for name in ("exact", "index", "sqa")]
    if "store_policy" in entry.inputs:
        roots.append("coopnet.study.points.policy_rows")
    return modules_hash(roots)


def report_hash() -> str:
    from coopnet.study.spec.study_schema import ANALYSES  # slow to load, and no worker needs it

    templates = sorted((_ROOT / "coopnet" / "report" / "pages" / "templates").glob("*.*"))
    roots = ["report.pages.study_files", *(f"analysis.{m}" for m in ANALYSES.values())]
    code = modules_hash([f"coopnet.{root}" for root in roots], leaving=())
    return _digest(b"".join([code.encode(), *(path.read_bytes() for path in templates)]))
