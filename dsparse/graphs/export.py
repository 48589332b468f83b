"""A table of edges as a networkx graph or a GraphML file.

A table with a ``class`` column may hold a pair several times, and becomes a multigraph.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import pandas as pd

from dsparse.errors import InputError

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TYPES = {
    "class": "string",
    "precision": "double",
    "partial_correlation": "double",
    "shared": "boolean",
    "differs": "boolean",
}


def to_networkx(edges: pd.DataFrame, names: np.ndarray) -> Any:
    try:
        import networkx
    except ImportError as error:
        raise ImportError(
            "to_networkx needs networkx: pip install networkx. write_graphml does not"
        ) from error
    graph = networkx.MultiGraph() if "class" in edges else networkx.Graph()
    graph.add_nodes_from(_distinct(names.tolist()))
    for record in edges.to_dict("records"):
        key = [record["class"]] if "class" in record else []
        graph.add_edge(record.pop("source"), record.pop("target"), *key, **record)
    return graph


def write_graphml(edges: pd.DataFrame, names: np.ndarray, path: str | os.PathLike[str]) -> None:
    nodes = _distinct([str(name) for name in names])
    for text in [*nodes, *map(str, edges["class"].unique() if "class" in edges else [])]:
        if _NOT_XML.search(text):
            raise InputError(f"the name {text!r} holds a character that XML forbids; rename it")
    with Path(path).open("w", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in _graphml_lines(edges, nodes))


def _graphml_lines(edges: pd.DataFrame, nodes: list[str]) -> Iterator[str]:
    keys = list(edges.columns[2:])
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    # Some programs show this attribute and discard the identifier.
    yield '<key id="name" for="node" attr.name="name" attr.type="string"/>'
    for key in keys:
        yield f'<key id="{key}" for="edge" attr.name="{key}" attr.type="{_TYPES[key]}"/>'
    yield '<graph edgedefault="undirected">'
    for node in nodes:
        yield f"<node id={quoteattr(node)}>{_data('name', node)}</node>"
    for source, target, *values in edges.itertuples(index=False, name=None):
        ends = f"source={quoteattr(str(source))} target={quoteattr(str(target))}"
        yield f"<edge {ends}>{''.join(map(_data, keys, values))}</edge>"
    yield "</graph>"
    yield "</graphml>"


def _data(key: str, value: Any) -> str:
    text = str(value).lower() if _TYPES.get(key) == "boolean" else str(value)
    return '<data key="{}">{}</data>'.format(key, escape(text, {"\r": "&#13;"}))


def _distinct(names: list[Any]) -> list[Any]:
    repeated = pd.Index(names).duplicated()
    if repeated.any():
        raise InputError(
            f"two variables are named {names[repeated.argmax()]!r}, and would become one node"
        )
    return names
