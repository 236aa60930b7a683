site_name: ie-solver
site_description: Ruin probabilities and integro-differential equations, with error estimates
strict: true
hooks: [docs/site/hooks.py]
exclude_docs: |
  site/hooks.py
  __pycache__/
extra_css: [site/style.css]
watch: [README.md, ie_solver, problems]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # The site then asks no other host for anything.
  features: [content.code.copy, navigation.indexes, navigation.sections, search.highlight]
  palette:
    primary: blue grey
    accent: deep orange

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 4 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
            filters: ["!^_", "^__call__$"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_overloads: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - tutorial.md
  - Risk theory:
      - commands.md
      - quantities.md
      - distributions.md
      - claims-files.md
      - approximations.md
      - simulation.md
      - sweeps.md
      - report.md
      - reproduce.md
      - funds.md
      - own-model.md
      - Models:
          - models/README.md
          - models/cramer-lundberg.md
          - models/markov-claims.md
          - models/renewal.md
          - models/stochastic-premiums.md
          - models/additional-funds.md
          - models/bank-deposit.md
          - models/risky-investment.md
          - models/surplus.md
          - models/fund-relay.md
          - models/fund-hysteresis.md
          - models/fund-poisson-payouts.md
          - models/policy-arrivals.md
  - The engine:
      - engine.md
      - stationary.md
      - methods.md
      - Constant rates: constant-rates.md
  - API reference:
      - Models: reference/models.md
      - Results: reference/results.md
      - The engine: reference/engine.md
  - The project:
      - performance.md
      - architecture.md
      - development.md
