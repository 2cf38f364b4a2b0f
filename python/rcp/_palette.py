"""Maps colour labels to the 32-bit codes that the library compares."""

import enum
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import InvalidArgumentError, warn
from ._inputs.labels import Codes, as_own_codes, canonical, factorize


class Coding(enum.Enum):
    """How the labels of an index became its codes. A saved note holds the value."""

    #: Every label is an integer from 0 to 2**32 - 1, and is its own code.
    INTEGERS = "integers"
    TABLE = "table"
    #: There was a table, but the file or pickle could not hold its labels.
    LOST = "lost"
    #: The file came from C or an earlier release. Only its codes are known.
    UNKNOWN = "unknown"


class Palette:
    """The code of each label of an index."""

    def __init__(
        self, coding: Coding, load: Callable[[], Iterable[tuple[Any, int]]] | None = None
    ) -> None:
        """`load` gives the labels and codes of a table. It is called when they are first needed."""
        self.coding, self._load = coding, load
        self._codes: dict[Any, int] | None = None
        self._unused: Iterator[int] | None = None
        #: Codes that some point is known to have. Whoever removes points must clear it.
        self.present: set[int] = set()

    @classmethod
    def from_table(cls, entries: Iterable[tuple[Any, int]]) -> "Palette":
        palette = cls(Coding.TABLE)
        palette._codes = _canonical_table(entries)
        return palette

    @property
    def codes(self) -> dict[Any, int]:
        """The table, by canonical label. It is empty unless the coding is `TABLE`."""
        if self._codes is None:
            self._codes = _canonical_table(self._load() if self._load else ())
        return self._codes

    def look_up(self, labels: NDArray[Any]) -> NDArray[np.int64]:
        """The code of each label from `read_labels`, or -1 for one that can have no point."""
        if self.coding == Coding.LOST:
            raise InvalidArgumentError(
                "the labels of this index could not be saved with it: build it again with labels "
                "that are strings, bytes, numbers or tuples of those"
            )
        if self.coding == Coding.UNKNOWN:
            return _require_own_codes(labels).astype(np.int64)
        distinct, positions = factorize(labels)
        if self.coding == Coding.TABLE:
            codes = [self.codes.get(label, -1) for label in distinct.tolist()]
        else:
            codes = [_as_code(label) for label in distinct.tolist()]
        return np.array(codes, np.int64)[positions]

    def choose(
        self, labels: NDArray[Any], find: Callable[[NDArray[np.float64]], Codes] | None
    ) -> NDArray[np.float64]:
        """The values of a range that chooses these labels.

        `find` returns those of some codes that a point has. With it, other labels give a warning.
        """
        codes = self.look_up(labels)
        chosen = codes[codes >= 0].astype(np.float64)
        if find and not self.present.issuperset(codes.tolist()):
            self.present.update(find(chosen).tolist())
            if absent := labels[[code not in self.present for code in codes.tolist()]].tolist():
                warn_of_absent(absent)
        return chosen

    def labels_of(self, codes: Codes) -> list[Any]:
        if self.coding == Coding.LOST:
            self.look_up(codes)
        by_code = {code: label for label, code in self.codes.items()}
        return [by_code.get(code, code) for code in codes.tolist()]

    def encode(self, labels: NDArray[Any], codes_in_use: Callable[[], Codes]) -> Codes:
        """The codes of the labels that a dynamic index is given. A new label gets a free code."""
        if self.coding in (Coding.UNKNOWN, Coding.LOST):
            return _require_own_codes(labels)
        if self.coding == Coding.INTEGERS:
            if (own := as_own_codes(labels)) is not None:
                return own
            self._codes = {code: code for code in np.unique(codes_in_use()).tolist()}
            self.coding = Coding.TABLE
        distinct, positions = factorize(labels)
        table, keys = self.codes, distinct.tolist()
        if self._unused is None:
            taken = set(table.values())
            self._unused = itertools.filterfalse(taken.__contains__, itertools.count())
        for label in keys:
            if label not in table:
                table[label] = next(self._unused)
        return np.array([table[label] for label in keys], np.uint32)[positions]

    def keep_only(self, in_use: Codes) -> None:
        """Drops the labels whose codes no point has, so that those codes can be given out again."""
        kept = set(in_use.tolist())
        self._codes = {label: code for label, code in self.codes.items() if code in kept}
        self._unused = None


def warn_of_absent(labels: list[Any]) -> None:
    more = f" and {len(labels) - 5} more" if len(labels) > 5 else ""
    warn(f"no point has the color {', '.join(map(repr, labels[:5]))}{more}")


def _canonical_table(entries: Iterable[tuple[Any, int]]) -> dict[Any, int]:
    table: dict[Any, int] = {}
    for label, code in entries:
        key = canonical(label)
        # Release 0.2 could give equal labels two codes. Points have both, so both stay taken.
        table[("duplicate label", code) if key in table else key] = code
    return table


def _as_code(label: Any) -> int:
    is_integer = isinstance(label, int) or (isinstance(label, float) and label.is_integer())
    return int(label) if is_integer and 0 <= label < 2**32 else -1


def _require_own_codes(labels: NDArray[Any]) -> Codes:
    if (codes := as_own_codes(labels)) is None:
        raise InvalidArgumentError(
            "the file of this index has no labels, so its colors are integers from 0 to 2**32 - 1"
        )
    return codes
