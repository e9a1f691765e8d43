"""Judge a run by the validator and by the separately stated model."""

from driving import validated

# A cost may be zero, so an error of this share of the turnover is allowed, or of this many $/MWh on the load.
LEAST_ERROR, LEAST_PRICE = 2e-7, 2e-7


def verdict(run, reference, optimum):
    """One word if the run is right, or says that it has no answer. What is wrong begins with WRONG."""
    if run.status == "infeasible":
        return "infeasible" if optimum is None else f"WRONG: infeasible, but the optimum is {optimum.cost:.8g}"
    if run.status != "solved":
        return "failed"
    check = validated(run)
    if not check.holds():
        return f"WRONG: {check}"
    if optimum is None or not _agree(run, optimum):
        # The problem is not convex, so two optima may differ. Ours must then be one for the reference too.
        optimum = reference.solve(near=run)
        if optimum is None:
            return "unconfirmed"
        return "local" if _agree(run, optimum) else f"WRONG: {run.objective:.8g}, against {optimum.cost:.8g}"
    return "solved"


def _agree(run, optimum):
    allowed = max(run.options["tolerance"] * abs(optimum.cost), LEAST_ERROR * optimum.turnover)
    allowed = max(allowed, LEAST_PRICE * run.network.summary()["load_mw"])
    return max(abs(cost - optimum.cost) for cost in (run.objective, run.generators["cost_usd_per_h"].sum())) <= allowed
