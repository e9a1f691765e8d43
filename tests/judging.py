"""Judge a run by the validator and by the separately stated model."""

from driving import validated
from reference_model import Reference

from gridstrata.network.solution import solved_case
from gridstrata.runs.results.tables import results_of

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
        near = reference.solve(near=run)
        if near is not None and _agree(run, near):
            return "local"
        if near is not None and _agree(run, near, near.error):
            # At a cost of next to nothing, the reference's own distance from its limits is worth more than the cost.
            return "within the reference's error"
        if any("get a reactance" in note for note in run.network.notes):
            # Or it is the optimum with the breakers' reactance that the note names, where the reference has none.
            repaired = solved_case(run.network, results_of(run.record).solution)
            near = Reference(run.network, repaired).solve(near=run)
            if near is not None and _agree(run, near):
                return "as noted"
        return "unconfirmed" if near is None else f"WRONG: {run.objective:.8g}, against {near.cost:.8g}"
    return "solved"


def _agree(run, optimum, also_allowed=0.0):
    allowed = max(run.options["tolerance"] * abs(optimum.cost), LEAST_ERROR * optimum.turnover)
    allowed = max(allowed, LEAST_PRICE * run.network.summary()["load_mw"], also_allowed)
    summed = run.generators["p_mw" if run.network.is_costless else "cost_usd_per_h"].sum()
    return max(abs(cost - optimum.cost) for cost in (run.objective, summed)) <= allowed
