site_name: devs-hybrid
use_directory_urls: false
exclude_docs: |
  *.py
  *.dot
  __pycache__/
theme:
  name: material
  font: false
  features: [navigation.tabs, navigation.footer, toc.integrate, content.code.copy]
extra_css: [site.css]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: index.md
  - Tutorial:
      - tutorial/first-model.md
      - tutorial/motor.md
      - tutorial/devs-controller.md
  - Gallery: gallery.md
  - Recipes:
      - recipes/plots.md
      - recipes/diagrams.md
      - recipes/measured-data.md
      - recipes/sliding-and-loops.md
      - recipes/arrays.md
      - recipes/linearize.md
      - recipes/own-parts.md
      - recipes/pythonpdevs.md
      - recipes/sweeps.md
      - recipes/verify.md
      - recipes/uppaal.md
      - recipes/certify.md
      - recipes/files.md
  - Explanations:
      - explanations/runs.md
      - explanations/methods.md
      - explanations/performance.md
      - explanations/verification.md
      - explanations/devs-to-automata.md
      - explanations/case-studies.md
      - explanations/architecture.md
      - Soundness:
          - explanations/timed-soundness.md
          - explanations/timed-decay.md
          - explanations/flowpipe-soundness.md
          - explanations/certificates.md
          - explanations/instrumenting.md
  - Reference:
      - reference/functions.md
      - reference/blocks.md
      - reference/commands.md
      - reference/language.md
      - reference/glossary.md
      - Fine points:
          - reference/installing.md
          - reference/results.md
          - reference/semantics.md
          - reference/methods.md
          - reference/block-notes.md
          - reference/discrete-parts.md
          - reference/views.md
          - reference/sweeps.md
          - reference/certificate-costs.md
      - Engines:
          - reference/polyhedra.md
          - reference/flowpipe.md
          - reference/timed.md
          - reference/star.md
      - Files:
          - reference/command-notes.md
          - reference/table-files.md
          - reference/spaceex.md
          - reference/modelica.md
