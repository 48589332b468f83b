import google_crc32c
import numpy as np
import pytest

from dsparse.data.checksum import crc32c


@pytest.mark.parametrize("size", [0, 9, 2**17 - 1, 2**17, 2**17 + 513, 2**20, 3_000_001])
@pytest.mark.parametrize("offset", [0, 3])
def test_agrees_with_the_reference(size, offset):
    content = np.random.default_rng(size).integers(0, 256, size + offset, np.uint8)[offset:]
    for previous in (0, 0xDEADBEEF):
        assert crc32c(content, previous) == google_crc32c.extend(previous, content.tobytes())
