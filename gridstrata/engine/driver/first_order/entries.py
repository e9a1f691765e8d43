"""What each entry of a scheme's arrays stands for."""

from typing import Any

import numpy as np

from ...agents.lifted import LiftedProblem
from ...agents.sharing import Sharing


def entries_table(lifted: LiftedProblem, sharing: Sharing) -> Any:
    import pandas as pd  # which a rank needs for nothing else

    coupling, variables, matrix, ids = sharing.coupling, lifted.problem.variables, sharing.matrix, lifted.nodes.ids
    copies = [matrix.indices[begin:end] for begin, end in zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True)]
    copy = np.array([each[np.argmax(coupling.is_owner[each])] for each in copies], dtype=int)
    variable = coupling.variable[coupling.target[copy]]
    names = np.array([quantity.name for quantity in lifted.terms.quantities], dtype=object)[variables.kind[variable]]
    # A flow across a tie line weighs two copies, with opposite signs or with the same.
    is_pair, is_sum = np.diff(matrix.indptr) > 1, matrix.sum(axis=1) != 0
    names = names + np.where(is_pair, np.where(is_sum, " sum", " difference"), "")

    holders: dict[int, list[int]] = {}
    for entry in np.argsort(~coupling.is_owner[copy], kind="stable").tolist():
        holders.setdefault(int(sharing.value[entry]), []).append(int(sharing.holder[entry]))
    pairs = zip(sharing.value.tolist(), sharing.holder.tolist(), strict=True)
    neighbours = [next(other for other in holders[value] if other != holder) for value, holder in pairs]

    snapshot, node = np.divmod(variables.node[variable], len(ids))
    columns = {"partition": sharing.holder + 1, "neighbour": np.array(neighbours, dtype=int) + 1}
    table = pd.DataFrame(columns | {"node": [ids[each] for each in node], "quantity": names})
    return table.assign(**lifted.hierarchy.network.snapshots.column(snapshot))
