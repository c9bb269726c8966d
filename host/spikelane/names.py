"""From the user's names for axons and neurons to a program's numbers, and back."""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable, Collection, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from spikelane import arrays
from spikelane.network import Layer
from spikelane.program import Group, Program
from spikelane.wording import several
from spikelane_regmap.errors import SpikelaneError

Where = Callable[[int], str]
"""Says where item `i` came from, such as "events.csv, row 14"."""

UNKNOWN = -1
_MEMBER = re.compile(r"(.*)\[([0-9]{1,18})\]")


class Names:
    """Looks up axons and neurons, many at a time. A key is one of these:

    - a label, in a network that has labels;
    - a number, unless the labels are themselves numbers;
    - a layer or its name, for all of its members;
    - `(layer, members)` or "layer[member]". The layers "axon" and "neuron" hold all of each.
    """

    def __init__(self, program: Program) -> None:
        axons, neurons = program.axons, len(program.neurons)
        self._axons = _Members(Group("axon", 0, (axons,)), program.axon_labels, program.inputs)
        self._neurons = _Members(
            Group("neuron", 0, (neurons,)), program.neuron_labels, program.populations
        )

    @property
    def are_numbers(self) -> bool:
        """Whether nothing has a label, so that an axon's name is its number."""
        return self._axons.labels is None and self._neurons.labels is None

    def inputs(self, keys: np.ndarray, where: Where | None = None) -> np.ndarray:
        """The sources that a column of input events names: axons, or neurons by their labels."""
        if self.are_numbers and keys.dtype.kind in "iu":
            return self.axons_by_number(keys, where)
        found = self._find_sources(keys)
        _refuse_unknown(found, keys, where, self._no_input)
        return found.astype(np.uint32)

    def axons_by_number(self, numbers: np.ndarray, where: Where | None = None) -> np.ndarray:
        """The same numbers as uint32, once they are known to be in range."""
        axons, signed = self._axons.size, numbers.dtype.kind == "i"
        if numbers.size and (numbers.max() >= axons or (signed and numbers.min() < 0)):
            index = int(np.argmax((numbers < 0) | (numbers >= axons)))
            raise refusal(
                f"axon {numbers[index]} is out of range; "
                f"the model has {several(axons, 'input')}, numbered from 0.",
                where,
                index,
            )
        return numbers.astype(np.uint32, copy=False)

    def sources(self, keys: Any, where: Where | None = None) -> np.ndarray:
        """Axons or neurons, numbered as `Synapses` numbers them: the neurons after the axons."""
        keys = _without_layers(keys)
        if _is_reference(keys):
            if keys[0] in self._axons.groups:
                return self._axons.members(*keys)
            return self._neurons.members(*keys) + self._axons.size
        if _is_mixed(keys):
            return np.concatenate([self.sources(key) for key in keys])
        column = key_column(keys)
        found = self._find_sources(column)
        if column.dtype.kind in "iu" and not (self._axons.numeric or self._neurons.numeric):
            beyond = (column >= self._axons.size) & (column < self._axons.size + self._neurons.size)
            found[beyond] = column[beyond]
        layers = (*self._axons.groups, *self._neurons.groups)
        return self._or_layers(found, column, layers, self.sources, where, self._no_source)

    def neurons(self, keys: Any, where: Where | None = None) -> np.ndarray:
        """Neurons, by the program's numbers."""
        neurons, keys = self._neurons, _without_layers(keys)
        if _is_reference(keys):
            return neurons.members(*keys)
        if _is_mixed(keys):
            return np.concatenate([self.neurons(key) for key in keys])
        column = key_column(keys)
        found = neurons.find(column)
        return self._or_layers(found, column, neurons.groups, self.neurons, where, neurons.lacks)

    def is_one(self, key: Any) -> bool:
        """Whether a key stands for one member, so that its answer is a number and not an array."""
        key = _without_layers(key)
        if _is_reference(key):
            return np.isscalar(key[1])
        if isinstance(key, str) and (key in self._neurons.groups or key in self._axons.groups):
            return bool(self._are_labels(np.array([key]))[0])
        return np.isscalar(key)

    def of_neurons(self, numbers: np.ndarray) -> np.ndarray:
        """These neurons' labels, or their numbers if they have none."""
        return self._neurons.names(numbers)

    def _find_sources(self, keys: np.ndarray) -> np.ndarray:
        found = self._axons.find(keys, by_number=not self._neurons.numeric)
        rest = np.flatnonzero(found == UNKNOWN)
        if rest.size and self._neurons.labels is not None:
            neurons = self._neurons.find(keys[rest], by_number=False)
            found[rest] = np.where(neurons == UNKNOWN, UNKNOWN, neurons + self._axons.size)
        return found

    def _are_labels(self, text: np.ndarray) -> np.ndarray:
        labels = [self._axons.labels, self._neurons.labels]
        named = any(some is not None and arrays.is_text(some) for some in labels)
        return named & (self._find_sources(text) != UNKNOWN)

    def _or_layers(
        self,
        found: np.ndarray,
        keys: np.ndarray,
        layers: Collection[str],
        look_up: Callable[[Any], np.ndarray],
        where: Where | None,
        explain: Callable[[Any], str],
    ) -> np.ndarray:
        """`found`, with members in place of the keys that name layers. Unknown keys are refused."""
        references: dict[int, tuple[str, int | slice]] = {}
        if arrays.is_text(keys):
            # PyTorch calls its layers "0" and "1", so text is a layer before it is a number.
            for index in np.flatnonzero(~self._are_labels(keys)).tolist():
                key = str(keys[index])
                if key in layers:
                    references[index] = key, slice(None)
                elif (member := _MEMBER.fullmatch(key)) and member[1] in layers:
                    references[index] = member[1], int(member[2])
        found[list(references)] = 0
        _refuse_unknown(found, keys, where, explain)
        if not references:
            return found
        return np.concatenate(
            [look_up(references[at]) if at in references else [n] for at, n in enumerate(found)]
        )

    def _no_input(self, key: Any) -> str:
        if self._axons.labels is None and self._neurons.labels is None:
            inputs = several(self._axons.size, "input")
            return f"there is no axon {key!r}; the model has {inputs}, numbered from 0."
        return self._no_source(key)

    def _no_source(self, key: Any) -> str:
        axons, neurons = self._axons, self._neurons
        hint = _hint(key, [*axons.spellings(), *neurons.spellings()])
        has = f"the model has {several(axons.size, 'axon')} and {several(neurons.size, 'neuron')}"
        return f"there is no axon or neuron {key!r}; {hint or has + '.'}"


