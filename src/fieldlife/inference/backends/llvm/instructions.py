"""PyTensor's scalar operations as LLVM instructions. Every value is a double; truth is 1 and 0."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

from llvmlite import ir

DOUBLE, INTEGER, INT32 = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
ZERO, ONE = DOUBLE(0.0), DOUBLE(1.0)

SCIPY_FUNCTIONS = {"Erf": "erf", "Erfc": "erfc", "Erfcx": "erfcx", "Erfcinv": "erfcinv", "GammaLn": "gammaln"}
_C_FUNCTIONS = {
    "Exp": "exp",
    "Log": "log",
    "Log1p": "log1p",
    "Expm1": "expm1",
    "Pow": "pow",
    "Sqrt": "llvm.sqrt.f64",
    "Abs": "llvm.fabs.f64",
}
_ARITHMETIC = {"Add": "fadd", "Sub": "fsub", "Mul": "fmul", "TrueDiv": "fdiv", "AND": "fmul"}
_COMPARISONS = {"LT": "<", "LE": "<=", "GT": ">", "GE": ">=", "EQ": "==", "NEQ": "!="}


def scipy_symbol(name: str) -> str:
    return f"fieldlife_{name}"


def call(builder: ir.IRBuilder, name: str, returns: ir.Type, args: list[Any], *, pure: bool = False) -> Any:
    function = builder.module.globals.get(name)
    if function is None:
        function = ir.Function(builder.module, ir.FunctionType(returns, [arg.type for arg in args]), name)
        function.attributes.add("nounwind")
        if pure:
            function.attributes.add("readnone")
    return builder.call(function, args)


def emit(builder: ir.IRBuilder, op: str, args: list[Any]) -> Any:
    if op in _ARITHMETIC:
        return reduce(getattr(builder, _ARITHMETIC[op]), args)
    if op in _COMPARISONS:
        compare = builder.fcmp_unordered if op == "NEQ" else builder.fcmp_ordered  # NaN differs from everything
        return builder.uitofp(compare(_COMPARISONS[op], *args), DOUBLE)
    if op in _C_FUNCTIONS:
        return call(builder, _C_FUNCTIONS[op], DOUBLE, args, pure=True)
    if op in SCIPY_FUNCTIONS:
        return call(builder, scipy_symbol(SCIPY_FUNCTIONS[op]), DOUBLE, [*args, INT32(0)], pure=True)
    if op == "Switch":
        return builder.select(builder.fcmp_unordered("!=", args[0], ZERO), *args[1:])
    if op not in _DERIVED:
        raise NotImplementedError(f"it does not implement PyTensor's {op}")
    return _DERIVED[op](lambda name, *operands: emit(builder, name, list(operands)), *args)


def _softplus(do: Callable[..., Any], x: Any) -> Any:
    return do("Add", do("Switch", do("GT", x, ZERO), x, ZERO), do("Log1p", do("Exp", do("Neg", do("Abs", x)))))


_DERIVED: dict[str, Callable[..., Any]] = {
    "Neg": lambda do, x: do("Mul", x, DOUBLE(-1.0)),
    "Sqr": lambda do, x: do("Mul", x, x),
    "Reciprocal": lambda do, x: do("TrueDiv", ONE, x),
    "Sign": lambda do, x: do("Sub", do("GT", x, ZERO), do("LT", x, ZERO)),
    "OR": lambda do, x, y: do("GT", do("Add", x, y), ZERO),
    "Invert": lambda do, x: do("Sub", ONE, x),
    "IsInf": lambda do, x: do("EQ", do("Abs", x), DOUBLE(math.inf)),
    "IsNan": lambda do, x: do("Invert", do("EQ", x, x)),
    "Sigmoid": lambda do, x: do("Reciprocal", do("Add", ONE, do("Exp", do("Neg", x)))),
    "Softplus": _softplus,
    "Log1mexp": lambda do, x: do(
        "Switch",
        do("LT", x, DOUBLE(-math.log(2))),
        do("Log1p", do("Neg", do("Exp", x))),
        do("Log", do("Neg", do("Expm1", x))),
    ),
}
