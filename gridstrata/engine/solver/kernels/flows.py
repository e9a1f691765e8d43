"""The power that leaves a bus into a branch end or shunt, with its exact derivatives. See the formulations' `Ends`."""

import cmath

from .compiling import Output, Phasors, PlaceTable, Table, Values, helper, kernel


@kernel
def powers(x: Values, variables: PlaceTable, own: Phasors, mutual: Phasors, flows: Table) -> None:
    """For each end: P, Q, conj(mutual)·exp(j(θi − θj)) and conj(own) in two parts each, Vi and Vj."""
    for end in range(len(own)):
        near, far = x[variables[end, 2]], x[variables[end, 3]]
        turned = mutual[end].conjugate() * cmath.rect(1.0, x[variables[end, 0]] - x[variables[end, 1]])
        g, b = own[end].real, -own[end].imag
        flows[end, 0], flows[end, 1] = near * (g * near + turned.real * far), near * (b * near + turned.imag * far)
        flows[end, 2], flows[end, 3], flows[end, 4], flows[end, 5] = turned.real, turned.imag, g, b
        flows[end, 6], flows[end, 7] = near, far


@helper
def _slopes(flows: Table, end: int) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Of P and of Q, by θi, θj, Vi and Vj."""
    real, imag, g, b = flows[end, 2], flows[end, 3], flows[end, 4], flows[end, 5]
    near, far = flows[end, 6], flows[end, 7]
    both = near * far
    return (
        (-imag * both, imag * both, 2 * g * near + real * far, real * near),
        (real * both, -real * both, 2 * b * near + imag * far, imag * near),
    )


@kernel
def add_values(flows: Table, rows: PlaceTable, weight: Values, sag: Values, values: Output) -> None:
    for end in range(len(flows)):
        p, q = flows[end, 0], flows[end, 1]
        values[rows[end, 0]] += p
        values[rows[end, 1]] += q
        if rows[end, 2] >= 0:
            values[rows[end, 2]] += weight[end] * (p * p + q * q) + sag[end] * (1 - flows[end, 6] ** 2)


@kernel
def jacobian(flows: Table, rows: PlaceTable, weight: Values, sag: Values, balances: Table, limits: Table) -> None:
    """Eight entries an end for its balance rows, and four for the limit row of each rated one."""
    rated = 0
    for end in range(len(flows)):
        by_p, by_q = _slopes(flows, end)
        for k in range(4):
            balances[end, k], balances[end, 4 + k] = by_p[k], by_q[k]
        if rows[end, 2] >= 0:
            for k in range(4):
                limits[rated, k] = 2 * weight[end] * (flows[end, 0] * by_p[k] + flows[end, 1] * by_q[k])
            limits[rated, 2] -= 2 * sag[end] * flows[end, 6]
            rated += 1


@kernel
def hessian(flows: Table, rows: PlaceTable, weight: Values, sag: Values, multipliers: Values, entries: Table) -> None:
    """Ten entries an end: the lower triangle over θi, θj, Vi and Vj, row by row."""
    for end in range(len(flows)):
        # |S|² curves as S does, weighted by 2S, and by the products of S's own slopes.
        price = multipliers[rows[end, 2]] if rows[end, 2] >= 0 else 0.0
        limit = 2 * weight[end] * price
        on_p = multipliers[rows[end, 0]] + limit * flows[end, 0]
        on_q = multipliers[rows[end, 1]] + limit * flows[end, 1]
        real, imag = on_p * flows[end, 2] + on_q * flows[end, 3], on_p * flows[end, 3] - on_q * flows[end, 2]
        angles, near, far = real * flows[end, 6] * flows[end, 7], imag * flows[end, 7], imag * flows[end, 6]
        own = 2 * (on_p * flows[end, 4] + on_q * flows[end, 5] - sag[end] * price)
        curvature = (-angles, angles, -angles, -near, near, own, -far, far, real, 0.0)

        by_p, by_q = _slopes(flows, end)
        entry = 0
        for i in range(4):
            for j in range(i + 1):
                entries[end, entry] = curvature[entry] + limit * (by_p[i] * by_p[j] + by_q[i] * by_q[j])
                entry += 1
