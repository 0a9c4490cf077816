"""The kind "family": one circuit for a range of sizes or biases.

`lumped --family` and `fet --family` make these. Each instance is a model of one of those kinds, to
which this one turns for the circuit, the benches and the limits.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast
from weakref import WeakKeyDictionary

from cardsmith.common.errors import InputError
from cardsmith.extractor.family.options import FamilyOptions
from cardsmith.kinds.base import Kind, Model
from cardsmith.kinds.registry import kind_of, stored_kinds
from cardsmith.kinds.scalable import STATISTICAL_SUFFIXES, ScalableKind
from cardsmith.ngspice_tests.assessment import Assessment
from cardsmith.ngspice_tests.moves.move import Move, Outlines, furthest_of_each
from cardsmith.ngspice_tests.settings import Settings

if TYPE_CHECKING:
    from cardsmith.measurements.formats.read_transistors import FetData
    from cardsmith.models.family.model import AnyFamily, Member
    from cardsmith.models.storage import Document
    from cardsmith.ngspice_tests.benches.family import FamilyBenches
    from cardsmith.ngspice_tests.checks import Check, Verification
    from cardsmith.ngspice_tests.family_verdict import Judged
    from cardsmith.ngspice_tests.runner import Suite
    from cardsmith.report.content import Block, Datasheet, Summary
    from cardsmith.synthesis.circuits.behavioural import Behavioural
    from cardsmith.synthesis.circuits.linear import Circuit
    from cardsmith.synthesis.circuits.statistics import Randomised

# Drift is sampled at the earlier members, and at so many instances between them.
_DRIFT_SAMPLES = 16
# The lines of a header that start so do not hold for a whole family.
_OF_ONE_INSTANCE = ("Data:", "Valid:", "Values:", "Bias:", "Noise: as at")
_SCALABLE_KINDS = ("lumped", "fet")

_JUDGED: "WeakKeyDictionary[AnyFamily, list[Judged]]" = WeakKeyDictionary()


class Families(Kind["FetData", FamilyOptions, "AnyFamily"]):
    name = "family"
    purpose = "One circuit for a range of sizes or biases."
    data_help = None
    options = FamilyOptions
    is_made_by_others = True
    has_use_error = True
    extra_suffixes = STATISTICAL_SUFFIXES

    def extract(self, data: "FetData", options: FamilyOptions) -> "AnyFamily":
        raise InputError("a family is made by the kind lumped or fet, with the option family")

    def to_document(self, model: "AnyFamily") -> "Document":
        from cardsmith.models.family.json_form import to_document

        own = kind_of(model.base)
        return to_document(model, {"kind": own.name, **own.to_document(model.base)})

    def from_document(self, document: "Document") -> "AnyFamily":
        from cardsmith.models.family.json_form import from_document
        from cardsmith.models.stored_fields import require

        def base_of(stored: "Document") -> Any:
            require(stored.get("kind") in _SCALABLE_KINDS, "kind", "must be lumped or fet")
            return stored_kinds()[str(stored["kind"])].from_document(stored)

        model = from_document(document, base_of)
        names = set(_scalable(model).instance_circuit(model.base, "base")[1])
        require(names == model.laws.keys(), "laws", "must be those of the base's values")
        return model

    def circuit(self, model: "AnyFamily", name: str, origin: list[str]) -> "Circuit":
        from cardsmith.report.family_summary import header_lines
        from cardsmith.synthesis.circuits.family import family_circuit

        base, names = _scalable(model).instance_circuit(model.base, name)
        kept = [line for line in base.header if not line.startswith(_OF_ONE_INSTANCE)]
        kept = [
            f"{line}, in the default instance; it scales with the length"
            if line.startswith("Time step:")
            else line
            for line in kept
        ]
        header = [*origin, *kept, *header_lines(model, _judged(model))]
        return family_circuit(model, base, names, header)

    def companions(
        self, model: "AnyFamily", circuit: "Circuit | Behavioural"
    ) -> Mapping[str, "Circuit | Randomised"]:
        from cardsmith.synthesis.circuits.family import statistical_forms

        return statistical_forms(model, cast("Circuit", circuit)) if model.tolerances else {}

    def companion_suffixes(self, model: "AnyFamily") -> list[str]:
        return list(STATISTICAL_SUFFIXES) if model.tolerances else []

    def companion_suites(
        self, model: "AnyFamily", data: Any, settings: Settings
    ) -> Mapping[str, "Suite"]:
        return _benches(model, settings).companion_suites() if model.tolerances else {}

    def instance(self, model: "AnyFamily") -> dict[str, str]:
        return {name: model.region.axis(name).text(x) for name, x in model.instance.items()}

    def compared_data(
        self, model: "AnyFamily", data: "FetData"
    ) -> tuple[list["Member"], Sequence[str]]:
        from cardsmith.measurements.formats.families.read_family import read_other_members

        record, is_fet = model.record, model.base.kind == "fet"
        read = read_other_members(data, record.stated_names, record.options, is_fet)
        members = _scalable(model).other_members(model, read)
        outside = [
            f"{member.label} is outside the valid region: {breach}."
            for member in members
            for breach in model.region.breaches(member.point)
        ]
        return members, [*read.notices, *outside]

    def checks(
        self, model: "AnyFamily", data: "list[Member] | None", settings: Settings
    ) -> tuple[list["Check"], "Suite"]:
        """A user's limit holds for the members when they are left out, too."""
        own = kind_of(model.base)
        if settings.max_use_error and not own.has_use_error:
            raise InputError("--max-use-error does not apply to a FET; use --max-error")
        if not (data or model.holds_data):
            return own.checks(model.base, None, settings)[0], _benches(model, settings).suite()
        is_gated = settings.max_error or settings.max_use_error
        cases = [(one, one.label, None) for one in data or model.fitted]
        unseen = [one for one in model.fitted if one.predicted and is_gated and not data]
        found: dict[str, list[Check]] = {}
        for member, label, values in (
            *cases,
            *((one, f"{one.label} left out", one.predicted) for one in unseen),
        ):
            part = model.part(member.point, values)
            checks, _ = own.checks(part, _scalable(model).member_data(part, member), settings)
            for check in checks:
                detail = f"{check.detail} ({label}, the worst of {len(cases) + len(unseen)})"
                found.setdefault(check.name, []).append(replace(check, detail=detail))
        worst = [max(checks, key=_nearness_to_limit) for checks in found.values()]
        return worst, _benches(model, settings).suite(data[0] if data else None)

    def assess(self, model: "AnyFamily", data: "list[Member] | None") -> Assessment:
        from cardsmith.ngspice_tests.family_verdict import family_assessment, other_data_assessment

        if data:
            return other_data_assessment(_judge(model, data))
        return family_assessment(model, _judged(model)) if model.holds_data else Assessment()

    def summary(self, model: "AnyFamily") -> "Summary":
        from cardsmith.report.family_summary import family_summary

        return family_summary(model, _judged(model))

    def datasheet(self, model: "AnyFamily") -> "Datasheet":
        from cardsmith.report.datasheets import family_datasheet
        from cardsmith.report.family import default_figures

        of_default = kind_of(model.base).datasheet(model.base)
        if model.base.kind != "fet":
            of_default = replace(of_default, figures=default_figures(model))
        return family_datasheet(model, self.summary(model), of_default)

    def report(self, model: "AnyFamily", verification: "Verification") -> list["Block"]:
        from cardsmith.report.alone import ALONE
        from cardsmith.report.family import family_blocks

        base, names = _scalable(model).instance_circuit(model.base, "base")
        values = [replace(one, name=name) for one, name in zip(base.parameters, names, strict=True)]
        own = kind_of(model.base).report(model.base, verification)
        titled = [replace(block, title=f"{block.title}: the default instance") for block in own]
        # The data is in the family's own figures.
        titled = [replace(b, caption="") if b.caption == ALONE else b for b in titled]
        return [*family_blocks(model, _judged(model), values), *titled]

    def drift(self, old: "AnyFamily", new: "AnyFamily") -> float:
        """Return the drift of the instance that moved furthest."""
        return _furthest_moved(old, new)[0]

    def moves(self, old: "AnyFamily", new: "AnyFamily", outlines: Outlines) -> list[Move]:
        """Return each figure at the instance where it moved furthest."""
        own, found = kind_of(old.base), []
        for point in (member.point for member in old.fitted):
            for breach in new.region.breaches(new.default | point):
                wording = f"it no longer covers {old.region.text(point)}: {breach}"
                found.append(Move.outright("range", wording))
        for point in _compared_points(old):
            moves = own.moves(old.part(point), new.part(new.default | point), Outlines())
            places = (", ".join(filter(None, [old.region.text(point), m.place])) for m in moves)
            found += [replace(m, place=place) for m, place in zip(moves, places, strict=True)]
        return furthest_of_each(found)

    def is_comparable(self, old: "AnyFamily", new: Model) -> bool:
        return old.kind == new.kind and old.base.kind == cast("AnyFamily", new).base.kind

    def without_data(self, model: "AnyFamily") -> "AnyFamily":
        from cardsmith.models.family.without_data import without_data

        return replace(without_data(model), base=kind_of(model.base).without_data(model.base))

    def holds_data(self, model: "AnyFamily") -> bool:
        return model.holds_data

    def tuned(self, model: "AnyFamily", values: Mapping[str, float]) -> "AnyFamily":
        from cardsmith.models.family.tuning import tuned

        return tuned(model, values)

    def overlay(self, old: "AnyFamily", new: "AnyFamily") -> list["Block"]:
        _, point = _furthest_moved(old, new)
        blocks = kind_of(old.base).overlay(old.part(point), new.part(new.default | point))
        return [
            replace(block, title=f"Moved furthest: {old.region.text(point)}") for block in blocks
        ]


