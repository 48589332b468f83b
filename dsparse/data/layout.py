"""How an archive and its arrays are spelled in zarr format 3."""

import base64
import json
import math
from dataclasses import dataclass
from typing import Any

import google_crc32c
import numpy as np

METADATA = "zarr.json"
KEY = "dsparse"
"""The one attribute that is ours. Users may add others."""


@dataclass(frozen=True)
class Layout:
    """An array kept in Fortran order and cut along its last axis only.

    A chunk is then a run of the flattened array, and of a matrix a set of whole columns.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    chunk_length: int

    @property
    def slice_bytes(self) -> int:
        """The size of one step along the last axis."""
        return math.prod(self.shape[:-1]) * self.dtype.itemsize

    @property
    def chunk_bytes(self) -> int:
        return self.slice_bytes * self.chunk_length

    @property
    def n_chunks(self) -> int:
        return -(-self.shape[-1] // self.chunk_length) if self.slice_bytes else 0

    def chunk_key(self, index: int) -> str:
        return "c/" + "0/" * (len(self.shape) - 1) + str(index)

    def document(self) -> dict[str, Any]:
        """The fields of the array's metadata that decide how its bytes are read."""
        chunk_shape = [*(max(1, size) for size in self.shape[:-1]), self.chunk_length]
        order = list(range(len(self.shape)))[::-1]
        codecs = [
            {"name": "transpose", "configuration": {"order": order}},
            {"name": "bytes", "configuration": {"endian": "little"}}
            if self.dtype.itemsize > 1
            else {"name": "bytes"},
            {"name": "crc32c"},
        ]
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": list(self.shape),
            "data_type": self.dtype.name,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk_shape}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
            "fill_value": self.dtype.type(0).item(),
            "codecs": codecs if len(self.shape) > 1 else codecs[1:],
        }

    def entry(self, checksums: list[int]) -> dict[str, Any]:
        """The array's entry in the manifest."""
        return {
            "shape": list(self.shape),
            "dtype": self.dtype.name,
            "chunk_length": self.chunk_length,
            "crc32c": base64.b64encode(np.array(checksums, "<u4").tobytes()).decode(),
        }


def parse_entry(entry: dict[str, Any]) -> tuple[Layout, np.ndarray]:
    layout = Layout(tuple(entry["shape"]), np.dtype(entry["dtype"]), entry["chunk_length"])
    return layout, np.frombuffer(base64.b64decode(entry["crc32c"]), "<u4")


def group_document(attributes: dict[str, Any]) -> dict[str, Any]:
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}


def our_attribute(document: dict[str, Any] | None) -> dict[str, Any] | None:
    attributes = (document or {}).get("attributes")
    found = attributes.get(KEY) if isinstance(attributes, dict) else None
    return found if isinstance(found, dict) else None


def header_checksum(header: dict[str, Any]) -> int:
    """The crc32c of a header without its own checksum, whatever its spacing and key order."""
    content = {key: value for key, value in header.items() if key != "checksum"}
    return google_crc32c.value(json.dumps(content, sort_keys=True, separators=(",", ":")).encode())