class _Members:
    """All the axons, or all the neurons."""

    def __init__(self, whole: Group, labels: np.ndarray | None, groups: Iterable[Group]) -> None:
        self.kind, self.size = whole.name, whole.size
        self.labels = labels
        self.groups = {group.name: group for group in (whole, *groups)}

    @cached_property
    def numeric(self) -> bool:
        """Some labels read as integers, so an integer is a label and never a number."""
        if self.labels is None or not self.size:
            return False
        return self.labels.dtype.kind in "iu" or bool(np.char.isdecimal(self.labels).any())

    @cached_property
    def _sorted(self) -> tuple[np.ndarray, np.ndarray]:
        assert self.labels is not None
        order = np.argsort(self.labels, kind="stable")
        return self.labels[order], order

    def find(self, keys: np.ndarray, by_number: bool = True) -> np.ndarray:
        """Each key's number, or UNKNOWN."""
        text = keys.dtype.kind not in "iu"
        if not self.size or not keys.size:
            return np.full(len(keys), UNKNOWN, np.int64)
        if text and (self.labels is None or self.labels.dtype.kind in "iu"):
            return self._find_spelled_integers(keys)
        if self.labels is None or (not text and by_number and not self.numeric):
            return np.where((keys >= 0) & (keys < self.size), keys.astype(np.int64), UNKNOWN)
        labels, order = self._sorted
        cast = keys.astype(labels.dtype if labels.dtype.kind in "iu" else str, copy=False)
        places = np.minimum(np.searchsorted(labels, cast), self.size - 1)
        matches = labels[places] == cast
        if labels.dtype.kind in "iu":
            matches &= cast == keys
        return np.where(matches, order[places], UNKNOWN)

    def _find_spelled_integers(self, keys: np.ndarray) -> np.ndarray:
        distinct, inverse = np.unique(keys.astype(str), return_inverse=True)
        found = np.full(len(distinct), UNKNOWN, np.int64)
        for place, key in enumerate(distinct.tolist()):
            if key.removeprefix("-").isdecimal() and len(key) <= 20:
                number = np.array([int(key)])
                found[place] = self.find(number)[0] if number.dtype != object else UNKNOWN
        return found[inverse]

    def members(self, layer: str, members: Any) -> np.ndarray:
        if layer not in self.groups:
            layers = ", ".join(map(repr, self.groups))
            raise SpikelaneError(f"There is no layer {layer!r}; choose from {layers}.")
        group = self.groups[layer]
        if isinstance(members, slice):
            return group.first + np.arange(group.size)[members]
        members = arrays.whole(members, f"Layer {layer!r}, member", 0, group.size - 1)
        return group.first + members.ravel().astype(np.int64)

    def names(self, numbers: np.ndarray) -> np.ndarray:
        return numbers if self.labels is None else self.labels[numbers]

    def spellings(self) -> list[str]:
        """Names to suggest in place of a misspelt one. Searching very many would take too long."""
        text = self.labels is not None and self.labels.dtype.kind == "U" and self.size <= 20_000
        return [*self.groups, *(self.names(np.arange(self.size)).tolist() if text else ())]

    def lacks(self, key: Any) -> str:
        order = "numbered from 0" if self.labels is None else "which go by their names"
        has = f"the model has {self.size}, {order}."
        return f"there is no {self.kind} {key!r}; {_hint(key, self.spellings()) or has}"


