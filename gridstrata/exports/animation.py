"""A run as a GIF or an MP4. What never moves is drawn once."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import imageio_ffmpeg
import numpy as np
from PIL import Image

from ..runs.comparison import Comparison
from ..views.palette import ramp
from ..views.plots.styling import THEME
from .look import Look
from .run_figure import RunFigure

FRAMES_A_SECOND = 8
HOLD_SECONDS = 2
MOST_GIF_FRAMES = 300


def write_animation(comparison: Comparison, path: Path, look: Look, progress: Callable[[int, int], None]) -> None:
    is_gif = path.suffix.lower() == ".gif"
    figure = RunFigure(comparison, look, dpi=90 if is_gif else 120, moves=True)
    steps = np.arange(max(len(run.record.frames) for run in comparison.runs))
    if is_gif and len(steps) > MOST_GIF_FRAMES:
        steps = np.linspace(0, steps[-1], MOST_GIF_FRAMES).round().astype(int)
    (_write_gif if is_gif else _write_mp4)(_pictures(figure, steps.tolist(), progress), path)


def _pictures(figure: RunFigure, steps: list[int], progress: Callable[[int, int], None]) -> Iterator[Any]:
    for artist in figure.moving:
        artist.set_animated(True)
    with figure.drawing():
        figure.canvas.draw()
    background = figure.canvas.copy_from_bbox(figure.figure.bbox)

    for done, step in enumerate(steps, 1):
        figure.show(step)
        figure.canvas.restore_region(background)
        for artist in figure.moving:
            figure.figure.draw_artist(artist)
        yield np.array(figure.canvas.buffer_rgba())[:, :, :3].copy()
        progress(done, len(steps))


def _write_gif(pictures: Iterator[Any], path: Path) -> None:
    """One palette for all frames, with the whole mismatch ramp in it, so that nothing flickers."""
    first = Image.fromarray(next(pictures))
    still = first.quantize(200, Image.Quantize.MAXCOVERAGE, kmeans=2).getpalette() or []
    fading = 0.88 * ramp(THEME.mismatch, np.linspace(0, 1, 54)) + 0.12 * 255
    palette = Image.new("P", (1, 1))
    palette.putpalette([255, 255, 255, *still[:600], *fading.astype(int).ravel().tolist()])

    colours = np.reshape(palette.getpalette() or [], (-1, 3))
    frames = []
    for picture in (np.asarray(first), *pictures):
        indices = np.array(Image.fromarray(picture).quantize(palette=palette, dither=Image.Dither.NONE))
        # Pillow's quick match would turn the white page slightly grey.
        indices[(picture == 255).all(axis=2)] = 0
        frames.append(Image.fromarray(indices))
        frames[-1].putpalette(colours.ravel().tolist())
    durations = [1000 // FRAMES_A_SECOND] * (len(frames) - 1) + [1000 * HOLD_SECONDS]
    frames[0].save(path, save_all=True, append_images=frames[1:], duration=durations, loop=0)


def _write_mp4(pictures: Iterator[Any], path: Path) -> None:
    picture = next(pictures)
    writer = imageio_ffmpeg.write_frames(
        str(path.resolve()),
        picture.shape[1::-1],
        fps=FRAMES_A_SECOND,
        quality=7,
        macro_block_size=2,
        ffmpeg_log_level="error",
    )
    writer.send(None)
    try:
        with contextlib.closing(writer):
            writer.send(picture)
            for picture in pictures:
                writer.send(picture)
            for _ in range(HOLD_SECONDS * FRAMES_A_SECOND):
                writer.send(picture)
        # The writer does not say when ffmpeg fails as it closes.
        imageio_ffmpeg.count_frames_and_secs(str(path.resolve()))
    except (OSError, RuntimeError):
        # Nor does it pass on ffmpeg's reason. If the disk is the cause, one more write names it.
        with path.open("ab", buffering=0) as file:
            for _ in range(2):
                file.write(bytes(2**16))
        raise OSError(0, "ffmpeg left no whole video") from None
