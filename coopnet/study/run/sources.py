"""Which file each study came from, so that the index page can drop those that no file holds."""

import json
from pathlib import Path

from coopnet.base.files import read_json, write_text


def _portable(file: Path) -> str:
    """Return a path that still names the file when the working directory is moved or copied."""
    file = file.resolve()
    if file.is_relative_to(Path.cwd()):
        file = file.relative_to(Path.cwd())
    return str(file)


class Sources:
    """The record in `path`, brought up to date with this run's `files`, which go by study."""

    def __init__(self, path: Path, files: dict[str, Path]) -> None:
        self._path = path
        self._recorded: dict[str, str | None] = read_json(path) or {}
        current = {name: _portable(file) for name, file in files.items()}
        name_in = {file: name for name, file in current.items()}
        # The new name of each study whose file has been given one.
        self.renamed = {
            name: name_in[file]
            for name, file in self._recorded.items()
            if name not in current and file in name_in
        }
        self._files = self._recorded | dict.fromkeys(self.renamed) | current

    def still_holds(self, name: str) -> bool:
        """Whether the study's file is there under that name. One with no record counts as so."""
        if name not in self._files:
            return True
        file = self._files[name]
        return file is not None and Path(file).exists()

    def save(self) -> None:
        if self._files != self._recorded:
            write_text(self._path, json.dumps(self._files))
