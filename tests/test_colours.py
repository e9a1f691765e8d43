"""The colours as people see them who lack one kind of cone (Machado et al., 2009), measured in CAM02-UCS."""

import numpy as np
import pytest
from colorspacious import cspace_convert
from scipy.spatial.distance import pdist

from gridstrata.engine.schemes.registry import schemes
from gridstrata.views.palette import MORE_RUNS, PARTITIONS, THEMES, ramp, rgb, scheme_colour

pytestmark = pytest.mark.parametrize("vision", [None, "protanomaly", "deuteranomaly", "tritanomaly"])
CLEARLY_APART = 10  # about 1 can just be noticed


def seen(colours, vision):
    space = {"name": "sRGB1+CVD", "cvd_type": vision, "severity": 100} if vision else "sRGB1"
    return cspace_convert(np.clip(cspace_convert(colours / 255, space, "sRGB1"), 0, 1), "sRGB1", "CAM02-UCS")


@pytest.mark.parametrize("theme", THEMES)
@pytest.mark.parametrize(("scale", "turns"), [("mismatch", 0), ("values", 0), ("diverging", 1)])
def test_a_scale_changes_steadily_in_lightness_and_its_quarters_differ(vision, theme, scale, turns):
    colours = seen(ramp(getattr(THEMES[theme], scale), np.linspace(0, 1, 21)), vision)
    assert np.count_nonzero(np.diff(np.sign(np.diff(colours[:, 0])))) == turns
    assert pdist(colours[::5]).min() > CLEARLY_APART


@pytest.mark.parametrize("theme", THEMES)
def test_the_lines_of_runs_differ_from_each_other_and_from_the_page(vision, theme):
    built_in = list(map(scheme_colour, schemes()))
    colours = [*built_in, *set(MORE_RUNS) - set(built_in), THEMES[theme].page]
    assert pdist(seen(rgb(colours), vision)).min() > CLEARLY_APART


def test_the_colours_of_partitions_differ(vision):
    assert pdist(seen(rgb(PARTITIONS), vision)).min() > CLEARLY_APART
