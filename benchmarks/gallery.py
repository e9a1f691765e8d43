"""Draw the six kinds of network for the docs.

python benchmarks/gallery.py
"""

from pathlib import Path

from paper_figures import save

import gridstrata as gs

COLOURS = {
    **{"case118_ieee": "line loading", "microgrids": "nodal price", "gas_network": "flow"},
    **{"water_network": "flow", "road_network": "traffic", "supply_chain": "shipped"},
}

if __name__ == "__main__":
    maps = [
        gs.plot(gs.solve(name, "newton"), "map", colour=colour).opts(title=name, backend="matplotlib")
        for name, colour in COLOURS.items()
    ]
    save([maps[0::2], maps[1::2]], Path(__file__).parents[1] / "docs/images/gallery.png", (13, 12.5))
