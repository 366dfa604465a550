site_name: Gramian
site_description: Convex objectives under linear constraints, on NumPy, CuPy or JAX
site_dir: build/manual
# So that the site can be read straight from its folder.
use_directory_urls: false
exclude_docs: |
  hooks.py
  __pycache__/
hooks:
  - docs/hooks.py

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

nav:
  - index.md
  - Overview: overview.md
  - Notebooks:
      - notebooks/1-first-solve.md
      - notebooks/2-custom-objectives.md
      - notebooks/3-five-papers.md
      - notebooks/4-traffic.md
      - notebooks/5-learning-through-a-solve.md
      - notebooks/6-your-gpu.md
  - Using it:
      - python.md
      - functions.md
      - command-line.md
      - formats.md
      - plots.md
      - traffic.md
  - With other libraries:
      - scipy.md
      - cvxpy.md
      - jax.md
  - Hardware:
      - gpu.md
      - devices.md
      - limits.md
      - performance.md
  - Reference:
      - api.md
      - statuses.md
      - methods.md
  - Development:
      - architecture.md
      - CONTRIBUTING.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [solvers, backend]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            merge_init_into_class: true
            members: false
            preload_modules: [gramian_backend]
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
