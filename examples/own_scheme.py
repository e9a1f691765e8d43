"""A scheme of one's own. Run it, or: gridstrata solve case118_ieee --scheme examples/own_scheme.py:over_relaxed"""

import gridstrata as gs


@gs.scheme
def over_relaxed(agents, alpha: float = 1.6):
    """ADMM that overshoots each step by alpha."""
    targets, prices = agents.start()
    while True:
        values = alpha * agents.solve(targets, prices, agents.rho) + (1 - alpha) * targets
        targets = agents.average(values)
        prices = prices + agents.rho * (values - targets)
        yield targets, prices


if __name__ == "__main__":
    print(gs.compare("teaching", ["central", "hierarchical", {"scheme": over_relaxed, "alpha": 1.5}]).table)
