"""A point's warnings as text: without names in the store, and with them in a study's results."""

import json
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coopnet.model.notes import MemberNote, Note, worded
from coopnet.study.points.nameless import stand_in
from coopnet.study.store.columns import ABSENT

# A stored line that starts with this is a `MemberNote`, as JSON.
_UNWORDED = "\x1e"


def stored_message(notes: list[Note]) -> str | None:
    """A line for each note."""
    lines = [note if isinstance(note, str) else _UNWORDED + json.dumps(note) for note in notes]
    return "\n".join(lines) or None


def _notes(message: str) -> list[Note]:
    lines = message.split("\n")
    return [MemberNote(*json.loads(x[1:])) if x.startswith(_UNWORDED) else x for x in lines]


def with_buyers_names(messages: pa.Array, names: Sequence[str]) -> pa.Array:
    """The messages with these names in place of the buyers' stand-ins."""
    for place, name in enumerate(names):
        messages = pc.replace_substring(messages, stand_in(place), name)
    return messages


def worded_messages(messages: pa.Array, names: Sequence[str], groups: np.ndarray) -> pa.Array:
    """The stored messages with the members' names. `groups` is [message, row of members]."""
    if not pc.any(pc.match_substring(messages, _UNWORDED)).as_py():
        return messages
    # Many points share a message, so each is worded once for each way in which rows are grouped.
    encoded = messages.dictionary_encode(null_encoding="encode")
    keys = np.column_stack([encoded.indices.to_numpy(), groups])
    distinct, back = np.unique(keys, axis=0, return_inverse=True)
    texts = encoded.dictionary.to_pylist()
    named = []
    for text, *of_rows in distinct.tolist():
        present = [group for group in of_rows if group != ABSENT]
        lines = worded(_notes(texts[text]), names[: len(present)], present) if texts[text] else []
        named.append("\n".join(lines) or None)
    return pa.array(named, pa.string()).take(back.ravel())
