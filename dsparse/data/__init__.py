"""Matrices, wherever they are kept, behind one protocol."""

from dsparse.data.inputs import as_matrix
from dsparse.data.protocol import Block, Columns, Matrix, Tile

__all__ = ["Block", "Columns", "Matrix", "Tile", "as_matrix"]
