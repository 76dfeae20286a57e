"""Ways to compile a kernel sooner. They change no result, and `jit` does without them if numba does not fit.

numba optimises each function and turns it into machine code, and does both again inside every caller. Here a `part`
stays as it is written, until the `Whole` that calls it does that once for them all.

numba also passes a tuple as all its items, and a `Pushover` has some six hundred. `by_reference` passes its address.
"""

from typing import Any

from llvmlite import binding, ir
from numba import njit, types
from numba.core import cgutils
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model


class _CodeOfPart(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        """All that numba needs in memory is a place for the function's globals."""
        self._code = self._final_module
        for function in _defined(self._code):
            function.linkage = "weak_odr"
            if not any(b"alwaysinline" in each for each in function.attributes):
                function.add_function_attribute("noinline")
        globals_ = (str(each) for each in self._code.global_variables if "NumbaEnv" in each.name)
        self._final_module = binding.parse_assembly("\n".join(globals_))
        self._finalize_final_module()

    def _get_module_for_linking(self) -> Any:
        """With all that it calls. numba's own functions come last, since they are linked only if they are missed."""
        module, others = self._code.clone(), []
        reached = list(dict.fromkeys(self._linking_libraries))
        for library in reached:
            if isinstance(library, _CodeOfPart):
                module.link_in(library._code, preserve=True)
                reached += [each for each in dict.fromkeys(library._linking_libraries) if each not in reached]
            else:
                others.append(library)
        for library in others:
            module.link_in(library._get_module_for_linking(), preserve=True)
        return module


class _CodeOfWhole(JITCodeLibrary):
    _optimize_functions = _CodeOfPart._optimize_functions

    def _optimize_final_module(self) -> None:
        for function in _defined(self._final_module):
            if function.linkage != binding.Linkage.external:
                function.linkage = "internal"  # LLVM may then drop the arguments that it never reads.
                continue
            function.add_function_attribute("noinline")
            if function.name.startswith("_ZN7cpython"):  # It only unpacks Python's arguments, at great length.
                function.add_function_attribute("optnone")
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


def _defined(module: Any) -> list[Any]:
    return [function for function in module.functions if not function.is_declaration]


class Whole(Compiler):
    """For a function that Python calls."""

    code: type = _CodeOfWhole

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.code(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _Part(Whole):
    code = _CodeOfPart


def part(function: Any, **options: Any) -> Any:
    """`njit` for a function that only compiled code calls. It is not compiled anew for each constant argument."""
    dispatcher: Any = njit(pipeline_class=_Part, **options)(function)
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda arguments, named: template(tuple(map(types.unliteral, arguments)), named)
    return dispatcher


class Reference(types.Type):
    """To a named tuple. It has the same attributes, and those that are named tuples are references too."""

    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(f"Reference({record})")

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        """The whole type would make each function's name thousands of letters long."""
        return f"Reference{self.record.instance_class.__name__}", ()


@register_model(Reference)
class _Address(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.record).get_value_type().as_pointer())


@infer_getattr
class _Attributes(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:  # type: ignore[override]
        if name not in reference.record.fields:
            return None
        kind = reference.record[reference.record.fields.index(name)]
        return Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


@lower_getattr_generic(Reference)
def _attribute(_: Any, builder: Any, reference: Reference, address: Any, name: str) -> Any:
    position = reference.record.fields.index(name)
    address = cgutils.gep_inbounds(builder, address, 0, position)
    if isinstance(reference.record[position], types.BaseNamedTuple):
        return address
    value = builder.load(address)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))  # A loop then reads it only once.
    return value


@intrinsic
def by_reference(_: Any, record: Any) -> Any:
    """It is good until this same call is made again, or the function that makes it returns."""

    def code(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        address = cgutils.alloca_once_value(builder, arguments[0])
        # An empty instruction that hands the address on, so that no reading is moved to before the writing.
        return builder.asm(ir.FunctionType(address.type, [address.type]), "", "=r,0,~{memory}", [address], True)

    return Reference(record)(record), code
