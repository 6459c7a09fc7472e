site_name: isp-worker
site_dir: build/site
use_directory_urls: false
exclude_docs: hooks/

theme:
  name: material
  # The site fetches nothing from outside, so it uses the reader's own fonts.
  font: false
  features: [navigation.sections, content.code.copy, search.highlight]

hooks:
  - docs/hooks/repository_files.py
  - docs/hooks/reference.py

plugins:
  - search:
      # Also at a dot, so that `constraint` finds `isp.constraint.declared`.
      separator: '[\s\-,:()"/`.]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [contracts, worker]
          options:
            # `isp_worker` re-exports names from it.
            preload_modules: [isp_contracts]
            show_root_heading: true
            show_source: false
            show_labels: false
            show_if_no_docstring: true
            show_signature_annotations: true
            separate_signature: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

# With --strict, each of these fails the build.
validation:
  anchors: warn
  absolute_links: warn
  unrecognized_links: warn

# A page that is not listed is added at the end.
nav:
  - Home: index.md
  - tutorial.md
  - glossary.md
  - On shift:
      - operating.md
      - plan.md
      - audit-and-explain.md
  - Studying a day:
      - studies.md
      - importing.md
      - fleets.md
      - reports.md
      - python.md
  - Running the service:
      - deployment.md
      - settings.md
      - monitoring.md
      - stored-data.md
      - guarantees.md
      - providers.md
  - Reference:
      - messages.md
      - offers.md
      - cim.md
      - rules.md
      - commands.md
      - reference/commands.md
      - reference/columns.md
      - reference/python.md
  - The project:
      - data.md
      - performance.md
      - traceability.md
      - architecture.md
