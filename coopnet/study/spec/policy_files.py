"""A study's own policies: reading their Python files, without running them."""

import ast
import importlib.util
from pathlib import Path

from coopnet.base.errors import InputError, quoted, suggestion
from coopnet.study.spec.methods import STUDY_METHODS
from coopnet.study.spec.study_schema import PolicySource, Study, safe_name
from coopnet.study.spec.yaml_tree import YamlTree
from coopnet.tables.files.text import decode, read_bytes

_MOST_BYTES = 1_000_000
_FORM = "Write the file and its function, as in rule.py:build."


def read_policies(tree: YamlTree) -> None:
    """Put the source of each policy in place of its path."""
    given = tree.root.pop("policies", None)
    if given is None:
        return
    if not isinstance(given, dict):
        tree.fault(("policies",), "give a name to each, as in {mine: rule.py:build}.")
        return
    methods = tree.root.setdefault("methods", _default_methods(tree, list(given)))
    methods = methods if isinstance(methods, list) else [methods]
    policies = {}
    for name, place in given.items():
        try:
            _check_name(name)
            policies[name] = _read(tree, place)
        except ValueError as error:
            tree.fault(("policies", name), str(error))
            methods = [method for method in methods if method != name]
            tree.root["methods"] = methods or ["auto"]  # so that the one fault is reported once
    tree.root["policies"] = policies


def without_unused_policies(study: Study, tree: YamlTree) -> Study:
    used = {name: source for name, source in study.policies.items() if name in study.methods}
    for name in study.policies:
        if name not in used:
            tree.warnings.append(
                f"{tree.faults.path}: the policy {quoted(name)} is not among `methods`, so it is "
                "not run."
            )
    return study.model_copy(update={"policies": used})


def _default_methods(tree: YamlTree, policies: list[str]) -> list[str]:
    return ["replay" if tree.root.get("orders") else "exact", *policies]


def _check_name(name: str) -> None:
    if name in STUDY_METHODS:
        raise ValueError(f"{quoted(name)} is a method of coopnet's. Choose another name.")
    safe_name(name)


def _read(tree: YamlTree, place: object) -> PolicySource:
    """Read FILE:FUNCTION, and any files beside it that it imports."""
    file, _, function = (part.strip() for part in str(place).rpartition(":"))
    if not isinstance(place, str) or not file or not function.isidentifier():
        raise ValueError(f"{quoted(place)} names no function. {_FORM}")
    path = tree.faults.path.parent / file
    texts: dict[str, str] = {}
    waiting = [path]
    while waiting:
        module = waiting.pop()
        if module.name not in texts:
            text = decode(module, read_bytes(module, _MOST_BYTES), None, tree.warnings)
            texts[module.name] = text
            waiting += _imported_files(_parsed(text, module), module)

    names = _names_in(_parsed(texts[path.name], path))
    if function not in names and "*" not in names:
        mend = suggestion(function, names[:20]) if names else "Define it."
        raise ValueError(f"{path} has no function {quoted(function)}. {mend}")
    return PolicySource(file=path.name, function=function, texts=texts)


def _parsed(text: str, path: Path) -> ast.Module:
    try:
        return ast.parse(text, path.name)
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}. Mend that line.") from None
    except (ValueError, RecursionError, MemoryError):
        raise InputError(f"{path}: this is not Python source. {_FORM}") from None


def _names_in(module: ast.Module) -> list[str]:
    """Every name that the module may define."""
    names = []
    for node in ast.walk(module):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.append(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            names.append(node.id)
        elif isinstance(node, ast.ImportFrom):
            names += [alias.asname or alias.name for alias in node.names]
    return list(dict.fromkeys(names))


def _imported_files(module: ast.Module, path: Path) -> list[Path]:
    """The files beside `path` that it imports. A library of the same name wins."""
    files = []
    for node in ast.walk(module):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names = [node.module]
        for name in names:
            top = name.partition(".")[0]
            file = path.parent / f"{top}.py"
            is_a_folder = (path.parent / top / "__init__.py").is_file()
            if not (file.is_file() or is_a_folder) or _is_a_library(top, path.parent):
                continue
            if not file.is_file():
                raise InputError(
                    f"{path}, line {getattr(node, 'lineno', 1)}: {top} is a folder, which cannot "
                    "be sent to the workers. Install it, or put its code in files beside this one."
                )
            files.append(file)
    return files


def _is_a_library(name: str, folder: Path) -> bool:
    """Whether Python finds this module anywhere but in `folder`. To look runs none of it."""
    try:
        found = importlib.util.find_spec(name)
    except ValueError:  # it is loaded, and has no file
        return True
    if found is None or found.origin is None:
        return False
    beside = (folder / f"{name}.py", folder / name / "__init__.py")
    return Path(found.origin).resolve() not in [path.resolve() for path in beside]
