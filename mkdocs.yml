# The manual as a site: `scripts/run mkdocs serve`. The hook takes the pages' order from the README.
site_name: pcphot
theme: readthedocs
use_directory_urls: false
hooks: [scripts/site_pages.py]
markdown_extensions:
  - toc:
      permalink: true
      slugify: !!python/name:markdown.extensions.toc.slugify_unicode
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: google
            docstring_options: { warnings: false }
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            filters: ["!^_"]
            extensions: [scripts/site_pages.py]
validation:
  anchors: warn
