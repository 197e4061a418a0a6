"""The attributes by which the live page knows what a mark is, and what a drop somewhere sets."""

from __future__ import annotations

import json

from ccm.memory.views.picturing import Drawing
from ccm.times.showing import as_json


def of_mark(drawing: Drawing, mark: int) -> dict[str, str]:
    return {"data_atom": drawing.atoms[mark]} if drawing.atoms else {}


def of_place(drawing: Drawing, **indexes: int) -> dict[str, str]:
    """By the index on each axis."""
    axes = [(drawing.axes[name], at) for name, at in indexes.items() if name in drawing.axes]
    values = {axis.sets: as_json(axis.labels[at]) for axis, at in axes if axis.sets}
    return {"data_sets": json.dumps(values)} if values else {}
