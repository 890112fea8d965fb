# Zensical's settings. `make docs` copies the pages, and the files that they link to, into docs_dir.
site_name: streamsmooth
docs_dir: build/manual
site_dir: build/site
use_directory_urls: false

theme:
  font: false
  features: [content.code.copy, navigation.sections]

plugins: [search, offline]

markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true

nav:
  - README.md
  - docs/getting-started.md
  - Guides:
      - docs/guides/gps-track.md
      - docs/guides/fleet.md
      - docs/guides/tunnel.md
      - docs/guides/camera.md
      - docs/guides/home-assistant.md
      - docs/guides/deploy.md
  - Reference:
      - docs/config.md
      - docs/messages.md
      - docs/formats.md
      - docs/discovery.md
      - docs/fitting.md
      - docs/time.md
      - docs/error-bars.md
      - docs/navigation.md
      - docs/ranging.md
      - docs/association.md
      - docs/python.md
      - docs/plugins.md
      - docs/chains.md
      - docs/nonlinear.md
      - docs/algorithms.md
      - docs/support.md
      - docs/operations.md
      - docs/page.md
      - docs/spark.md
      - replay_data/README.md
  - How it works:
      - docs/architecture.md
      - docs/performance.md
      - CONTRIBUTING.md
  - CHANGELOG.md
