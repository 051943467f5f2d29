"""Among how many members a gain can be shared. Each distinct group of them takes a solve."""

import math
from collections.abc import Sequence

MAX_MEMBERS = 12
MAX_GROUPS = 255


def count_groups(counts: Sequence[int]) -> int:
    """Return the number of distinct groups, among so many members of each kind."""
    return math.prod(count + 1 for count in counts) - 1


def sharing_refusal(counts: Sequence[int]) -> str | None:
    """Return why so many members of each kind are too many, if they are."""
    if sum(counts) <= MAX_MEMBERS and count_groups(counts) <= MAX_GROUPS:
        return None
    return (
        f"Sharing among {sum(counts):,} members of {len(counts):,} kinds needs too many solves. "
        f"The limits are {MAX_MEMBERS} members and {MAX_GROUPS} distinct groups (8 different "
        "members)."
    )
