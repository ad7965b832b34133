# The manual: `mkdocs serve` shows it, and `mkdocs build` writes it to site/.
site_name: gym-linkadapt
site_description: Gymnasium environments, baselines and a leaderboard for link adaptation
strict: true
exclude_docs: |
  *.py
  _figures/
  __pycache__/

theme:
  name: material
  font: false  # the site loads nothing from elsewhere
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: { icon: material/weather-night, name: Dark mode }
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: { icon: material/weather-sunny, name: Light mode }

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.snippets: { check_paths: true }
  - pymdownx.superfences
  - toc:
      permalink: true
      # GitHub's anchors, so that a link works in the repository too.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]  # gym_linkadapt/ links to agents/ and benchmarks/
          options:
            docstring_style: google
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            docstring_section_style: list
            extensions: [docs/_fence_doctests.py]
            filters: ["!^_"]
            heading_level: 2
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - First steps: index.md
      - Concepts: concepts.md
      - Leaderboard: leaderboard.md
  - How to:
      - Rank your own agent: own-agents.md
      - Train with Stable-Baselines3: training.md
      - Use other libraries: examples.md
      - Record data for offline RL: offline-rl.md
      - Run suites and tune: harness.md
      - Read the results: results.md
      - Make a paper's figures: figures.md
      - Replay a trace: traces.md
      - Use your own BLER curves: link-tables.md
  - The simulator:
      - Environments: environments.md
      - One slot: slot.md
      - 5G NR: nr.md
      - HARQ and idle slots: harq.md
      - Antennas and rank: antennas.md
      - A real receiver: receiver.md
      - A cell: cell.md
      - Fading: fading.md
      - The link model: link-model.md
      - Verification: verification.md
      - Speed: speed.md
  - Agents and studies:
      - Baselines: agents.md
      - The particle filter: particle.md
      - Suites: suites.md
      - Throughput and delay under HARQ: harq-study.md
      - The paper's claims: paper.md
  - Reference:
      - Environments and settings: reference.md
      - Agents: reference-agents.md
      - The harness: reference-benchmarks.md
      - What stays stable: interface.md
  - Contributing: contributing.md
