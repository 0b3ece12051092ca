"""A property that is worked out once."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property
else:

    class cached_property:
        """As in `functools`, without the lock that Python 3.11 takes there.

        A fit reads some thirty of these for each object, and the locking costs 2% of a batch.
        """

        def __init__(self, function: Callable[[Any], Any]) -> None:
            self.function = function
            self.__doc__ = function.__doc__

        def __set_name__(self, owner: type, name: str) -> None:
            self.name = name

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            # From now on Python finds the value in the instance, and does not come here.
            value = instance.__dict__[self.name] = self.function(instance)
            return value


__all__ = ["cached_property"]
