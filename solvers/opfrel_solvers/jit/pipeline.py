"""numba's compiler, without the work that it would do many times over.

Left to itself, numba optimises and assembles a function again inside each of its callers, and
searches all its overloads at every operator. That was three quarters of a first run's wait. This
module leans on numba's internals, so pyproject.toml holds numba to the tested minor version.
"""

import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from functools import cache, partial
from hashlib import sha256
from typing import Any

from llvmlite import binding as llvm
from numba import types
from numba.core import compiler, lowering, typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import register_pass
from numba.core.cpu_options import FastMathOptions
from numba.core.registry import cpu_target
from numba.core.targetconfig import ConfigStack
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from opfrel_solvers.jit.records import apart

_OPERATORS = frozenset(filter(callable, vars(operator).values())) | {len, abs, bool}
_dispatchers: dict[Callable[..., Any], Callable[[], Any]] = {}


# What numba would run, and a kernel that makes no array has no use for.
_NEEDLESS = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.InlineInlinables,
    untyped_passes.LiteralUnroll,
    untyped_passes.GenericRewrites,
    typed_passes.InlineOverloads,
    typed_passes.NopythonRewrites,
    typed_passes.IRLegalization,
)


def _define_calls(
    name: Callable[..., Any], callee: Callable[..., Any], emit: Callable[..., Any]
) -> None:
    """Let compiled code call `name`. `callee` compiles it, and `emit` writes the call."""

    class Call(AbstractTemplate):
        key = name

        def generic(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            kinds = tuple(map(types.unliteral, arguments))
            return None if keywords else callee(kinds, ConfigStack().top().nrt).signature

    infer_global(name, types.Function(Call))
    lower_builtin(name, types.VarArg(types.Any))(emit)


def link_calls(name: Callable[..., Any], function: Callable[..., Any], reorders: bool) -> None:
    """Let compiled code call `name`, by linking in the code of `function`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee = _callee(function, reorders, signature.args, context.enable_nrt)
        context.add_linking_libs([callee.library])
        return context.call_internal(builder, callee.fndesc, signature, values)

    _define_calls(name, partial(_callee, function, reorders), emit)


def share_calls(name: Callable[..., Any], dispatcher: Callable[[], Any]) -> None:
    """Let compiled code call `name` at the address of the machine code that a dispatcher holds."""
    _dispatchers[name] = dispatcher

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # numba runs this again before it loads the caller from its cache.
        context.active_code_library._reload_init.add(partial(_publish, name, signature.args))
        description = copy(_shared(name, signature.args).fndesc)
        description.mangled_name = _publish(name, signature.args)
        return context.call_internal(builder, description, signature, values)

    _define_calls(name, lambda arguments, _: _shared(name, arguments), emit)


def _shared(name: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    dispatcher = _dispatchers[name]()
    dispatcher.compile(arguments)
    return dispatcher.overloads[arguments]


def _publish(name: Callable[..., Any], arguments: tuple[Any, ...]) -> str:
    """Give shared code a symbol that is the same in every process, and return it."""
    compiled, digest = _shared(name, arguments), sha256(repr([x.key for x in arguments]).encode())
    symbol = f"{name.__name__}_{digest.hexdigest()[:16]}"
    llvm.add_symbol(symbol, compiled.library.get_pointer_to_function(compiled.fndesc.mangled_name))
    return symbol


@cache
def _callee(
    function: Callable[..., Any], reorders: bool, arguments: tuple[Any, ...], allocates: bool
) -> Any:
    flags, target = compiler.Flags(), cpu_target.target_context
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.error_model, flags.nrt = "numpy", allocates
    flags.fastmath = FastMathOptions({"reassoc"} if reorders else False)
    library = _Fragment(target.codegen(), function.__qualname__)
    return compiler.compile_extra(
        target.typing_context, target, function, arguments, None, flags, {}, library, Pipeline
    )


class _Program(JITCodeLibrary):
    """An entry and all that it calls, optimised once, as a whole."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization, options.loop_unrolling = True, False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)

    def add_linking_library(self, library: Any) -> None:
        super().add_linking_library(library)
        self._linking_libraries += getattr(library, "callees", ())


class _Fragment(_Program):
    """Code that is only ever linked into a program, beside all that it calls."""

    def finalize(self) -> None:
        self.callees, self._finalized = dict.fromkeys(self._linking_libraries), True


class _DirectIndexing(lowering.Lower):
    """Writes a[i] and a[i, j] as one address, where numba would first copy the array's header."""

    def lower_getitem(self, kind: Any, expression: Any, array: Any, index: Any, call: Any) -> Any:
        if (address := self._address(array, index)) is None:
            return super().lower_getitem(kind, expression, array, index, call)
        kind_of_item = self.typeof(array.name).dtype
        item = apart(self.builder.load(address), kind_of_item.name)
        value = self.context.data_model_manager[kind_of_item].from_data(self.builder, item)
        return self.context.cast(self.builder, value, call.return_type, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, call: Any) -> Any:
        if (address := self._address(array, index)) is None:
            return super().lower_setitem(array, index, value, call)
        kind = self.typeof(array.name).dtype
        item = self.context.get_value_as_data(self.builder, kind, self._cast_var(value, kind))
        return apart(self.builder.store(item, address), kind.name)

    def _address(self, array: Any, index: Any) -> Any:
        """Return the address of one number of a contiguous array, or None for any other index."""
        kind, index_kind, builder = self.typeof(array.name), self.typeof(index.name), self.builder
        is_tuple = isinstance(index_kind, types.BaseTuple)
        parts = list(index_kind) if is_tuple else [index_kind]
        contiguous = (
            isinstance(kind, types.Array) and kind.layout == "C" and kind.ndim == len(parts)
        )
        if not (contiguous and all(isinstance(part, types.Integer) for part in parts)):
            return None
        model, header = self.context.data_model_manager[kind], self.loadvar(array.name)
        shape, indices = model.get(builder, header, "shape"), self.loadvar(index.name)
        offset = None
        for axis, part in enumerate(parts):
            at = builder.extract_value(indices, axis) if is_tuple else indices
            at, size = (
                self.context.cast(builder, at, part, types.intp),
                builder.extract_value(shape, axis),
            )
            if part.signed:
                at = builder.select(
                    builder.icmp_signed("<", at, at.type(0)), builder.add(at, size), at
                )
            offset = at if offset is None else builder.add(builder.mul(offset, size), at)
        return builder.gep(model.get(builder, header, "data"), [offset], inbounds=True)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "opfrel_lowering"
    lowering_class = _DirectIndexing


@contextmanager
def _operators_typed_once() -> Iterator[None]:
    """Remember the signature of each operator for each kind of operand, while we compile."""
    search, known = types.Function.get_call_type, {}

    def remembered(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        if function.typing_key not in _OPERATORS:
            return search(function, context, arguments, keywords)
        key = (function.typing_key, *arguments)
        if key not in known:
            known[key] = search(function, context, arguments, keywords)
        return known[key]

    types.Function.get_call_type = remembered
    try:
        yield
    finally:
        types.Function.get_call_type = search


class Pipeline(compiler.CompilerBase):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        if self.state.library is not None:  # a callee
            return super().compile_extra(function)
        self.state.library = _Program(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        with _operators_typed_once():
            return super().compile_extra(function)

    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [
            (_Lowering if each is typed_passes.NativeLowering else each, description)
            for each, description in manager.passes
            if self.state.flags.nrt or each not in _NEEDLESS
        ]
        manager.finalize()
        return [manager]
