"""An attribute that is worked out when it is first read."""

from functools import cached_property
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    lazy = cached_property
else:

    class lazy(cached_property):
        """Without the one lock for which, in Python 3.11, the instances on all threads would wait."""

        def __get__(self, instance: object, owner: type | None = None) -> object:
            if instance is None:
                return self
            value = self.func(instance)
            vars(instance)[self.attrname] = value
            return value
