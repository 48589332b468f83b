"""crc32c at the speed of a pass.

google-crc32c holds the GIL, so reading threads would queue for it. On x86-64, long buffers are
first folded by carry-less multiplication into 256 bytes that leave the same remainder.
"""

from functools import cache, lru_cache
from typing import Any

import google_crc32c
import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils
from numba.extending import intrinsic

from dsparse.numerics.jit import kernel

FOLD_WORDS = 32
FOLD_BYTES = 8 * FOLD_WORDS
_SHORTEST_BYTES = 2**17
# Polynomials are bit-reversed, as in the checksum itself.
_POLYNOMIAL, _ONE, _X = 0x82F63B78, 2**31, 2**30
_MASK = 2**32 - 1


def crc32c(content: np.ndarray, previous: int = 0) -> int:
    """The checksum of contiguous bytes, continuing that of the bytes before them."""
    if len(content) < _SHORTEST_BYTES or not can_fold():
        return google_crc32c.extend(previous, content)
    size, folded = len(content) // FOLD_BYTES * FOLD_BYTES, np.zeros(FOLD_WORDS, np.int64)
    fold(folded, content[:size].view(np.int64))
    return google_crc32c.extend(folded_checksum(folded, size, previous), content[size:])


def can_fold() -> bool:
    return _vector_words() > 0


def folded_checksum(folded: np.ndarray, size: int, previous: int = 0) -> int:
    """The checksum of the ``size`` bytes that were folded into zeros."""
    from_zero = google_crc32c.extend(_MASK, folded.view(np.uint8))
    return from_zero ^ _multiply(previous ^ _MASK, _power(8 * size))


@cache
def _vector_words() -> int:
    """How many 64-bit words the widest carry-less multiplication takes, or 0 if there is none."""
    config: Any = numba.config
    is_host = not (config.DISABLE_JIT or config.CPU_NAME or config.CPU_FEATURES is not None)
    if not (is_host and binding.get_process_triple().startswith("x86_64")):
        return 0
    has = binding.get_host_cpu_features().get
    if has("vpclmulqdq") and config.ENABLE_AVX:
        return 8 if has("avx512f") else 4
    return 2 if has("pclmul") else 0


@lru_cache(maxsize=64)
def _power(exponent: int) -> int:
    """x to this power, which moves a remainder past so many bits."""
    result, square = _ONE, _X
    while exponent:
        result = _multiply(result, square) if exponent & 1 else result
        square, exponent = _multiply(square, square), exponent >> 1
    return result


@lru_cache(maxsize=64)
def _multiply(a: int, b: int) -> int:
    product = 0
    for bit in range(31, -1, -1):
        product ^= b & -((a >> bit) & 1)
        b = (b >> 1) ^ (_POLYNOMIAL & -(b & 1))
    return product


def _emit_fold(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """For each round of words: move the accumulators past one round, and add the words in."""
    words = _vector_words()
    vector, byte = ir.VectorType(ir.IntType(64), words), ir.IntType(8)
    name = "llvm.x86.pclmulqdq" + ("" if words == 2 else f".{64 * words}")
    kind = ir.FunctionType(vector, [vector, vector, byte])
    product = cgutils.get_or_insert_function(builder.module, kind, name)
    # One factor for each half of 128 bits. A product of reversed polynomials gains 33 degrees.
    factors = vector([_power(8 * FOLD_BYTES + 31), _power(8 * FOLD_BYTES - 33)] * (words // 2))
    folded, content = (builder.inttoptr(address, vector.as_pointer()) for address in arguments[:2])
    offsets = [arguments[2].type(k) for k in range(FOLD_WORDS // words)]
    places = [builder.gep(folded, [offset]) for offset in offsets]
    sums = [cgutils.alloca_once_value(builder, builder.load(place, align=1)) for place in places]
    with cgutils.for_range(builder, arguments[2]) as loop:
        first = builder.gep(content, [builder.mul(loop.index, loop.index.type(len(sums)))])
        for offset, total in zip(offsets, sums, strict=True):
            low, high = (
                builder.call(product, [builder.load(total), factors, byte(half)])
                for half in (0x00, 0x11)
            )
            fresh = builder.load(builder.gep(first, [offset]), align=1)
            builder.store(builder.xor(builder.xor(low, high), fresh), total)
    for place, total in zip(places, sums, strict=True):
        builder.store(builder.load(total), place, align=1)
    return context.get_dummy_value()


def _type_fold(typing_context: Any, folded: Any, content: Any, rounds: Any) -> Any:
    return numba.void(numba.uintp, numba.uintp, numba.intp), _emit_fold


_fold_rounds: Any = intrinsic(_type_fold)


@kernel
def fold(folded: np.ndarray, words: np.ndarray) -> None:
    """Take more words, a multiple of ``FOLD_WORDS``, into ``folded``."""
    _fold_rounds(folded.ctypes.data, words.ctypes.data, len(words) // FOLD_WORDS)
