"""The functions of `fereliab.plot`."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize

from fereliab.errors import ModelError
from fereliab.model.geometry import geometry_of
from fereliab.model.model import Model
from fereliab.report import words
from fereliab.report.canvas import Canvas, axes_or_new, literal
from fereliab.report.drawing import COLOURS, FAILED, QUIET, criticality, factor_plot, failures_of
from fereliab.result import Result

_LABELLED_UP_TO = 30


def _canvas(geometry: dict[str, Any] | None, ax: Axes | None) -> Canvas:
    if geometry is None:
        raise ModelError("this model has only limit states, so there is no structure to draw.")
    return Canvas(geometry, ax)


def structure(subject: Model | Result, ax: Axes | None = None, *, colour: str = "beta") -> Axes:
    """The structure with its supports and mean loads. A result's members are coloured by "beta" or "share"."""
    if colour not in ("beta", "share"):
        raise ModelError(f'colour is "beta" or "share", not "{colour}".')
    canvas = _canvas(subject.geometry if isinstance(subject, Result) else geometry_of(subject), ax)
    heat, (critical, mild) = criticality(subject, colour) if isinstance(subject, Result) else ({}, (0.0, 0.0))
    members = [member for member in canvas.geometry["members"] if member not in canvas.geometry["removed"]]
    canvas.lines(
        [canvas.chain(m) for m in members if m not in heat],
        colors=QUIET if heat else COLOURS[2],
        linewidths=1.5 * canvas.thin,
    )
    if heat:
        scale, order = LinearSegmentedColormap.from_list("criticality", COLOURS), sorted(heat, key=heat.__getitem__)
        levels = np.array([heat[member] for member in order])
        canvas.lines(
            [canvas.chain(member) for member in order],
            colors=scale(1 - levels),
            linewidths=1.6 * canvas.thin + 2 * levels**2,
        )
        key = ScalarMappable(
            Normalize(min(critical, mild), max(critical, mild)), scale if colour == "beta" else scale.reversed()
        )
        canvas.ax.figure.colorbar(
            key, ax=canvas.ax, shrink=0.6, label="member β" if colour == "beta" else "share in collapse"
        )
    canvas.supports_and_loads()
    for member in members if len(members) <= _LABELLED_UP_TO else ():
        canvas.label(0.64 * canvas.chain(member)[0] + 0.36 * canvas.chain(member)[-1], member)
    canvas.ax.set_title(literal(subject.title))
    return canvas.ax


def mode(result: Result, index: int = 0, ax: Axes | None = None) -> Axes:
    """The mechanism of `result.modes[index]`, with its cut set marked and, if short, its order of failure."""
    if not -len(result.modes) <= index < len(result.modes):
        raise ModelError(f"there is no mode {index}; the result has {len(result.modes)}, counted from 0.")
    canvas, chosen = _canvas(result.geometry, ax), result.modes[index]
    members, hinges, moves = canvas.geometry["members"], canvas.geometry["hinges"], chosen.shape
    member_of = {element.element: element.member for element in result.elements}
    broken = {member_of.get(name) for name in chosen.cut_set if name not in hinges}
    canvas.lines([canvas.chain(member) for member in members], colors="#e3e7ec", linewidths=canvas.thin)
    canvas.lines(
        [canvas.chain(m, moves) for m in members if m not in broken], colors="#707a86", linewidths=1.5 * canvas.thin
    )
    canvas.lines(
        [canvas.chain(m, moves) for m in members if m in broken], colors=FAILED, linewidths=1.5 + 1.5 * canvas.thin
    )
    turning = [canvas.at(hinges[name][1], moves) for name in chosen.cut_set if name in hinges]
    canvas.marks(
        turning,
        marker="o",
        markersize=3 + 5 * canvas.thin,
        color=FAILED,
        markerfacecolor="white",
        markeredgewidth=1.6,
        zorder=6,
    )
    canvas.supports_and_loads()
    for step, names in enumerate(
        failures_of(chosen) if len(chosen.sequence) <= 10 and result.method != "mechanisms" else (), 1
    ):
        for name in (name for name in names if name in member_of):
            chain = canvas.chain(member_of[name], moves)
            anchor = canvas.at(hinges[name][1], moves) if name in hinges else chain[0]
            canvas.label(0.6 * anchor + 0.4 * chain.mean(axis=0), f"{step}: {name}")
    canvas.ax.set_title(
        f"Mode {index % len(result.modes) + 1}: {words.percent(chosen.share)} of Pf, "
        f"β = {words.index(chosen.beta, chosen.pf)}"
    )
    return canvas.ax


