"""A run's learning curve, as a picture and as TensorBoard events."""

import io
import time

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter
from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.summary.writer.record_writer import RecordWriter


def curve_picture(curve: list[dict[str, float]]) -> bytes:
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    steps, savings = ([row[key] for row in curve] for key in ("steps", "savings"))
    axes.plot(steps, savings, marker="o", markersize=4, label="policy")
    axes.axhline(
        curve[0]["local_greedy"], color="black", linestyle="--", label="tuned Local-Greedy"
    )
    axes.set(xlabel="training steps", ylabel="savings on validation requests")
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(picture := io.BytesIO(), format="png", dpi=130)
    return picture.getvalue()


def curve_events(row: dict[str, float]) -> bytes:
    """One point of the curve as an event file.

    TensorBoard's own writer appends from a thread, where a full disk would go unnoticed.
    """
    values = [Summary.Value(tag=tag, simple_value=v) for tag, v in row.items() if tag != "steps"]
    writer = RecordWriter(events := io.BytesIO())
    for content in ({"file_version": "brain.Event:2"}, {"summary": Summary(value=values)}):
        event = Event(wall_time=time.time(), step=int(row["steps"]), **content)
        writer.write(event.SerializeToString())
    return events.getvalue()
