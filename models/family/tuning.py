"""Setting elements of a family after its fit."""

from collections.abc import Mapping
from dataclasses import replace

from cardsmith.common.errors import InputError
from cardsmith.models.family.laws import CONSTANT, Law
from cardsmith.models.family.model import AnyFamily, Member
from cardsmith.models.tuning import known_values, with_user_values


def tuned(family: AnyFamily, values: Mapping[str, float]) -> AnyFamily:
    """Each value holds for the default instance at 27 C. Elsewhere it changes in proportion."""
    values, present = known_values(values, family.laws), family.equations(family.default)
    laws, factors = dict(family.laws), {}
    for name, value in values.items():
        law = laws[name]
        factors[name] = factor = value / float(present[name]) if present[name] else 0.0
        if factor > 0:
            least = law.least and law.least * factor
            laws[name] = replace(law, scale=law.scale * factor, least=least)
        elif value < 0 and (law.form == "exponential" or law.least is not None):
            raise InputError(f"set: {name} must not be negative, as {value:g} is")
        else:
            laws[name] = Law("linear", {CONSTANT: value}, tc=law.tc)

    def left_out(member: Member) -> Member:
        if member.predicted is None:
            return member
        moved = {n: member.predicted[n] * x if x > 0 else values[n] for n, x in factors.items()}
        return replace(member, predicted=member.predicted | moved)

    record = replace(family.record, options=with_user_values(family.record.options, values))
    family = replace(family, laws=laws, members=tuple(map(left_out, family.members)), record=record)
    return replace(family, base=family.part(family.default))
