"""Documents that remember which of their values were worked out rather than given."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, StrictInt

from solver_core.limits import MAX_HORIZON
from solver_core.schema import Identifier, Number, Schema, Whole

DerivedValue = StrictInt | Number | Annotated[list[Whole], Field(max_length=MAX_HORIZON)]


class Derivable(Schema):
    derived: Annotated[dict[Identifier, DerivedValue], Field(max_length=20)] = {}
    """The fields that were left out, with the defaults that were derived for them, each in its field's unit.

    If this is sent back, a field that still has its derived value counts as left out.
    """

    def gives(self, name: str) -> bool:
        """Whether the owner set this field."""
        return name in self.model_fields_set and self.derived.get(name) != getattr(self, name)

    def filled_with(self, values: Mapping[str, Any]) -> Self:
        """A copy with these values in the fields that the owner left out, replacing those derived earlier."""
        fields = type(self).model_fields
        outdated = {
            name: fields[name].default
            for name in self.derived
            if name in fields and not self.gives(name) and isinstance(fields[name].default, int | float)
        }
        derived = {name: value for name, value in values.items() if not self.gives(name)}
        changes = {**outdated, **derived, "derived": derived}
        filled = self.model_copy(update=changes)
        # So that `exclude_unset` still gives the document as its owner wrote it.
        filled.model_fields_set.difference_update(changes)
        return filled
