"""Print docs/ekv-card.md from the table of parameters."""

from itertools import groupby

from cardsmith.models.ekv.parameters import NEEDS, PARAMETERS

print("# The EKV card\n")
print("`python scripts/write_ekv_card.py` writes this page. [The model](ekv-model.md) has the")
print("equations. A parameter is extracted if the data has all that it needs. SIGN, TNOM, VMAX and")
print("LREF describe the data, and the defaults of COX, LR, LOV and ETAD follow its supply voltage")
print("and its shortest length.")
for effect, group in groupby(PARAMETERS.values(), lambda parameter: parameter.effect):
    print(f"\n## {effect}\n\n| Name | Default | Meaning | Needs |\n|---|---|---|---|")
    for p in group:
        needs = ", ".join(text for key, text in NEEDS.items() if key in (p.needs or ()))
        default = f"{p.default:g} {p.unit}".strip().replace("*", "·")
        print(f"| {p.name} | {default} | {p.meaning} | {needs or 'not fitted'} |")