def refusal(message: str, where: Where | None, index: int) -> SpikelaneError:
    """An error about item `index`, led by where that came from if that is known."""
    return SpikelaneError(
        f"{where(index)}: {message}" if where else message[0].upper() + message[1:]
    )


def _refuse_unknown(
    found: np.ndarray, keys: np.ndarray, where: Where | None, explain: Callable[[Any], str]
) -> None:
    if found.size and found.min() == UNKNOWN:
        index = int(np.argmin(found))
        raise refusal(explain(keys[index : index + 1].tolist()[0]), where, index)


def _hint(key: Any, spellings: list[str]) -> str:
    if not isinstance(key, str):
        return ""
    folded = {spelling.casefold(): spelling for spelling in spellings}
    close = difflib.get_close_matches(key.casefold(), folded, 1, 0.75)
    return f"did you mean {folded[close[0]]!r}?" if close else ""


def _without_layers(key: Any) -> Any:
    """A `Layer`, alone or with members, as a reference by its name."""
    if isinstance(key, Layer):
        return key.name, slice(None)
    if isinstance(key, tuple) and len(key) == 2 and isinstance(key[0], Layer):
        return list(key) if isinstance(key[1], Layer) else (key[0].name, key[1])
    return key


def _is_reference(key: Any) -> bool:
    pair = isinstance(key, tuple) and len(key) == 2
    return pair and isinstance(key[0], str) and not isinstance(key[1], str)


def _is_mixed(keys: Any) -> bool:
    """A list that NumPy would garble: it holds references, or both names and numbers."""
    if not isinstance(keys, list | tuple):
        return False
    kinds = set(map(type, keys))
    texts = {issubclass(kind, str) for kind in kinds}
    return tuple in kinds or Layer in kinds or len(texts) > 1


def key_column(keys: Any) -> np.ndarray:
    """Keys as a flat array of integers or of text."""
    listed = isinstance(keys, Iterable) and not isinstance(keys, str | list | tuple)
    listed = listed and not hasattr(keys, "__array__")
    return arrays.names(list(keys) if listed else keys, "The axons or neurons named")


def one_each(values: Any, count: int, what: str) -> np.ndarray:
    """A finite float64 for each of `count` keys, from one number or from as many."""
    array = arrays.real(values, what)
    if array.ndim and array.size != count:
        raise SpikelaneError(f"{what}: there are {array.size}; give one, or all {count}.")
    return np.broadcast_to(array.astype(np.float64).ravel(), count)
