"""Maps colour labels to the 32-bit codes that the library compares."""

import enum
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import ArgumentTypeError, InvalidArgumentError
from ._reader.labels import Codes, as_given, as_own_codes, canonical, factorize, kind_of


class Coding(enum.Enum):
    """How the labels of an index became its codes. A saved note holds the value."""

    #: Every label is an integer from 0 to 2**32 - 1, and is its own code.
    INTEGERS = "integers"
    TABLE = "table"
    #: There is a table, but the note cannot hold its labels. Release 0.3 saved such an index.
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
        self._kinds: set[str] | None = None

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
        """The code of each label from `read_labels`, or -1 for one that no point has.

        A label of another kind than all of the index's is refused, as "7" is among integers.
        """
        self._require_labels()
        if self.coding == Coding.UNKNOWN:
            return _require_own_codes(labels).astype(np.int64)
        distinct, positions = factorize(labels)
        keys = distinct.tolist()
        if self.coding == Coding.TABLE:
            codes = [self.codes.get(label, -1) for label in keys]
        else:
            codes = [_as_code(label) for label in keys]
        require_kinds((key for key, code in zip(keys, codes, strict=True) if code < 0), self.kinds)
        return np.array(codes, np.int64)[positions]

    def kinds(self) -> set[str]:
        """The kinds of the labels, as `kind_of` names them."""
        if self._kinds is None:
            self._kinds = set(map(kind_of, self.codes if self.coding == Coding.TABLE else [0]))
        return self._kinds

    def choose(self, labels: NDArray[Any]) -> NDArray[np.float64]:
        """The values of a range that chooses these labels."""
        codes = self.look_up(labels)
        return codes[codes >= 0].astype(np.float64)

    def labels_of(self, codes: Codes) -> list[Any]:
        self._require_labels()
        by_code = {code: label for label, code in self.codes.items()}
        return [as_given(by_code.get(code, code)) for code in codes.tolist()]

    def encode(self, labels: NDArray[Any], codes_in_use: Callable[[], Codes]) -> Codes:
        """The codes of the labels that a dynamic index is given. A new label gets a free code."""
        if self.coding in (Coding.UNKNOWN, Coding.LOST):
            return _require_own_codes(labels)
        if self.coding == Coding.INTEGERS:
            if (own := as_own_codes(labels)) is not None:
                return own
            self._codes = {code: code for code in np.unique(codes_in_use()).tolist()}
            self.coding, self._kinds = Coding.TABLE, None
        distinct, positions = factorize(labels)
        table, keys = self.codes, distinct.tolist()
        if new_kinds := set(map(kind_of, keys)) - self.kinds():
            self._refuse_lookalikes([key for key in keys if kind_of(key) in new_kinds])
            self._kinds = self.kinds() | new_kinds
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
        self._unused = self._kinds = None

    def _refuse_lookalikes(self, labels: list[Any]) -> None:
        """Refuses "7" after 7. It may be the same label in another type, or a new colour."""
        known = {str(as_given(label)): label for label in self.codes}
        for label in map(as_given, labels):
            if str(label) in known:
                raise ArgumentTypeError(
                    f"the label {label!r} may be the index's {as_given(known[str(label)])!r} in "
                    "another type: convert it to that type"
                )

    def _require_labels(self) -> None:
        if self.coding == Coding.LOST:
            raise InvalidArgumentError(
                "the labels of this index were not saved with it: build it again from the points"
            )


def require_kinds(labels: Iterable[Any], kinds_in_use: Callable[[], set[str]]) -> None:
    """Refuses a label of a kind that none of an index's labels has, if the index has any."""
    for label in labels:
        if (kinds := kinds_in_use()) and kind_of(label) not in kinds:
            raise ArgumentTypeError(
                f"the label {as_given(label)!r} can match no point, since the labels are "
                f"{' and '.join(sorted(kinds))}: convert it to their type"
            )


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
