"""The files of a release, as text by relative path."""

import json
import re
from dataclasses import dataclass, field, replace
from typing import Any

from cardsmith.common.version import __version__
from cardsmith.models.ekv.record import MONTE_CARLO
from cardsmith.releases import junit, readme
from cardsmith.releases.changes import Changes
from cardsmith.releases.manifest import FORMAT_VERSION, TYPICAL, Manifest
from cardsmith.releases.outcome import Outcome
from cardsmith.releases.ownership import (
    CHANGES,
    INDEX,
    JUNIT,
    KICAD_SYMBOLS,
    LIBRARY,
    NATIVE,
    PROVENANCE,
    READMES,
    native_corner,
    with_checksums,
)
from cardsmith.synthesis.dialects import symbols
from cardsmith.synthesis.dialects.render import from_template
from cardsmith.synthesis.dialects.spice import has_behavioural_source, in_hspice
from cardsmith.synthesis.dialects.symbols import Symbol


@dataclass(frozen=True)
class Built:
    """One model at one corner. change: what moved against an earlier release, if one was given.

    Under a former name, it is `renamed_to` its present one. `fingerprint` hashes its inputs.
    """

    name: str
    corner: str
    label: str
    outcome: Outcome
    cached: bool = False
    change: str = ""
    drifted: bool = False
    overlay: str = field(default="", repr=False)
    renamed_to: str = ""
    fingerprint: dict[str, str] = field(default_factory=dict, repr=False)

    @property
    def passed(self) -> bool:
        return not (self.outcome["status"] or self.drifted)

    @property
    def coarse(self) -> bool:
        return self.passed and bool(self.outcome.get("coarse"))

    @property
    def verdict(self) -> str:
        if self.renamed_to and self.passed:
            return f"kept as the former name of {self.renamed_to}"
        return f"FAILED: {self.change}" if self.drifted else str(self.outcome["verdict"])


def contents(
    manifest: Manifest,
    models: list[Built],
    simulators: dict[str, str],
    changes: Changes | None = None,
    readme_name: str = READMES[0],
) -> dict[str, str]:
    """A failed run has the reports, and nothing that could be shipped by mistake.

    Only independent parts, such as a vendor's files, are shipped without those that failed.
    """
    passed = all(model.passed for model in models)
    shipped = [model for model in models if model.passed and (passed or manifest.independent)]
    labels = {model.label for model in shipped}
    files = {
        f"models/{model.label}{name.removeprefix(model.name)}": (
            text if model.label in labels else _without_instructions(text)
        )
        for model in models
        for name, text in model.outcome["files"].items()
        if model.label in labels or name.endswith(".html")
    }
    files |= {f"changes/{model.label}.html": model.overlay for model in models if model.overlay}
    context: dict[str, Any] = {"title": manifest.title, "version": __version__, "changes": changes}
    if shipped:
        files |= libraries(manifest, shipped) | _symbols(shipped)
        files[readme_name] = _readme(manifest, shipped, files, **context)
    if passed:
        files[PROVENANCE] = _provenance(manifest, models, simulators, changes)
    context |= {"models": models, "passed": passed}
    if changes:
        files[CHANGES] = from_template("changes.html.j2", files=files, **context)
    suites = [junit.model_suite(m.label, m.outcome, m.change, m.drifted) for m in models]
    suites += [junit.notice_suite(changes.notices)] if changes and changes.notices else []
    files[JUNIT] = from_template("junit.xml.j2", suites=suites, **context)
    files[INDEX] = from_template("index.html.j2", files=files, **context)
    return with_checksums(files)


def _without_instructions(page: str) -> str:
    """The files of a model that is not shipped are not there, so its report must not offer them."""
    withheld = '<p class="notice">The release failed, so it holds no files of this model.</p>'
    return re.sub(r'(?s)<section id="use">.*?</section>', withheld, page, count=1)


def _corners(models: list[Built]) -> dict[str, dict[str, str]]:
    """Return the netlist of each model at each corner. One that does not vary there is typical.

    A model's own corners, from its dies, give way to those of that name in the manifest. The
    corners bsim4 and bsim4_CORNER have the BSIM4 card of each model that has one.
    """
    varied: dict[str, dict[str, str]] = {TYPICAL: {}}
    for model in sorted(models, key=lambda model: model.corner != TYPICAL):
        for file, text in model.outcome["files"].items():
            if found := re.fullmatch(rf"{model.name}(?:\.(\w+))?\.cir", file):
                if model.corner == TYPICAL:
                    varied.setdefault(found[1] or TYPICAL, {})[model.name] = text
                elif found[1] in (None, NATIVE):
                    corner = native_corner(model.corner) if found[1] else model.corner
                    varied.setdefault(corner, {})[model.name] = text
    cards, corners = varied.get(NATIVE, {}), {}
    natives = {native_corner(corner) for corner in varied} if cards else set()
    for corner, texts in varied.items():
        if corner not in natives:
            corners[corner] = varied[TYPICAL] | texts
            # A typical card does not stand for a model that varies at this corner.
            unvaried = {n: text for n, text in cards.items() if corner == TYPICAL or n not in texts}
            if cards:
                own = varied.get(native_corner(corner), {})
                corners[native_corner(corner)] = corners[corner] | unvaried | own
    return corners


