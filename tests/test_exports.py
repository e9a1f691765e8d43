"""Files that a run is written as. The HTML replay is played in test_browser_sharing.py."""

import subprocess
from xml.etree import ElementTree

import imageio_ffmpeg
import numpy as np
import pandas as pd
import pytest
from conftest import absent
from driving import command, fields_of, solve_here
from PIL import Image, ImageSequence

import gridstrata as gs
from gridstrata.views.plots.styling import as_text


@pytest.fixture(scope="module")
def run():
    fields = fields_of("teaching") | {"bus_name": ["=HYPERLINK(1)", "-2+3", "@x", *["Köln, Süd"] * 9]}
    return solve_here(gs.partition(fields, 3), "decentralized", max_steps=8)


def test_figures_show_the_chosen_step(tmp_path, run):
    for name, step in (("first.png", 1), ("last.png", None), ("a.svg", None)):
        gs.export(run, tmp_path / name, step=step)
    first, last = (np.asarray(Image.open(tmp_path / name), dtype=int) for name in ("first.png", "last.png"))

    def loud(picture):
        return np.count_nonzero(picture[:, :1300, 0] - picture[:, :1300, 2] > 80)

    assert loud(first) > 1.3 * loud(last)
    assert ElementTree.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")


def test_animations_have_a_frame_for_each_step(tmp_path, run):
    gs.export(run, tmp_path / "a.gif")
    gs.export(run, tmp_path / "a.mp4")
    with Image.open(tmp_path / "a.gif") as gif:
        assert len({frame.convert("RGB").tobytes() for frame in ImageSequence.Iterator(gif)}) == 9
    assert imageio_ffmpeg.count_frames_and_secs(str(tmp_path / "a.mp4"))[0] == 9 + 16


def test_tables_keep_numbers_as_numbers_and_names_as_text(tmp_path, run):
    run.save(tmp_path / "a.run")
    assert command("export", tmp_path / "a.run", tmp_path / "buses.csv", "--table", "buses").returncode == 0
    gs.export(run, tmp_path / "history.csv")
    buses, history = pd.read_csv(tmp_path / "buses.csv"), pd.read_csv(tmp_path / "history.csv")
    assert buses["name"].tolist()[:4] == ["'=HYPERLINK(1)", "'-2+3", "'@x", "Köln, Süd"]
    np.testing.assert_allclose(buses["angle_deg"], run.buses["angle_deg"])
    np.testing.assert_allclose(history["objective ($/h)"], run.history["objective"])


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.eps", {}, "extension"),
        ("a.png", {"step": 99}, "steps 0 to 8"),
        ("a.gif", {"step": 1}, "every step"),
        ("a.csv", {"table": "lines"}, "choose from buses"),
    ],
)
def test_an_impossible_export_is_named_and_leaves_no_file(tmp_path, run, name, options, message):
    with pytest.raises(gs.InputError, match=message):
        gs.export(run, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("error")
def test_a_chinese_name_is_drawn_in_a_font_that_has_it(tmp_path):
    if not subprocess.run(["fc-list", ":lang=zh"], capture_output=True).stdout:
        absent("no Chinese font is installed")
    gs.export(solve_here("teaching"), tmp_path / "华东電網.m")
    gs.export(solve_here(tmp_path / "华东電網.m"), tmp_path / "a.png")
    assert len(as_text("华东電網")["family"]) > len(as_text("Köln")["family"])