def tree(result: Result, ax: Axes | None = None, *, modes: int = 12, depth: int = 6) -> Axes:
    """The branches of the leading `modes`, cut short after `depth` steps. Boxes have the element and its β."""
    ax = axes_or_new(ax)
    paths: dict[tuple[int, ...], tuple[float, int]] = {}
    for leading in (each for each in result.modes[:modes] if each.step is not None):
        path = tuple(words.positions_of(result, leading))
        share, length = paths.get(path[:depth], (0.0, 0))
        paths[path[:depth]] = share + leading.share, max(length, len(path))
    rows = {path: -float(row) for row, path in enumerate(sorted(paths))}
    nodes = {path[:k] for path in paths for k in range(len(path) + 1)}
    height = {node: float(np.mean([row for path, row in rows.items() if path[: len(node)] == node])) for node in nodes}
    for node in nodes:
        step = result.steps[node[-1]] if node else None
        label = f"{literal(step.element)}\nβ {words.index(step.beta)}" if step else "intact"
        box = {
            "boxstyle": "round,pad=0.25",
            "facecolor": "white",
            "edgecolor": FAILED if step and step.collapse else COLOURS[2],
        }
        ax.text(len(node), height[node], label, ha="center", va="center", fontsize=7, bbox=box)
        if node:
            ax.plot(
                len(node) - np.array([1, 0.5, 0.5, 0]),
                [height[node[:-1]]] * 2 + [height[node]] * 2,
                color=QUIET,
                linewidth=1,
            )
    for path, (share, length) in paths.items():
        ax.text(
            len(path) + 0.45, height[path], "… " * (length > len(path)) + words.percent(share), va="center", fontsize=8
        )
    ax.set(xlim=(-0.5, max(map(len, paths), default=0) + 1.1), ylim=(-len(paths) + 0.3 - (not paths), 0.7))
    ax.set_axis_off()
    return ax


def importance(result: Result, ax: Axes | None = None, *, count: int = 15) -> Axes:
    """Each variable's part of the scatter at failure, per-member copies together."""
    ax, leading = axes_or_new(ax), list(result.variables.items())[:count][::-1]
    ax.barh(range(len(leading)), [100 * influence.importance for _, influence in leading], color=COLOURS[2])
    ax.set_yticks(range(len(leading)), [literal(name) for name, _ in leading])
    ax.set_xlabel("importance (%)")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def judge(result: Result, ax: Axes | None = None) -> Axes:
    """The judge's collapse load factor against the kernel's, in each run. Orange runs collapse by only one."""
    if result.judge is None:
        raise ModelError('this result has no judge. Make one with: analyze(model, judge="opensees")')
    ax, plot = axes_or_new(ax), factor_plot(result.judge)
    for line in ((plot.limits, plot.limits), (plot.limits, (1, 1)), ((1, 1), plot.limits)):
        ax.plot(*line, color=QUIET, linewidth=0.8, zorder=1)
    for pairs, colour in ((plot.agreeing, COLOURS[2]), (plot.differing, FAILED)):
        own, other = np.reshape(pairs, (-1, 2)).T
        ax.scatter(own, other, s=12, color=colour, alpha=0.7, linewidths=0, zorder=2)
    ax.set(xlim=plot.limits, ylim=plot.limits, aspect="equal")
    ax.set(xlabel="collapse load factor by the kernel", ylabel=literal(f"by {result.judge.name}"))
    ax.spines[["top", "right"]].set_visible(False)
    return ax
