"""Containers that a caller cannot change."""

from collections.abc import Iterator, Mapping
from typing import TypeVar

from scipy_mwd._batch import Array
from scipy_mwd._pickles import picklable

Key = TypeVar("Key")
Value = TypeVar("Value")


@picklable
class FrozenMapping(Mapping[Key, Value]):
    """A read-only dictionary that, unlike `MappingProxyType`, can be pickled."""

    def __init__(self, items: Mapping[Key, Value]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: Key) -> Value:
        if key not in self._items:
            raise KeyError(f"{key!r} is not one of {', '.join(map(repr, self._items))}")
        return self._items[key]

    def __iter__(self) -> Iterator[Key]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


def read_only(array: Array) -> Array:
    array = array.copy()
    array.flags.writeable = False
    return array
