"""`explore`, which lets a notebook load Panel's scripts while the rest of the app is still being imported."""

import sys
from typing import TYPE_CHECKING, Any

import panel as pn

from ..collector import uncollected
from .panel_patches import is_extension_loaded, served_document

if TYPE_CHECKING:
    from .explorer import Explorer


@uncollected()
def explore(subject: Any = None) -> "Explorer":
    """The app, inline in a notebook or `.servable()` for `panel serve`.

    It opens on a run, a comparison, a hierarchy, a saved run's path, or anything that `load` takes.
    """
    if "ipykernel" in sys.modules and served_document() is None and not is_extension_loaded():
        # Inline, a notebook fetches nothing from other hosts.
        pn.extension(inline=True)

    from .explorer import Explorer, subject_of

    return Explorer(subject_of(subject))
