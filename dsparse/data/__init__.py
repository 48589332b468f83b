"""Matrices, wherever they are kept, behind one protocol."""

from dsparse.data.inputs import as_matrix
from dsparse.data.opening import open_matrix
from dsparse.data.protocol import Block, Columns, Matrix, Tile
from dsparse.data.writer import write_matrix

__all__ = ["Block", "Columns", "Matrix", "Tile", "as_matrix", "open_matrix", "write_matrix"]
