"""Draw ``docs/images/neck.png`` from the layered neck's own fibres."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from drivers.simulator.body.anatomy import Fibres
from drivers.simulator.layered import LayeredBody
from drivers.simulator.layered.muscles import POOLS
from drivers.simulator.settings import Settings
from realtime_core.arrays import Floats

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "neck.png"
_COLOURS = {
    "platysma": "#999999",
    "sternohyoid": "#56b4e9",
    "sternothyroid": "#0072b2",
    "thyrohyoid": "#009e73",
    "CT": "#d55e00",
}
_SUBJECT = 2


def _ends(fibres: Fibres) -> Floats:
    """Return both tendons of every bundle, (bundles, 2, 3)."""
    along = (fibres.reach_mm * np.array([1, -1]))[..., None] * fibres.direction[:, None, None]
    return (fibres.end_plate_mm[:, :, None] + along).reshape(-1, 2, 3)


def _section(axes: Axes, body: LayeredBody, height_mm: float, title: str) -> None:
    person = body.person
    axes.axhspan(0, person.skin_mm, color="#e8c4a8", linewidth=0)
    axes.axhspan(person.skin_mm, person.skin_mm + person.fat_mm, color="#fbf1c7", linewidth=0)
    for words, depth_mm in (("skin", person.skin_mm / 2), ("fat", person.skin_mm + 1.5)):
        axes.text(-39, depth_mm, words, va="center", fontsize=8)
    for pool, fibres in body.anatomy.fibres.items():
        upper, lower = _ends(fibres).transpose(1, 0, 2)
        share = (height_mm - lower[:, 1]) / (upper[:, 1] - lower[:, 1])
        cut = (lower + share[:, None] * (upper - lower))[(share >= 0) & (share <= 1)]
        axes.scatter(cut[:, 0], cut[:, 2], 4, _COLOURS[POOLS[pool][0]], linewidths=0)
    on_skin = body.placement.on_skin_mm
    row = on_skin[abs(on_skin[:, 1] - height_mm).argsort()[:5]]
    axes.scatter(row[:, 0], np.full(len(row), -0.6), 16, "black", marker="s")
    axes.set(xlim=(-40, 40), ylim=(21, -2), ylabel="Depth, mm", title=title, aspect="equal")


def _front(axes: Axes, body: LayeredBody) -> None:
    for muscle, colour in _COLOURS.items():
        for pool in (pool for pool, (name, _) in POOLS.items() if name == muscle):
            if pool not in ("platysma_left", "sternohyoid_left"):
                lines = _ends(body.anatomy.fibres[pool])[::8, :, :2]
                on_top = muscle in ("platysma", "sternohyoid")
                style = {"linewidths": 0.6, "alpha": 0.7, "zorder": 1 + on_top}
                axes.add_collection(LineCollection(list(lines), colors=colour, **style))
    x, y, _ = body.placement.on_skin_mm.T
    axes.scatter(x, y, 6, "black", zorder=3)
    axes.set(xlim=(-40, 40), ylim=(-45, 50), ylabel="Towards the chin, mm", aspect="equal")
    axes.set(title="From the front; left outer layers removed", xlabel="Towards the left, mm")


def main() -> None:
    body = LayeredBody(Settings(anatomy="layered", subject=_SUBJECT))
    figure = Figure((11, 6.2), layout="constrained")
    axes = figure.subplot_mosaic([["front", "above"], ["front", "ct"]], width_ratios=(2, 3))
    _front(axes["front"], body)
    _section(axes["above"], body, 20, "Section 20 mm above the cricothyroid space")
    _section(axes["ct"], body, 0, "Section through the cricothyroid space")
    axes["ct"].set_xlabel("Towards the left, mm")
    keys = [Patch(color=colour, label=name) for name, colour in _COLOURS.items()]
    keys.append(Patch(color="black", label="electrodes"))
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    figure.savefig(PICTURE, dpi=110)


if __name__ == "__main__":
    main()
