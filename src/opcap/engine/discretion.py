"""What a Prefect server that is not ours is spared: amounts, labels and descriptions.

Any error's message may quote them, and Prefect sends it to its server in states and logs.
"""

from collections.abc import Callable
from typing import TypeVar

from opcap.engine.server.environment import is_ours
from opcap.settings.operations import AccessSettings

T = TypeVar("T")

WITHHELD = "The details are kept in the workspace: `opcap runs` and `opcap show` give them."


class Withheld(Exception):
    """Stands for an error whose words Prefect must not see."""

    error: Exception | None = None


def may_send_details(access: AccessSettings) -> bool:
    from prefect.settings import get_current_settings

    return access.send_details or is_ours(get_current_settings().api.url)


def discreetly(work: Callable[[], T], keep: Callable[[Exception], None] | None = None) -> T:
    """Raises `Withheld` for any error, which rides inside it unless `keep` takes it.

    A flow must give `keep`: Prefect saves a flow's error whole, to wherever its server says.
    """
    try:
        return work()
    except Exception as error:
        stand_in = Withheld(f"{type(error).__name__}. {WITHHELD}")
        if keep:
            keep(error)
        else:
            stand_in.error = error
    raise stand_in  # out here, where the error is not its context


def unwrapped(work: Callable[[], T]) -> T:
    """Raises the error that rode inside a `Withheld`."""
    try:
        return work()
    except Withheld as stand_in:
        raise stand_in.error or stand_in from None
