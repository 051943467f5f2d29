"""Fingerprints of the source that makes a number, so that a stale one is never served.

A method's fingerprint covers its module and all that this imports from the package, directly or
not. It is taken from the syntax tree, so comments, docstrings and layout do not change it.
"""

import ast
import contextlib
import hashlib
from collections.abc import Iterable
from functools import cache
from importlib.util import cache_from_source, resolve_name
from pathlib import Path

from coopnet.base.errors import CoopnetError
from coopnet.base.files import write_text
from coopnet.study.points.answering import modules_used
from coopnet.study.spec.methods import STUDY_METHODS
from coopnet.study.spec.study_schema import PolicySource, Study

_ROOT = Path(__file__).resolve().parents[3]
_THIS_FILE = Path(__file__).read_bytes()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _is_docstring(node: ast.AST) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _flatten(node: object, words: list[object], imports: list[ast.AST]) -> None:
    """Add a syntax tree's content to `words`, and its import statements to `imports`.

    Unlike `ast.dump`, it leaves out empty fields, to which each version of Python adds.
    """
    if isinstance(node, list):
        for item in node:
            _flatten(item, words, imports)
        words.append("]")
    elif not isinstance(node, ast.AST):
        words.append(node)
    elif not _is_docstring(node):
        if isinstance(node, ast.Import | ast.ImportFrom):
            imports.append(node)
        words.append(type(node).__name__)
        for field in node._fields:
            value = getattr(node, field)
            if value is not None and value != []:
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
    words: list[object] = []
    statements: list[ast.AST] = []
    _flatten(ast.parse(source, path), words, statements)
    package = ".".join(path.parent.relative_to(_ROOT).parts)
    names = [name for statement in statements for name in _imported(statement, package)]
    return [_digest(ascii(words).encode()), *(n for n in names if n.split(".")[0] == "coopnet")]


@cache
def _scan(path: Path, changed_at: int) -> tuple[str, list[str]]:
    """The file's digest and the modules that it imports. `changed_at` expires this cache.

    Every job would spend a tenth of a second on parsing, so the outcome is kept by the bytecode.
    """
    source = path.read_bytes()
    kept = Path(cache_from_source(str(path))).with_suffix(".syntax")
    stamp = _digest(_THIS_FILE + source)
    lines = []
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


def modules_hash(roots: Iterable[str]) -> str:
    """The fingerprint of these modules, and of all that they import from the package."""
    digests: dict[str, str] = {}
    waiting = list(roots)
    while waiting:
        module = waiting.pop()
        if module not in digests:
            path = _file(module)
            digests[module], imports = _scan(path, path.stat().st_mtime_ns)
            waiting += imports
    return _digest("".join(digests[name] for name in sorted(digests)).encode())


def method_hash(method: str, policy: object = None) -> str:
    """The fingerprint of a method's stored points.

    `policy` may name a method that it evaluates, or be the source of a user's own.
    """
    roots = [*modules_used(method, policy), "coopnet.study.store.point_rows"]
    if "store_policy" in STUDY_METHODS[method].inputs:
        roots.append("coopnet.study.store.policy_rows")
    code = modules_hash(roots)
    if not isinstance(policy, PolicySource):
        return code
    words: list[object] = [code, policy.function]
    for text in policy.texts.values():
        _flatten(ast.parse(text), words, [])
    return _digest(ascii(words).encode())


def stored_as(study: Study, method: str) -> tuple[str, str]:
    """The name and the fingerprint under which the points of a study's method are stored."""
    kind = study.kind_of(method)
    return kind, method_hash(kind, study.policy_of(method))


def folders_hash(*folders: str) -> str:
    """The fingerprint of these packages: their modules, what those import, and their templates."""
    paths = sorted(path for folder in folders for path in (_ROOT / folder).rglob("*.*"))
    sources = [path.relative_to(_ROOT) for path in paths if path.suffix == ".py"]
    code = modules_hash(".".join(source.with_suffix("").parts) for source in sources)
    templates = [path.read_bytes() for path in paths if path.parent.name == "templates"]
    return _digest(b"".join([code.encode(), *templates]))
