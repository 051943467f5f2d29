"""Asking a user's function what to do, and checking that it can be done."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from coopnet.base.errors import InputError, quoted
from coopnet.base.spacing import evenly
from coopnet.model.network import Network
from coopnet.model.policies import ACTIONS, PRODUCE, SERVE_OWN, TAKE_ORDER

# Shares that were computed to add up to 1 may pass it by this much.
_ROUNDING = 1e-9
# Two answers this close are the same, even in single precision.
_SAME_CHANCE = 1e-5
# So many states are asked about again, each alone, to find a function that mixes its rows.
_ASKED_ALONE = 16
_FORM = "Return produce, serve_own and take_order, each with the shape of the states."

StateFunction = Callable[[np.ndarray], Any]


class PolicyError(InputError):
    """A user's policy cannot be followed."""


@dataclass(frozen=True)
class FunctionPolicy:
    """A `function` from stocks [state, producer] to the chances of the three `ACTIONS`.

    The `network` has a group for each producer.
    """

    network: Network
    function: StateFunction
    own_service: str = "free"

    def actions(self, states: np.ndarray) -> np.ndarray:
        """The chances [action, state, producer]. Nobody produces at its `max_stock`."""
        # The function gets a copy, in case it changes its argument.
        actions = _as_array(self.function(states.copy()), states.shape)
        self._check(actions, states)
        actions = actions.clip(0, 1)
        can_make = self.network.parameters["production_rate"] > 0
        is_full = states >= self.network.column("max_stock")  # false for NaN, which is no limit
        actions[PRODUCE] *= can_make & ~is_full
        return actions

    def steady_actions(self, states: np.ndarray) -> np.ndarray:
        """The `actions`, checked to depend on nothing but each state's own stocks."""
        actions = self.actions(states)
        _refuse_other_answers(states, actions, self.actions(states))
        for at in evenly(len(states), _ASKED_ALONE):
            state = states[[at]]
            _refuse_other_answers(state, actions[:, [at]], self.actions(state))
        return actions

    def _check(self, actions: np.ndarray, states: np.ndarray) -> None:
        def refuse(is_wrong: np.ndarray, action: int, fault: str) -> None:
            if is_wrong.any():
                state = is_wrong.any(axis=1).argmax()
                given = ", ".join(f"{chance:g}" for chance in actions[action, state])
                raise PolicyError(
                    f"At the stocks {states[state].tolist()}, {ACTIONS[action]} is [{given}]. "
                    f"{fault}"
                )

        is_a_chance = (actions >= -_ROUNDING) & (actions <= 1 + _ROUNDING)
        for action in (PRODUCE, SERVE_OWN, TAKE_ORDER):
            refuse(~is_a_chance[action], action, "Give probabilities, from 0 to 1.")
        is_empty = states == 0
        for action in (SERVE_OWN, TAKE_ORDER):
            sells = actions[action] > _ROUNDING
            refuse(is_empty & sells, action, "A member with no stock cannot sell. Give it 0.")
        taken = actions[TAKE_ORDER].sum(axis=1, keepdims=True)
        fault = "An order goes to one member, so these must add up to 1 or less."
        refuse(taken > 1 + _ROUNDING, TAKE_ORDER, fault)
        if self.own_service == "always":
            refuses = actions[SERVE_OWN] < 1 - _ROUNDING
            fault = "Under own_service always, a member with stock must serve its own customers."
            refuse(~is_empty & refuses, SERVE_OWN, fault)


def _refuse_other_answers(states: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    differences = np.argwhere(np.abs(first - second) > _SAME_CHANCE)
    if len(differences):
        action, state, _ = differences[0]
        raise PolicyError(
            f"At the stocks {states[state].tolist()}, {ACTIONS[action]} differs from one call to "
            "the next. Return probabilities in place of random draws, keep nothing between calls, "
            "and give axis=1 to any sum or max over the members."
        )


def _as_array(returned: Any, shape: tuple[int, ...]) -> np.ndarray:
    """What a function returned, as [action, state, producer]."""
    if isinstance(returned, Mapping):
        if set(returned) != set(ACTIONS):
            raise PolicyError(f"The policy returned the keys {list(returned)}. {_FORM}")
        returned = [returned[name] for name in ACTIONS]
    if isinstance(returned, np.ndarray) and returned.ndim != 3:
        raise PolicyError(f"The policy returned one array of shape {returned.shape}. {_FORM}")
    if not isinstance(returned, tuple | list | np.ndarray):
        raise PolicyError(f"The policy returned {quoted(returned)}. {_FORM}")
    if len(returned) != len(ACTIONS):
        raise PolicyError(f"The policy returned {len(returned)} values. {_FORM}")

    actions = np.empty((len(ACTIONS), *shape))
    for action, (name, given) in enumerate(zip(ACTIONS, returned, strict=True)):
        try:
            chances = np.asarray(given, dtype=float)
        except (TypeError, ValueError):
            raise PolicyError(f"The policy's {name} is no array of numbers. {_FORM}") from None
        if chances.shape != shape:
            raise PolicyError(
                f"The policy's {name} has the shape {chances.shape}, and the states have {shape}: "
                f"a row for each state and a column for each member. {_FORM}"
            )
        actions[action] = chances
    return actions
