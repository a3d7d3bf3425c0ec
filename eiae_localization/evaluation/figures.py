"""What the pictures share: one look, and the ways out to a file or a page."""

import base64
import io
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

INK, GREY = "#1c2430", "#9aa3ad"
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
MODE_COLOURS = {"INIT": GREY, "AKF": GREEN, "DR": ORANGE}


def new_figure(width_in: float, height_in: float) -> Figure:
    """Made without pyplot, so it needs no display."""
    return Figure(figsize=(width_in, height_in), dpi=130, layout="constrained")


def tidy(axes: Axes, x_label: str = "", y_label: str = "", title: str = "") -> None:
    axes.set(xlabel=x_label, ylabel=y_label, axisbelow=True)
    axes.set_title(title, loc="left", fontsize=11, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e9ed")


def save_png(figure: Figure, file: Path | io.BytesIO) -> None:
    figure.savefig(file, format="png", metadata={"Software": None})


def data_url(figure: Figure) -> str:
    buffer = io.BytesIO()
    save_png(figure, buffer)
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
