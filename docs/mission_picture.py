"""Makes mission.gif beside this file, from a true trajectory: `python docs/mission_picture.py`."""

import sys
from pathlib import Path

import numpy as np
import yaml
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

import refgov_ros
from refgov_ros.sim.runner import Flight

SCENARIO = "mission"
SPEED, FRAME, TRAIL = 4, 0.08, 14  # times real time; s on the screen; frames
COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
VIEW = np.array([[1, 0], [0.3, 0.65], [0, 0.42]])  # an oblique projection, from the south


def fly(scenario):
    """The positions (n, 3) and a report at each frame."""
    flight, frames = Flight(scenario), []
    while not frames or not flight.summary().mission_complete:
        flight.run((len(frames) + 1) * SPEED * FRAME)
        frames.append((flight.time, flight.plant.position.copy(), flight.reports[0]))
        assert flight.time < 600, "the mission does not end"
    assert flight.summary().safe
    return frames


def outline(shape):
    """Of a box or a cylinder, anticlockwise on the ground: (k, 2)."""
    if "center" in shape:
        angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
        return shape["center"] + shape["radius"] * np.column_stack((np.cos(angles), np.sin(angles)))
    (west, south, _), (east, north, _) = shape["min"], shape["max"]
    return np.array([[west, south], [east, south], [east, north], [west, north]])


def seen(corners, z):
    return np.column_stack((corners, np.full(len(corners), z))) @ VIEW


def draw_scene(axes, constraints):
    """Things further north are drawn first."""
    field = constraints.pop("field")
    ground = seen(outline(field), 0)
    axes.fill(*ground.T, facecolor="#eef3ea", edgecolor="#8aa37f", zorder=-100)
    for shape in constraints.values():
        corners, height = outline(shape), shape.get("max", field["max"])[2]
        low, high = seen(corners, 0), seen(corners, height)
        style = {"zorder": -corners[:, 1].mean(), "linewidth": 0, "alpha": 0.75}
        for a, b in zip(range(len(corners)), np.roll(range(len(corners)), -1), strict=True):
            if low[b, 0] > low[a, 0]:  # this wall faces us
                turned = abs(corners[b, 1] - corners[a, 1]) > abs(corners[b, 0] - corners[a, 0])
                wall = np.array([low[a], low[b], high[b], high[a]])
                axes.fill(*wall.T, facecolor="#7d858e" if turned else "#9aa2ab", **style)
        axes.fill(*high.T, facecolor="#c3c9d0", **style)
    axes.set(xlim=ground[[0, 2], 0] + [-0.5, 0.5], ylim=ground[[0, 2], 1] + [-0.5, 2.5], aspect=1)
    axes.axis("off")


def draw_frame(axes, frames):
    """The last of them, with trails. Returns what is to be removed again."""
    time, positions, report = frames[-1]
    step = f"{time:4.0f} s   step {report.step + 1} of {report.steps}: {report.kind}"
    drawn = [axes.text(0.02, 0.95, step, transform=axes.transAxes, family="monospace", size=11)]
    trails = np.array([frame[1] for frame in frames[-TRAIL:]]) @ VIEW
    for i, (position, colour) in enumerate(zip(positions, COLOURS, strict=True)):
        stem, depth = np.array([position * [1, 1, 0], position]) @ VIEW, -position[1]
        drawn += axes.plot(*stem[0], "o", color="#b9c4b2", markersize=3, zorder=-99)
        drawn += axes.plot(*stem.T, color="#b9c4b2", linewidth=0.6, zorder=depth)
        drawn += axes.plot(*trails[:, i].T, color=colour, linewidth=1.2, alpha=0.5, zorder=depth)
        drawn += axes.plot(*stem[1], "o", color=colour, markersize=7, zorder=depth)
    return drawn


def main(target: Path) -> None:
    scenario = refgov_ros.load(SCENARIO)
    canvas = FigureCanvasAgg(figure := Figure(figsize=(8, 3.8), dpi=100))
    axes, frames, images = figure.add_axes((0, 0, 1, 1)), fly(scenario), []
    draw_scene(axes, yaml.safe_load(scenario.text)["constraints"])
    for count in range(1, len(frames) + 1):
        drawn = draw_frame(axes, frames[:count])
        canvas.draw()
        images.append(Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB"))
        for artist in drawn:
            artist.remove()
    # With one palette, a frame need hold only what has moved.
    palette = images[len(images) // 4].quantize(128, Image.Quantize.MAXCOVERAGE)
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    durations = [1000 * FRAME] * len(rest) + [1200]
    first.save(target, save_all=True, append_images=rest, duration=durations, loop=0)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).with_name("mission.gif"))
