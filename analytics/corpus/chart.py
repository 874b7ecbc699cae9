"""A chart of counts, as rates."""

import io
import warnings
from importlib.resources import files
from pathlib import Path
from typing import Any

import pyarrow as pa

from mojiflow.storage.errors import UsageError

FORMATS = ("png", "svg", "pdf")
_MOST_BARS = 60


def chart_format(name: str) -> str:
    if (suffix := name.rpartition(".")[2].lower()) not in FORMATS:
        raise UsageError(f"{name}: a chart's name ends in one of .{', .'.join(FORMATS)}")
    return suffix


def chart(counts: pa.Table, by: str | None, kind: str) -> bytes:
    """Lines over years, and bars for other groups. A line leaves out books with no year."""
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.font_manager import FontProperties, fontManager
    from matplotlib.lines import Line2D
    from matplotlib.ticker import MaxNLocator

    font = str(next(Path(str(files("matplotlib_fontja"))).rglob("*.ttf")))
    fontManager.addfont(font)
    rows = [row for row in counts.to_pylist() if row["characters"]]
    over_time = pa.types.is_integer(counts["group"].type) and any(row["group"] for row in rows)
    terms = list(dict.fromkeys(counts["term"].to_pylist()))
    groups = _commonest(
        [row for row in rows if row["group"] is not None or not over_time], over_time
    )
    style = {"font.family": FontProperties(fname=font).get_name(), "text.parse_math": False}
    with matplotlib.rc_context(style | {"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        height = 4.5 if over_time else 1.5 + len(groups) * (0.1 + 0.18 * len(terms))
        figure = Figure((8, height), dpi=120, layout="constrained")
        axes, handles = figure.subplots(), []
        for number, term in enumerate(terms):
            own = {row["group"]: row for row in rows if row["term"] == term}
            exact, estimated = (
                [own[group][name] for group in groups]
                for name in ("per_million", "estimated_per_million")
            )
            colour, width = f"C{number}", 0.8 / len(terms)
            if over_time:
                axes.plot(groups, exact, ":", color=colour)
                axes.plot(groups, estimated, "o-", color=colour, markersize=4, clip_on=False)
            else:
                places = [at - 0.4 + (number + 0.5) * width for at in range(len(groups))]
                axes.barh(places, estimated, width, color=colour, alpha=0.4)
                axes.barh(places, exact, width, color=colour)
            handles.append(Line2D([], [], color=colour, linewidth=4))
        rate = "per million characters"
        if over_time:
            axes.set(xlabel=by, ylabel=rate, ylim=(0, None))
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
            axes.ticklabel_format(useOffset=False)
        else:
            labels = ["—" if group is None else str(group) for group in groups]
            axes.set(xlabel=rate, ylim=(len(groups) - 0.5, -0.5) if groups else None)
            axes.set_yticks(range(len(groups)), labels)
        key = (
            "solid: with misread ones; dotted: exact" if over_time else "dark: exact; pale: misread"
        )
        axes.set_title(key, loc="right", fontsize="small")
        axes.spines[["top", "right"]].set_visible(False)
        figure.legend(handles, terms, loc="outside upper left", ncols=6, frameon=False)
        figure.savefig(file := io.BytesIO(), format=kind)
    return file.getvalue()


def _commonest(rows: list[dict[str, Any]], every: bool) -> list[Any]:
    """The groups in their order; of too many bars, those with the highest rates."""
    groups = list(dict.fromkeys(row["group"] for row in rows))
    ranked = sorted(rows, key=lambda row: -row["estimated_per_million"])
    kept = set(list(dict.fromkeys(row["group"] for row in ranked))[:_MOST_BARS])
    return [group for group in groups if every or group in kept]
