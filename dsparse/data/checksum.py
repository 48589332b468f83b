"""crc32c at the speed of a pass.

google-crc32c holds the GIL, so reading threads would queue for it. On x86-64, long buffers go
through a kernel that runs the processor's crc32 instruction on eight lanes at once, and joins the
lanes by multiplying in GF(2).
"""

from functools import cache, lru_cache
from typing import Any

import google_crc32c
import numba
import numpy as np
from llvmlite import binding, ir
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic

from dsparse.numerics.jit import kernel

_SHORTEST_BYTES = 2**17
_LANES = 8
_LINE_WORDS = 8
# Polynomials are bit-reversed, as in the checksum itself.
_POLYNOMIAL, _ONE, _X = 0x82F63B78, 2**31, 2**30
_MASK = 2**32 - 1


def crc32c(content: np.ndarray, previous: int = 0) -> int:
    """The checksum of contiguous bytes, continuing that of the bytes before them."""
    if len(content) < _SHORTEST_BYTES or not _has_instruction():
        return google_crc32c.extend(previous, content)
    # An odd number of cache lines in a lane keeps the lanes out of each other's cache sets.
    lane = ((len(content) // (8 * _LANES * _LINE_WORDS) - 1) | 1) * _LINE_WORDS
    size = 8 * _LANES * lane
    words = content[:size].view(np.int64).reshape(_LANES, lane)
    checksum = _run_lanes(words, previous ^ _MASK, _shift(64 * lane)) ^ _MASK
    return google_crc32c.extend(checksum, content[size:])


@cache
def _has_instruction() -> bool:
    config: Any = numba.config
    if config.DISABLE_JIT or config.CPU_NAME or config.CPU_FEATURES is not None:
        return False
    is_x86 = binding.get_process_triple().startswith("x86_64")
    return is_x86 and binding.get_host_cpu_features().get("sse4.2", False)


@lru_cache(maxsize=64)
def _shift(bits: int) -> int:
    """x to this power, which moves a checksum past so many bits."""
    result, square = _ONE, _X
    while bits:
        result = _multiply(result, square) if bits & 1 else result
        square, bits = _multiply(square, square), bits >> 1
    return result


@kernel
def _multiply(a: int, b: int) -> int:
    product = 0
    for bit in range(31, -1, -1):
        product ^= b & -((a >> bit) & 1)
        b = (b >> 1) ^ (_POLYNOMIAL & -(b & 1))
    return product


def _emit_step(typing_context: Any, state: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(64), [ir.IntType(64)] * 2)
        function = get_or_insert_function(builder.module, kind, "llvm.x86.sse42.crc32.64.64")
        return builder.call(function, arguments)

    return numba.int64(numba.int64, numba.int64), generate


_step: Any = intrinsic(_emit_step)


@kernel
def _run_lanes(words: np.ndarray, state: int, shift: int) -> int:
    a, b, c, d, e, f, g, h = state, 0, 0, 0, 0, 0, 0, 0
    for i in range(words.shape[1]):
        a, b = _step(a, words[0, i]), _step(b, words[1, i])
        c, d = _step(c, words[2, i]), _step(d, words[3, i])
        e, f = _step(e, words[4, i]), _step(f, words[5, i])
        g, h = _step(g, words[6, i]), _step(h, words[7, i])
    for lane in (b, c, d, e, f, g, h):
        a = _multiply(a, shift) ^ lane
    return a
