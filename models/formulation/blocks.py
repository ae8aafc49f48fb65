"""Pyomo blocks on which a Python function finds every name that text can use."""

import contextlib
from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData, IndexedBlock

from tradecredit.models.errors import InputError, quote, suggest
from tradecredit.models.inputs.chain import INPUT_NAMES
from tradecredit.models.language.names import SHORT_NAMES, look_up
from tradecredit.models.problem_a import Model

from .notes import notes_of


class _Names:
    """These are looked up last, so a user's own component may take any of them."""

    def __getattr__(self, name: str) -> Any:
        if name == "base":
            return self._base
        if (name in INPUT_NAMES or name in SHORT_NAMES) and "chain" in vars(self):
            return look_up(self, name).value
        return super().__getattr__(name)  # type: ignore[misc]

    def _base(self, name: str) -> Any:
        """An input's number, whatever its effective value."""
        if not isinstance(name, str) or name not in INPUT_NAMES:
            raise InputError(
                f'base takes the name of an input, as in model.base("D"). {suggest(quote(name), INPUT_NAMES)}'
            )
        return look_up(self, f"base({name})").value


class _NamedModel(_Names, pyo.ConcreteModel):  # type: ignore[misc]
    """Notes which of an extension's names a function asks for."""

    def __getattribute__(self, name: str) -> Any:
        if not name.startswith("_") and name in (notes := notes_of(self)).names:
            notes.used.add(name)
        return super().__getattribute__(name)

    def component(self, name: Any) -> Any:
        notes_of(self).used.add(str(name))
        return super().component(name)


@contextlib.contextmanager
def with_names(model: Model) -> Iterator[None]:
    """Lend the names to a model while a function runs. Before and after, it is a plain ConcreteModel."""
    kind = type(model)
    object.__setattr__(model, "__class__", _NamedModel if kind is pyo.ConcreteModel else kind)
    try:
        yield
    finally:
        object.__setattr__(model, "__class__", kind)


class PairBlock(_Names, BlockData):  # type: ignore[misc]
    """One pair among many."""


class PairBlocks(IndexedBlock):  # type: ignore[misc]
    _ComponentDataClass = PairBlock
