"""A model's step and its R0, written out for a reader."""

from collections.abc import Iterator

import sympy as sp

import epicore as ec
from epicore.analysis.reproduction import Formulas
from epicore.errors import InputError
from epicore.model.expressions import n
from epicore.model.linear import cofactors, with_plain_signs
from epicore.model.model import Reading
from epicore.model.parameters import sizes_of
from epicore.model.system import Block
from epicore.publish.report.model_file import ModelFile
from epicore.publish.report.study import populations

_MOST_TERMS = 6  # in one of Cramer's formulas


def solved_step(file: ModelFile) -> list[tuple[sp.Expr, sp.Expr]]:
    """Assignments that take one step when done in order. A left side is a new value, a column of them, or a name.

    Unlike `Model.explicit_step`, they use the new values found so far, which keeps each short enough to read.
    """
    # A sum over I[n+1-j] hides a new value, so a definition with one is written out.
    keep = [
        name.name
        for name, value in file.model.definitions.items()
        if all((entry.indices[0] - n).as_coeff_Add()[0] < 1 for entry in value.atoms(sp.Indexed) if entry.has(n))
    ]
    blocks = Reading(file.model.text, keep).system.sized(sizes_of(file.model, file.params)).blocks
    taken = {*file.model.parameters, *file.model.states, *keep}
    return [assignment for block in blocks for assignment in _solved(block, taken)]


def _solved(block: Block, taken: set[str]) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    if block.matrix is None or block.vector is None:
        names = ", ".join(map(str, block.unknowns))
        raise InputError(f"the equations are not linear in {names}, so runs solve them numerically at each step.")
    matrix, vector = (
        sp.Matrix(block.matrix).applyfunc(with_plain_signs),
        block.vector.applyfunc(with_plain_signs).as_mutable(),
    )
    if matrix.rows == 1:
        yield block.unknowns[0], vector[0] / matrix[0]
        return

    def fresh(name: str) -> sp.Symbol:
        while name in taken:
            name += "0"
        taken.add(name)
        return sp.Symbol(name)

    for i, unknown in enumerate(block.unknowns):
        for letter, entries, place in (("a", matrix, (i, i)), ("b", vector, (i, 0))):
            if entries[place].is_Add:
                name = fresh(f"{letter}_{unknown.base}")
                yield name, entries[place]
                entries[place] = name
        for j, source in enumerate(block.unknowns):
            if matrix[i, j].has(sp.Add, sp.Indexed):
                name = fresh(f"c_{source.base}{unknown.base}")
                yield name, -matrix[i, j]
                matrix[i, j] = -name
    if matrix.rows <= 5:
        adjugate, determinant = cofactors(matrix)
        numerators = adjugate * vector
        if all(len(sp.Add.make_args(sp.expand(part))) <= _MOST_TERMS for part in (determinant, *numerators)):
            name = fresh("Delta")
            yield name, sp.expand(determinant)
            yield from zip(block.unknowns, numerators / name, strict=True)
            return
    inverse = sp.MatPow(sp.ImmutableMatrix(matrix), -1)
    yield sp.ImmutableMatrix(block.unknowns), sp.MatMul(inverse, sp.ImmutableMatrix(vector))


def reproduction(file: ModelFile, R0: float) -> tuple[sp.Expr, dict[sp.Symbol, sp.Expr]]:
    """The formula that gives this R0 at the file's values, and the meaning of each symbol that needs one."""
    conserved = file.structure.totals
    # Those in a delay are part of a total, so its length has to be known.
    sizes = {name: file.params[name] for name in file.delays if conserved}
    for name, value in file.params.items():
        if isinstance(value, ec.Periodic) or (isinstance(value, list) and (conserved or len(value) < 4)):
            sizes[name] = [sp.IndexedBase(name)[j] for j in range(len(value))] if isinstance(value, list) else value
    found = Formulas(file.model, file.infected, file.transmission, sizes)
    if (formula := found.equal_to(R0, file.params, file.initial)) is None:
        raise InputError("no closed form was found that gives this value.")
    names = {total: sp.Symbol(name) for name, total in populations(file).items() if total in found.meanings.values()}
    formula = formula.xreplace({x: names.get(meaning, x) for x, meaning in found.meanings.items()})
    meanings = {names.get(meaning, x): meaning for x, meaning in found.meanings.items()}
    return formula, {x: meaning for x, meaning in meanings.items() if formula.has(x) or x in names.values()}
