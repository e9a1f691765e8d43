"""The power into the end of a branch whose ratio or shift is a variable. See the formulations' `TappedEnds`."""

import cmath

from .compiling import Output, Phasors, PlaceTable, Table, Values, helper, kernel


@kernel
def parts(
    x: Values, variables: PlaceTable, own: Phasors, shunt: Phasors, mutual: Phasors, powers: Table, found: Table
) -> None:
    """For each end, the real and imaginary parts of its three terms, and 1/Vi, 1/Vj and 1/ratio."""
    for end in range(len(own)):
        near, far, ratio = x[variables[end, 2]], x[variables[end, 3]], x[variables[end, 4]]
        angle = x[variables[end, 0]] - x[variables[end, 1]] + powers[end, 2] * x[variables[end, 5]]
        behind = own[end].conjugate() * near**2 * ratio ** powers[end, 0]
        across = mutual[end].conjugate() * cmath.rect(near * far * ratio ** powers[end, 1], angle)
        for k, term in enumerate((behind, shunt[end].conjugate() * near**2, across)):
            found[end, 2 * k], found[end, 2 * k + 1] = term.real, term.imag
        found[end, 6], found[end, 7], found[end, 8] = 1 / near, 1 / far, 1 / ratio


@helper
def _terms(found: Table, end: int) -> tuple[complex, complex, complex]:
    row = found[end]
    return complex(row[0], row[1]), complex(row[2], row[3]), complex(row[4], row[5])


@helper
def _slopes(found: Table, powers: Table, end: int) -> tuple[complex, ...]:
    """Of S, by θi, θj, Vi, Vj, the ratio and the shift."""
    behind, shunt, across = _terms(found, end)
    by_ratio = (powers[end, 0] * behind + powers[end, 1] * across) * found[end, 8]
    by_near, by_far = (2 * (behind + shunt) + across) * found[end, 6], across * found[end, 7]
    return 1j * across, -1j * across, by_near, by_far, by_ratio, 1j * powers[end, 2] * across


@kernel
def add_values(found: Table, rows: PlaceTable, weight: Values, sag: Values, values: Output) -> None:
    for end in range(len(found)):
        behind, shunt, across = _terms(found, end)
        power = behind + shunt + across
        values[rows[end, 0]] += power.real
        values[rows[end, 1]] += power.imag
        if rows[end, 2] >= 0:
            values[rows[end, 2]] += weight[end] * abs(power) ** 2 + sag[end] * (1 - found[end, 6] ** -2)


@kernel
def jacobian(
    found: Table, powers: Table, rows: PlaceTable, weight: Values, sag: Values, balances: Table, limits: Table
) -> None:
    """Twelve entries an end for its balance rows, and six for the limit row of each rated one."""
    rated = 0
    for end in range(len(found)):
        (behind, shunt, across), slopes = _terms(found, end), _slopes(found, powers, end)
        for k in range(6):
            balances[end, k], balances[end, 6 + k] = slopes[k].real, slopes[k].imag
        if rows[end, 2] >= 0:
            for k in range(6):
                limits[rated, k] = 2 * weight[end] * ((behind + shunt + across).conjugate() * slopes[k]).real
            limits[rated, 2] -= 2 * sag[end] / found[end, 6]
            rated += 1


@kernel
def hessian(
    found: Table, powers: Table, variables: PlaceTable, rows: PlaceTable, weight: Values, sag: Values,
    multipliers: Values, entries: Table,
) -> None:  # fmt: skip
    """The lower triangle of each end, row by row.

    A term T is a product of powers and of a turn. With g for the slopes of log T, it curves as T·(g·gᵀ + diag(g′)).
    """
    for end in range(len(found)):
        (behind, shunt, across), slopes = _terms(found, end), _slopes(found, powers, end)
        price = multipliers[rows[end, 2]] if rows[end, 2] >= 0 else 0.0
        limit = 2 * weight[end] * price
        on = (
            complex(multipliers[rows[end, 0]], multipliers[rows[end, 1]]) + limit * (behind + shunt + across)
        ).conjugate()
        inverse = (0.0, 0.0, found[end, 6], found[end, 7], found[end, 8], 0.0)
        of_behind = (0.0, 0.0, 2 * inverse[2], 0.0, powers[end, 0] * inverse[4], 0.0)
        of_across = (1j, -1j, inverse[2] + 0j, inverse[3] + 0j, powers[end, 1] * inverse[4] + 0j, 1j * powers[end, 2])
        on_behind, on_across, entry = (on * behind).real, on * across, 0
        for i in range(6):
            for j in range(i + 1):
                bend = inverse[i] * (i == j)
                value = on_behind * of_behind[i] * (of_behind[j] - bend)
                value += (on_across * of_across[i] * (of_across[j] - bend)).real
                value += limit * (slopes[i].conjugate() * slopes[j]).real
                # Where two places hold one variable, their entry is on the diagonal and brings its mirror image.
                entries[end, entry] = value * (2 if i != j and variables[end, i] == variables[end, j] else 1)
                entry += 1
        entries[end, 5] += 2 * (on * shunt).real * inverse[2] ** 2 - 2 * sag[end] * price