def _scalable(model: "AnyFamily") -> ScalableKind:
    return cast(ScalableKind, kind_of(model.base))


def _judge(model: "AnyFamily", members: Sequence["Member"]) -> list["Judged"]:
    from cardsmith.ngspice_tests.family_verdict import judge_members

    def assess(part: Any, member: "Member") -> Assessment:
        return kind_of(part).assess(part, _scalable(model).member_data(part, member))

    return judge_members(model, members, assess)


def _judged(model: "AnyFamily") -> list["Judged"]:
    if model not in _JUDGED:
        _JUDGED[model] = _judge(model, model.members) if model.holds_data else []
    return _JUDGED[model]


def _benches(model: "AnyFamily", settings: Settings) -> "FamilyBenches":
    from cardsmith.ngspice_tests.benches.family import FamilyBenches

    def suite_of(part: Any, member: "Member | None") -> "Suite":
        if member is None or not len(member.s):
            return kind_of(part).checks(part, None, Settings())[1]
        return kind_of(part).checks(part, _scalable(model).member_data(part, member), settings)[1]

    return FamilyBenches(model, suite_of)


def _nearness_to_limit(check: "Check") -> tuple[bool, float]:
    return check.status == "failed", (check.value or 0.0) / (check.limit or 1.0)


def _compared_points(old: "AnyFamily") -> list[dict[str, float]]:
    from cardsmith.models.family.tolerances import CORNER, SIGMAS

    points = [*(member.point for member in old.fitted), *old.region.samples(_DRIFT_SAMPLES)]
    if old.follows_temperature and "temp" not in old.default:
        points += [old.default | {"temp": celsius} for celsius in (-40.0, 125.0)]
    return points + [old.default | {CORNER: x} for x in (-SIGMAS, SIGMAS) if old.tolerances]


def _furthest_moved(old: "AnyFamily", new: "AnyFamily") -> tuple[float, dict[str, float]]:
    """Instances that leave a parameter out rely on its default, so that is compared too."""
    if old.base.kind != new.base.kind:
        raise InputError(f"its circuit is of the kind {new.base.kind}, not {old.base.kind}")
    stated = new.instance | new.deviations
    if lost := [name for name in old.instance | old.deviations if name not in stated]:
        raise InputError(f"it has no parameter {lost[0]}")
    if moved := [name for name, value in old.instance.items() if new.instance[name] != value]:
        was, now = (one.region.text({moved[0]: one.instance[moved[0]]}) for one in (old, new))
        raise InputError(f"its default is {now}, not {was}; --default keeps the earlier one")
    for point in (member.point for member in old.fitted):
        for breach in new.region.breaches(new.default | point):
            raise InputError(f"at {old.region.text(point)}, {breach}")
    own, points = kind_of(old.base), _compared_points(old)
    drifts = [own.drift(old.part(point), new.part(new.default | point)) for point in points]
    return max(zip(drifts, points, strict=True), key=lambda pair: pair[0])


KIND = Families()
