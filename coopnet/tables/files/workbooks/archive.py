"""The parts of a zipped workbook, found as leniently as python-calamine finds them."""

import io
import posixpath
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import unquote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from zipfile import ZipFile


class Link(NamedTuple):
    """A part that another refers to, and its `role`, such as 'styles'."""

    role: str
    part: str


def _key(name: str) -> str:
    """A part's name as it is compared: programs differ in case, slashes and escapes."""
    path = unquote(name).replace("\\", "/").lower()
    return posixpath.normpath(path).lstrip("/")


def local_name(name: str) -> str:
    """A tag or an attribute's name without its namespace."""
    return name.rpartition("}")[2]


def attributes_of(element: Element) -> dict[str, str]:
    return {local_name(name): value for name, value in element.items()}


def elements(xml: bytes) -> Iterator[tuple[str, Element]]:
    """Each element as it closes, after its tag."""
    for _, element in ElementTree.iterparse(io.BytesIO(xml.lstrip())):
        yield local_name(element.tag), element


class Archive:
    """A zipped workbook. `size` is that of its parts, unpacked."""

    def __init__(self, content: bytes) -> None:
        self._zip = ZipFile(io.BytesIO(content))
        self._parts = {_key(part.filename): part for part in self._zip.infolist()}
        self.size = sum(part.file_size for part in self._zip.infolist())

    def has(self, part: str) -> bool:
        return _key(part) in self._parts

    def read(self, part: str) -> bytes:
        return self._zip.read(self._parts[_key(part)])

    def root(self, part: str) -> Element:
        return ElementTree.fromstring(self.read(part).lstrip())

    def links(self, part: str) -> dict[str, Link]:
        """The parts that this one refers to, by id. The part '' is the archive as a whole."""
        folder, name = posixpath.split(part)
        listing = posixpath.join(folder, "_rels", f"{name}.rels")
        if not self.has(listing):
            return {}
        links = {}
        for element in self.root(listing):
            target = element.get("Target", "").replace("\\", "/")
            # A target should be relative to the folder, but some are written from the root.
            found = [path for path in (posixpath.join(folder, target), target) if self.has(path)]
            if found:
                role = element.get("Type", "").rpartition("/")[2]
                links[element.get("Id", "")] = Link(role, _key(found[0]))
        return links

    def find(self, role: str, owner: str, *usual: str) -> str | None:
        """The part that has this role for `owner`, or else the first `usual` one that exists."""
        linked = [link.part for link in self.links(owner).values() if link.role == role]
        return next(filter(self.has, [*linked, *usual]), None)

    def styles_of(self, book: str) -> str | None:
        """The part that holds the workbook's number formats."""
        ending = posixpath.splitext(book)[1]
        return self.find("styles", book, posixpath.join(posixpath.dirname(book), f"styles{ending}"))
