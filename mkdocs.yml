# Zensical reads this file; scripts/build_manual.py runs it.
site_name: cardsmith
use_directory_urls: false
theme:
  variant: classic
  font: false
  features: [navigation.sections, navigation.footer, search.highlight]
extra_css: [site.css]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }
nav:
  - Overview: index.md
  - Guides:
      - guides/capacitor.md
      - guides/coil.md
      - guides/family.md
      - guides/channel.md
      - guides/lna.md
      - guides/wafer.md
      - guides/release.md
      - guides/python.md
      - guides/flows.md
      - guides/troubleshooting.md
  - Methods:
      - methods/macromodels.md
      - methods/error-in-use.md
      - methods/delays.md
      - methods/physical-circuits.md
      - methods/waveforms.md
      - methods/fet.md
      - methods/families.md
      - methods/ekv.md
      - methods/ekv-model.md
      - methods/wafers.md
      - methods/rf-mosfet.md
      - methods/bsim4.md
      - methods/mesomos.md
      - methods/bibliography.md
  - Reference:
      - reference/results.md
      - reference/netlists.md
      - reference/families.md
      - reference/simulators.md
      - reference/verification.md
      - reference/formats.md
      - reference/tables.md
      - reference/transistor-data.md
      - reference/data-quality.md
      - reference/dc.md
      - reference/deembedding.md
      - reference/releases.md
      - reference/stored-models.md
      - reference/commands.md
      - reference/python.md
      - reference/manifest.md
      - reference/ekv-card.md
  - Project:
      - benchmarks.md
      - architecture.md
      - licences.md
