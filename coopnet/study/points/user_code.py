"""Running a study's own Python, and saying where in it something went wrong."""

import builtins
import linecache
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

from coopnet.base.errors import CoopnetError
from coopnet.evaluation.functions.actions import PolicyError
from coopnet.study.spec.study_schema import PolicySource

_NO_FILE = "A policy is sent to the workers as text, so it has no file."


def _mend(error: BaseException) -> str:
    """Advice for code that works as a script, but not here."""
    if isinstance(error, NameError) and error.name == "__file__":
        return f". {_NO_FILE} Put the data in a .py file beside it, or give a full path."
    if isinstance(error, RuntimeError) and "no locator available" in str(error):
        return f". {_NO_FILE} Leave out cache=True."
    return ""


class UserCode:
    """A policy's files, run afresh, so that no point depends on those solved before it."""

    def __init__(self, source: PolicySource) -> None:
        self._source = source
        self._modules: dict[str, ModuleType] = {}
        # What to name for a fault in what the code returns, which has no line of its own.
        self.answerable: object = None

    def function(self) -> Callable[..., Any]:
        """Run the file, and return the function that the study names."""
        source = self._source
        function = getattr(self._module(source.file), source.function, None)
        if not callable(function):
            raise PolicyError(f"{source.function} is not a function. Define it with def.")
        self.answerable = function
        return function

    def _module(self, file: str) -> ModuleType:
        if file not in self._modules:
            text = self._source.texts[file]
            module = ModuleType(f"coopnet_policy_{file.removesuffix('.py')}")
            vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
            self._modules[file] = module
            # Dataclasses look for their module, and tracebacks for their lines.
            sys.modules[module.__name__] = module
            linecache.cache[file] = (len(text), None, text.splitlines(keepends=True), file)
            exec(compile(text, file, "exec", dont_inherit=True), vars(module))
        return self._modules[file]

    def _import(self, name: str, *arguments: Any, **keywords: Any) -> ModuleType:
        """The files beside the policy came with it, since a worker may have no disk in common."""
        if f"{name}.py" in self._source.texts:
            return self._module(f"{name}.py")
        return builtins.__import__(name, *arguments, **keywords)

    @contextmanager
    def faults_located(self) -> Iterator[None]:
        """Raise any fault of this code's as a `PolicyError` that starts with its file and line."""
        try:
            yield
        except (Exception, SystemExit) as error:
            places = [
                f"{frame.f_code.co_filename}, line {line}"
                for frame, line in traceback.walk_tb(error.__traceback__)
                if frame.f_code.co_filename in self._source.texts
            ]
            place = places[-1] if places else self._definition()
            kind = "" if isinstance(error, CoopnetError) else f"{type(error).__name__}: "
            raise PolicyError(f"{place}: {kind}{error}{_mend(error)}") from error

    def _definition(self) -> str:
        code = getattr(self.answerable, "__code__", None)
        if code and code.co_filename in self._source.texts:
            return f"{code.co_filename}, line {code.co_firstlineno}"
        return f"{self._source.file}, {self._source.function}"
