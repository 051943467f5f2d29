"""A test bed, as its reader leaves it."""

from graphlib import TopologicalSorter

from pydantic import Field

from coopnet.study.spec.instances.formulas import names_in
from coopnet.study.spec.schema import NUMBER_SCHEMA, KnownKeys, Whole
from coopnet.study.spec.spreads import Spread

# The axis that numbers the instances, from 1. It comes last.
INSTANCE = "instance"
# The column of the results that lists an instance's members.
INSTANCE_MEMBERS = "instance_members"
# A formula can use these too: the number of members, and a member's place among them, from 1.
SIZE, PLACE = "members", "member"

_ENTRY_SCHEMA = {"anyOf": [NUMBER_SCHEMA, {"type": ["array", "object"]}]}
_ENTRIES_SCHEMA = {"type": "object", "additionalProperties": _ENTRY_SCHEMA}
TEST_BED_SCHEMA = {
    "type": "object",
    "properties": {
        "instances": {"type": "integer"},
        "seed": {"type": "integer"},
        SIZE: _ENTRY_SCHEMA,
        "each_network": _ENTRIES_SCHEMA,
        "each_member": _ENTRIES_SCHEMA,
    },
    "required": ["instances", SIZE],
    "additionalProperties": False,
}


class Entry(KnownKeys):
    """How one value comes about: from equally likely `choices`, a `spread` or a `formula`."""

    choices: list[float] = Field(default_factory=list)
    spread: Spread | None = None
    formula: str | None = None

    @property
    def is_fixed(self) -> bool:
        return len(self.choices) == 1

    @property
    def uses(self) -> set[str]:
        return names_in(self.formula) if self.formula else set()

    def __str__(self) -> str:
        if self.formula or self.spread:
            return self.formula or str(self.spread)
        listed = ", ".join(f"{choice:g}" for choice in self.choices)
        return listed if self.is_fixed else f"one of {listed}"


class Bed(KnownKeys):
    instances: Whole
    # By default, the study's.
    seed: Whole | None = None
    members: Entry
    each_network: dict[str, Entry] = Field(default_factory=dict)
    each_member: dict[str, Entry] = Field(default_factory=dict)

    def seed_or(self, study_seed: int) -> int:
        return study_seed if self.seed is None else self.seed

    @property
    def entries(self) -> dict[str, Entry]:
        return self.each_network | self.each_member

    @property
    def varied(self) -> list[str]:
        """The names whose values are drawn or derived."""
        return [name for name, entry in self.entries.items() if not entry.is_fixed]

    @property
    def used(self) -> set[str]:
        """The names that its formulas use."""
        return {name for entry in self.entries.values() for name in entry.uses}

    @property
    def in_order(self) -> list[str]:
        """Its names, each after those that it uses. Raises graphlib's CycleError."""
        entries = self.entries
        uses = {name: sorted(entry.uses) for name, entry in entries.items()}
        return [name for name in TopologicalSorter(uses).static_order() if name in entries]

    @property
    def in_words(self) -> dict[str, str]:
        words = {"instances": f"{self.instances:,}", "members in each": str(self.members)}
        for name, entry in self.entries.items():
            whose = "member" if name in self.each_member else "network"
            words[name if entry.is_fixed else f"each {whose}'s {name}"] = str(entry)
        return words

    @property
    def factors(self) -> list[str]:
        """What was drawn, and what is derived for a whole network."""
        derived = [name for name, entry in self.each_member.items() if entry.formula]
        size = [] if self.members.is_fixed else ["network_size"]
        return size + [name for name in self.varied if name not in derived]
