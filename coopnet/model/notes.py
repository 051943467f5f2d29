"""Warnings that wait for the members' names.

A study stores its points without names, so that renaming a member solves nothing again. A warning
about members therefore refers to their groups, and is worded when it is shown.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from coopnet.base.errors import listed
from coopnet.model.network import Network

MEMBERS, NAME = "{members}", "{name}"


class MemberNote(NamedTuple):
    """A `sentence` in which `MEMBERS` stands for a list of phrases.

    `phrases` has a group and a phrase for each group concerned. `NAME` stands for a member's name.
    """

    sentence: str
    phrases: tuple[tuple[int, str], ...]

    @classmethod
    def about(cls, group: int, sentence: str) -> "MemberNote":
        """A sentence about one group, in which `MEMBERS` stands for the names."""
        return cls(sentence, ((group, NAME),))

    def worded(self, names: Sequence[str], groups: Sequence[int]) -> str:
        """The sentence, given the name and the group of each row of members."""
        phrase_of = dict(self.phrases)
        phrases = [
            phrase_of[group].replace(NAME, name)
            for name, group in zip(names, groups, strict=True)
            if group in phrase_of
        ]
        return self.sentence.replace(MEMBERS, listed(phrases))


Note = str | MemberNote


def with_prefix(prefix: str, note: Note) -> Note:
    if isinstance(note, str):
        return prefix + note
    return note._replace(sentence=prefix + note.sentence)


def worded(notes: Iterable[Note], names: Sequence[str], groups: Sequence[int]) -> list[str]:
    """The notes as sentences, given the name and the group of each row of members."""
    return [note if isinstance(note, str) else note.worded(names, groups) for note in notes]


def worded_for(network: Network, notes: Iterable[Note]) -> list[str]:
    """The notes about this network's groups, as sentences."""
    names = [str(member.name) for member in network.members]
    groups = [part[0] for part in network.parts]
    return worded(notes, names, groups)
