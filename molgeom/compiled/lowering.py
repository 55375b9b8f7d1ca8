"""Shorter LLVM code for what kernels do most, which is to read and write single entries of arrays.

Numba's general way takes forty instructions for each, and most of the time of compiling went into
writing those and optimising them away again.
"""

from typing import Any

from numba.core import lowering, typed_passes, types
from numba.core.compiler_machinery import register_pass


class _Lower(lowering.Lower):  # type: ignore[misc]
    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, call: Any) -> Any:
        if not (address := self._address(array.name, index.name)):
            return super().lower_getitem(result, expression, array, index, call)
        entry = self.typeof(array.name).dtype
        value = self.context.unpack_value(self.builder, entry, address, self._alignment(array))
        return self.context.cast(self.builder, value, entry, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, call: Any) -> Any:
        if not (address := self._address(array.name, index.name)):
            return super().lower_setitem(array, index, value, call)
        entry = self.typeof(array.name).dtype
        stored = self._cast_var(value, entry)
        return self.context.pack_value(self.builder, entry, stored, address, self._alignment(array))

    def delvar(self, name: str) -> None:
        """Kernels count no references, so there is none to give up."""

    def _alignment(self, array: Any) -> int | None:
        return None if self.typeof(array.name).aligned else 1

    def _address(self, array: str, index: str) -> Any:
        """None unless the array is contiguous and the index has an integer for each axis."""
        kind, is_tuple = self.typeof(array), isinstance(self.typeof(index), types.BaseTuple)
        kinds = list(self.typeof(index)) if is_tuple else [self.typeof(index)]
        if not isinstance(kind, types.Array) or kind.layout != "C" or kind.ndim != len(kinds):
            return None
        if not all(isinstance(one, types.Integer) for one in kinds):
            return None
        build, field = self.builder, self.context.data_model_manager[kind].get_field_position
        fields, places, offset = self.loadvar(array), self.loadvar(index), None
        for axis, one in enumerate(kinds):
            place = build.extract_value(places, axis) if is_tuple else places
            place = self.context.cast(build, place, one, types.intp if one.signed else types.uintp)
            size = build.extract_value(fields, [field("shape"), axis])
            if one.signed:  # a negative index counts from the end
                is_negative = build.icmp_signed("<", place, place.type(0))
                place = build.select(is_negative, build.add(place, size), place)
            offset = build.add(build.mul(offset, size), place) if axis else place
        return build.gep(build.extract_value(fields, field("data")), [offset])


@register_pass(mutates_CFG=True, analysis_only=False)
class Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "molgeom_lowering"
    lowering_class = _Lower
