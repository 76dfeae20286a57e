"""The failure tree as a networkx graph, and its export."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import networkx as nx


def failure_tree(steps: Iterable[Mapping[str, Any]]) -> nx.DiGraph:
    """A tree from steps that each have a `parent` (an earlier step's position, or None), an element and a side.

    A node is the tuple of "element:side" that leads to it, and the intact state is `()`. Nodes have `failed`
    and `collapse`; the steps' other entries go on the edges.

    >>> tree = failure_tree([{"parent": None, "element": "3", "side": "tension", "beta": 0.4}])
    >>> list(tree.edges(data="beta"))
    [((), ('3:tension',), 0.4)]
    """
    tree = nx.DiGraph()
    tree.add_node((), failed=[], collapse=False)
    nodes: list[tuple[str, ...]] = []
    for step in steps:
        data = dict(step)
        position, collapse = data.pop("parent"), data.pop("collapse", False)
        parent = () if position is None else nodes[position]
        node = (*parent, f"{data['element']}:{data['side']}")
        if node in tree:
            node = (*parent, f"{node[-1]}#{len(nodes)}")
        tree.add_node(node, failed=[*tree.nodes[parent]["failed"], data["element"]], collapse=collapse)
        tree.add_edge(parent, node, **data)
        nodes.append(node)
    return tree


def _plain(tree: nx.DiGraph) -> nx.DiGraph:
    """A copy with short node ids, and only text and numbers in it."""
    ids = {node: f"n{number}" for number, node in enumerate(tree)}
    graph = nx.DiGraph()
    for node, data in tree.nodes(data=True):
        label = _printable(", ".join(data.get("failed", []))) or "intact"
        graph.add_node(ids[node], label=label, collapse=bool(data.get("collapse")))
    for start, end, data in tree.edges(data=True):
        entries = {key: value for key, value in data.items() if value is not None}
        if "margin_text" in entries:
            entries["margin"] = entries.pop("margin_text")
        graph.add_edge(
            ids[start],
            ids[end],
            **{k: v if isinstance(v, int | float) else _printable(str(v)) for k, v in entries.items()},
        )
    return graph


def _printable(text: str) -> str:
    return re.sub("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]", " ", text)


def to_graphml(tree: nx.DiGraph) -> str:
    """GraphML text, with margins as text."""
    return "<?xml version='1.0' encoding='utf-8'?>\n" + "\n".join(nx.generate_graphml(_plain(tree))) + "\n"


def to_dot(tree: nx.DiGraph) -> str:
    """Graphviz text. Collapsed states have a double border, and an edge's tooltip is its margin."""

    def quoted(text: str) -> str:
        return '"' + text[:2000].replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") + '"'

    graph, lines = _plain(tree), ["digraph failure_tree {", "  rankdir=LR;", "  node [shape=box];"]
    lines += [
        f"  {node} [label={quoted(data['label'])}, peripheries={1 + data['collapse']}];"
        for node, data in graph.nodes(data=True)
    ]
    for start, end, data in graph.edges(data=True):
        label = f"{data['element']} {data['side']}" + (f", beta {data['beta']:.2f}" if "beta" in data else "")
        lines.append(f"  {start} -> {end} [label={quoted(label)}, tooltip={quoted(data.get('margin', ''))}];")
    return "\n".join([*lines, "}", ""])
