site_name: metarub
site_description: Plan rubella vaccination, and see how sure the answer is.
strict: true
use_directory_urls: false  # so that the site also opens from its files

theme:
  name: material
  font: false  # web fonts would be fetched from the internet
  icon:
    logo: material/needle
  palette:
    primary: custom
  features: [content.code.copy, navigation.footer, navigation.top]
extra_css: [site/style.css]
extra_javascript: [site/from-file.js]
hooks: [docs/site/hooks.py]

exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences
  - toc:
      permalink: true
      # The same anchors as where the pages are read as plain Markdown.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

nav:
  - Start:
      - What metarub does: index.md
      - Install: install.md
      - Tutorial: tutorial.md
  - How-to:
      - Answer a question:
          - how-to/eliminate.md
          - how-to/harm.md
          - how-to/doses.md
          - how-to/cost.md
          - how-to/outbreak.md
          - how-to/measure-next.md
          - how-to/crs-now.md
      - Use your own data:
          - Coverage: how-to/own-coverage.md
          - Past vaccination: how-to/past-vaccination.md
          - Districts: how-to/own-districts.md
          - A serosurvey: how-to/own-serosurvey.md
      - how-to/report-language.md
      - Work in Python:
          - First steps: how-to/python.md
          - notebooks/1-first-run.md
          - notebooks/2-your-own-country.md
          - notebooks/3-elimination-on-dask.md
  - Concepts:
      - concepts/rubella.md
      - concepts/model.md
      - concepts/uncertainty.md
      - concepts/limits.md
  - Reference:
      - Commands: reference/commands.md
      - Scenario keys: reference/keys.md
      - Python: reference/python.md
      - Inputs:
          - scenarios.md
          - inputs.md
          - histories.md
          - download.md
          - geography.md
          - embedded-data.md
      - Results:
          - outputs.md
          - tables.md
          - store.md
      - Tools:
          - planning.md
          - calibration.md
          - estimation.md
          - burden.md
          - clusters.md
      - Methods:
          - models.md
          - seir.md
          - evidence.md
          - elimination.md
      - Upgrade from 0.1: upgrading.md
  - Evidence for trust:
      - validation.md
      - correctness.md
      - studies.md
      - performance.md
  - Glossary: glossary.md
  - For contributors:
      - architecture.md
      - writing.md
