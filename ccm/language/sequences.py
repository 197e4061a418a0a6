"""Checks `sequence`, `let`, and the actions that reorder."""

from __future__ import annotations

from ccm.errors import Error, suggest
from ccm.language.analysis import is_closed, read_of
from ccm.language.derived import computed_reads, is_flowing
from ccm.language.expressions import Scope
from ccm.language.model import INT, RESHAPING, Action, Domain, Field, Program, Relation, const
from ccm.language.operators import optional
from ccm.language.parser import Node

NEIGHBOURS, ENDS = ("previous", "next"), ("first", "last")


def declare_sequence(scope: Scope, node: Node) -> None:
    name, key = node.children
    known = {r.name: r for r in scope.program.relations.values() if not r.is_link}
    if name not in known:
        raise scope.error(f"no atom type `{name}`{suggest(name, known)}", name)
    relation, place = known[name], scope.source.place(name)
    if relation.sequence:
        raise scope.error(f"{name} has a sequence already, on line {relation.sequence.line}", name)
    for taken in {*NEIGHBOURS, *ENDS, "position"} & relation.every_field.keys():
        cause = f"the sequence gives {name} a field `{taken}`, so this one needs another name"
        raise Error(cause, relation.every_field[taken].place)
    if key is not None:
        relation.key = _key_of(scope, relation, key)
    may_lack, atom = bool(relation.key and relation.key.type.optional), relation.self.type
    relation.sequence = place
    for own in (*NEIGHBOURS, *ENDS):
        domain = Domain(atom.or_none if may_lack or own in NEIGHBOURS else atom)
        relation.computed[own] = Field(
            relation.name,
            own,
            domain,
            place=place,
            row=relation.self,
            of_order=True,
            follows_state=True,
        )
    domain = Domain(INT.or_none if may_lack else INT)
    relation.fields["position"] = Field(
        relation.name,
        "position",
        domain,
        True,
        const(0),
        place=place,
        row=relation.self,
        of_order=True,
    )


def _key_of(scope: Scope, relation: Relation, name: Node) -> Field:
    known = {field.name: field for field in relation.declared}
    if (key := known.get(str(name))) is None:
        cause = f"{relation.name} has no fact or `var` field `{name}`"
        raise scope.error(cause + suggest(str(name), known), name)
    if key.type.is_real or (key.is_var and not key.domain.finite):
        raise scope.error(f"a sequence cannot be by {key.type}; use an atom type or a range", name)
    if key.is_coded and not all(map(is_closed, key.domain.parts)):
        raise scope.error("with a step or `?`, this range must be the same for every atom", name)
    return key


def declare_derived(scope: Scope, relation: Relation, node: Node) -> None:
    name, domain = node.children[0].children[0], scope.domain(node.children[1])
    if name in relation.every_field:
        raise scope.error(f"{relation.name} has a field `{name}` already", name)
    if domain.bounds and domain.type.is_signed:
        raise scope.error(f"a `let` has no range; write `{domain.type}`", node.children[1])
    place = scope.source.place(name)
    relation.computed[str(name)] = Field(
        relation.name,
        str(name),
        domain,
        place=place,
        row=relation.self,
        formula=const(0),
        follows_state=True,
    )


def check_formula(outer: Scope, relation: Relation, node: Node) -> None:
    field = relation.computed[node.children[0].children[0]]
    own = {
        name: optional.from_word(read_of(x, relation.self))
        for name, x in relation.every_field.items()
    }
    scope = Scope(outer.declared, outer.source, {"self": relation.self} | own)
    field.formula = scope.for_field(node.children[2], field.type, field.name)


def check_reordering(scope: Scope, node: Node) -> Action:
    first = scope.sure(node.children[0], f"`{node.data}`")
    relation = scope.program.relations.get(first.type.name)
    if first.type.kind != "atom" or relation is None or not relation.sequence:
        raise scope.error(f"only atoms in a sequence can be moved, and this is {first.type}", node)
    last = node.children[1] and scope.typed(node.children[1], first.type, "the end of the stretch")
    values = [(relation.computed["last"], last or first)]
    if node.data == "move":
        side = relation.computed["previous" if node.children[2] == "after" else "next"]
        values.append((side, scope.typed(node.children[3], first.type, "the atom beside it")))
    draws, place = tuple(scope.draws or ()), scope.source.place(node)
    return Action(str(node.data), relation.name, first, tuple(values), draws, place)


def refuse_unfit_rules(program: Program) -> None:
    """What travels needs its atoms fixed, and is weighed as a whole."""
    flows = is_flowing(program)
    if not flows and not (program.computed and computed_reads(program)):
        return
    why = "a sequence" if program.sequences else "a derived field that reads itself in other atoms"
    for rule in program.rules:
        if any(action.verb in RESHAPING for action in rule.actions):
            raise Error(f"rules cannot create or delete in a program with {why}", rule.place)
        if flows and (rule.priority or rule.catalysts):
            raise Error(f"a rule has no priority or catalysts in a program with {why}", rule.place)