def _readme(
    manifest: Manifest, models: list[Built], files: dict[str, str], **context: object
) -> str:
    typical = [model for model in models if model.corner == TYPICAL]
    return from_template(
        "readme.md.j2",
        parts=[readme.part_of(model.name, model.outcome, model.renamed_to) for model in typical],
        includes=readme.includes(files),
        ngspice_only=[model.name for model in typical if not _for_ltspice(model)],
        has_cards=readme.has_cards(files),
        has_corner_folders=len(typical) < len(models),
        ships_data=manifest.ship_data,
        **context,
    )


def libraries(manifest: Manifest, models: list[Built]) -> dict[str, str]:
    corners = _corners(models)

    def library(
        sections: dict[str, dict[str, str]], remark: str = "", sectioned: bool = False
    ) -> str:
        about = {"title": manifest.title, "version": __version__, "remark": remark}
        return from_template("library.lib.j2", sections=sections, sectioned=sectioned, **about)

    # Sections would break a plain .include, so only a manifest that names corners brings them.
    has_corners = any(model.corner != TYPICAL for model in models)
    has_sections = has_corners if manifest.sections is None else manifest.sections
    files = {LIBRARY: library({TYPICAL: corners[TYPICAL]})}
    if has_sections:
        files[LIBRARY] = library(corners, "In KiCad, include corners/SECTION.lib instead.", True)
    if len(corners) > 1 or has_sections:
        files |= {f"corners/{c}.lib": library({c: texts}) for c, texts in corners.items()}
    for corner in (c for c in corners if c != MONTE_CARLO and c not in map(native_corner, corners)):
        texts = corners.get(native_corner(corner), corners[corner])
        kept = {n: in_hspice(text) for n, text in texts.items() if not has_behavioural_source(text)}
        remark = (
            "These are the checked netlists in HSPICE's spelling, which was not simulated again."
        )
        if lost := [name for name in texts if name not in kept]:
            remark += f" Left out for want of a BSIM4 card: {', '.join(lost)}."
        if kept:
            files[f"hspice/{corner}.lib"] = library({corner: kept}, remark)
    return files


def _symbols(models: list[Built]) -> dict[str, str]:
    """Each symbol names the netlist of its own model, which has no sections."""
    files, every = {}, []
    for model in (model for model in models if model.corner == TYPICAL):
        name, outcome = model.name, model.outcome
        every.append(Symbol(name, outcome["pins"], outcome["instance"], f"models/{name}.cir"))
        files[f"xschem/{name}.sym"] = symbols.xschem(every[-1])
        if suffix := _for_ltspice(model):
            own = replace(every[-1], library=f"models/{name}{suffix}")
            files[f"ltspice/{name}.asy"] = symbols.ltspice(own)
    return files | {KICAD_SYMBOLS: symbols.kicad(every)}


def _for_ltspice(model: Built) -> str | None:
    files = model.outcome["files"].items()
    return symbols.ltspice_suffix({name.removeprefix(model.name): text for name, text in files})


def symbol_notices(models: list[Built]) -> list[str]:
    typical = (model for model in models if model.corner == TYPICAL and model.passed)
    return [symbols.no_ltspice_notice(model.name) for model in typical if not _for_ltspice(model)]


def _provenance(
    manifest: Manifest, models: list[Built], simulators: dict[str, str], changes: Changes | None
) -> str:
    document = {
        "format_version": FORMAT_VERSION,
        "title": manifest.title,
        "version": manifest.version,
        "manifest": manifest.source._asdict(),
        "ship_data": manifest.ship_data,
        "local_simulators": simulators,
        "models": {model.label: _about(model) for model in models},
    }
    if changes:
        document |= {"baseline": changes.baseline, "waivers": changes.to_dict()["waivers"]}
    return json.dumps(document, indent=2, sort_keys=True) + "\n"


def _about(model: Built) -> dict[str, object]:
    outcome = model.outcome
    return {
        "pins": outcome["pins"],
        "inputs": outcome["inputs"],
        "options": outcome["options"],
        "set": outcome.get("set", {}),
        "coarse": model.coarse,
        "renamed_to": model.renamed_to,
        "tool": outcome["tool"],
        "simulators": sorted({check["simulator"] for check in outcome["checks"]} - {""}),
        "fingerprint": model.fingerprint,
    }
