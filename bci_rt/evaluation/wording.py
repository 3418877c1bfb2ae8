"""An evaluation's figures as table rows, for the terminal and the report alike."""

from typing import Any

from bci_rt.decoding.settings import REST

Row = tuple[str, ...]
HEADLINE = ("Trials", "Detected", "False a minute", "Median delay", "Right label")


def _show(value: float | None, form: str) -> str:
    return "-" if value is None else form.format(value)


def _between(interval: tuple[float, float] | None, form: str) -> str:
    return "-" if interval is None else " to ".join(form.format(end) for end in interval)


def measures(figures: dict[str, Any]) -> list[Row]:
    """The first row is the heading."""
    luck, share, seconds = figures["chance"], "{:.0%}", "{:.2f} s"
    rows = [
        ("Movements detected", "detected", "detected_interval", share, "-"),
        ("False events a minute", "false_per_min", "false_per_min_interval", "{:.1f}", f"budget {figures['budget']:g}"),
        ("Median delay", "median_delay_s", "median_delay_interval", seconds, "-"),
        ("AUC", "auc", "auc_interval", "{:.2f}", "chance 0.50"),
    ]
    if figures["trials"]:
        rows[0] = (*rows[0][:4], f"chance {luck['detected']:.0%}, p = {luck['p_value']:.2g}")
    if luck["label_p_value"] is not None:
        levels = f"must exceed {luck['label_binomial_level']:.0%} (binomial), {luck['label_permutation_level']:.0%} (permutation)"
        rows.insert(3, ("Right label", "right_label", "right_label_interval", share, levels))
    return [
        ("Measure", "Result", "95% interval", "Against"),
        *(
            (name, _show(figures[key], form), _between(figures[ends], form), note)
            for name, key, ends, form, note in rows
        ),
        ("Time able to decide", share.format(figures["ready_share"]), "-", "-"),
    ]


def headline_row(name: str, figures: dict[str, Any]) -> Row:
    forms = {"detected": "{:.0%}", "false_per_min": "{:.2f}", "median_delay_s": "{:.2f} s", "right_label": "{:.0%}"}
    return (name, str(figures["trials"]), *(_show(figures[key], form) for key, form in forms.items()))


def by_file(figures: dict[str, Any]) -> list[Row]:
    return [("Tested", *HEADLINE), *(headline_row(file["name"], file) for file in figures["files"])]


def confusion(figures: dict[str, Any]) -> list[Row]:
    matrix = figures["confusion"]
    heading = ("What happened", *("missed" if name == REST else f"said {name}" for name in matrix))
    return [heading, *((true, *(str(row.get(given, "-")) for given in matrix)) for true, row in matrix.items())]


def tables(figures: dict[str, Any]) -> list[list[Row]]:
    return [measures(figures), confusion(figures), by_file(figures)]


def by_person(result: dict[str, Any]) -> list[Row]:
    rows: list[Row] = [("Person", *HEADLINE, "Above chance")]
    for row in result["people"]:
        if row["error"]:
            rows.append((row["person"], *"-" * len(HEADLINE), "not evaluated"))
        else:
            rows.append((*headline_row(row["person"], row), "yes" if row["better_than_chance"] else "no"))
    summary = result["summary"]
    return [*rows, (*headline_row("All", summary), f"{summary['better_than_chance']} of {summary['people']}")]


def as_lines(rows: list[Row]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows]
