site_name: vmspod
site_description: Reduced-order model studies, from one study file
site_dir: dist/manual
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/

# With `--strict`, a link to a missing page or heading fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - Worked examples: [paper.md, tutorial.md, heat-transfer.md, design.md, own-solver.md, own-closure.md]
  - Before you start: [install.md, examples.md, limits.md]
  - Describe a problem: [study-file.md, meshes.md, data.md, snapshots.md, flows.md]
  - Pick a model: [choosing.md, closures.md]
  - Run it: [running.md, cluster.md, workflow.md]
  - Use the results: [results.md, figures.md, online.md, formats.md]
  - Python: [api.md, reference.md]
  - How it works: [method.md, performance.md, developing.md]

extra_css: [manual.css]

theme:
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer, search.highlight]

markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - docs.formulas:Formulas
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
