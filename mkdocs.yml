site_name: gridstrata
site_description: Partition a power network and watch distributed schemes solve its AC optimal power flow
theme:
  name: material
  font: false
  features: [content.code.copy]
markdown_extensions: [pymdownx.superfences]
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            heading_level: 3
            show_source: false
            show_bases: false
            show_if_no_docstring: true
            merge_init_into_class: false
            members_order: source
            inherited_members: true
nav:
  - index.md
  - install.md
  - tutorial.md
  - app.md
  - changes.md
  - controls.md
  - flow.md
  - why.md
  - outages.md
  - feeders.md
  - formulations.md
  - day.md
  - schemes.md
  - studies.md
  - files.md
  - pyomo.md
  - gallery.md
  - clusters.md
  - reference.md
  - python.md
  - glossary.md
  - method.md
  - newton.md
  - solver.md
  - paper.md
  - performance.md
