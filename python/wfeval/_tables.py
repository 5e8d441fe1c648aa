"""Each job's results as flat rows."""

import json
from typing import Any, TypeAlias

from ._native import JobOutput

Row: TypeAlias = dict[str, Any]
Tables: TypeAlias = dict[str, list[Row]]

VIEWS = ("up", "down", "both")


def flat(fields: Row, **first: Any) -> Row:
    """The fields that hold one value each. An interval becomes two."""
    row = first
    for name, value in fields.items():
        if name.endswith(("interval", "range")) and isinstance(value, list | None):
            stem = name.removesuffix("interval").removesuffix("range")
            row[f"{stem}low"], row[f"{stem}high"] = value or (None, None)
        elif not isinstance(value, list | dict):
            row.setdefault(name, value)
    return row


def of_attack(answer: JobOutput) -> Tables:
    attacks = json.loads(answer.json())["attacks"]
    tables = {"attacks": [flat(attack) for attack in attacks]}
    for name in ("pages", "confusion", "looks"):
        tables[name] = [flat(row, attack=attack["name"]) for attack in attacks for row in attack[name]]
    tables["predictions"] = answer.predictions()
    return tables


def of_comparison(answer: JobOutput) -> Tables:
    rows = json.loads(answer.json())["defences"]
    return {
        "defences": [
            flat(row["verdict"], defence=row["name"], baseline=row["baseline"]) | flat(row["overhead"]) for row in rows
        ],
        "attacks": [flat(attack, defence=row["name"]) for row in rows for attack in row["attacks"]],
    }


def of_deniability(answer: JobOutput) -> Tables:
    results = json.loads(answer.json())
    views = {view: results[view] for view in VIEWS if view in results}
    histories = [
        (flat(history, view=view, starts=json.dumps(history["starts"])), history["probability"] or {})
        for view, analysis in views.items()
        for history in analysis["histories"]
    ]
    return {
        "pages": [flat(page, view=view) for view, analysis in views.items() for page in analysis["pages"]],
        "histories": [history for history, _ in histories],
        "probabilities": [
            {"view": history["view"], "starts": history["starts"], "page": page, "probability": probability}
            for history, pages in histories
            for page, probability in pages.items()
        ],
    }
