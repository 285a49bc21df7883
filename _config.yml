title: Cables, trenches and facilities
author: The pctli contributors
copyright: "2026"
logo: book/_static/logo.svg

# The one place that holds the repository's address. The publishing workflow fills it in; while it
# is empty, the site has no Binder, Colab or repository button.
repository:
  url: ""
  branch: main

launch_buttons:
  notebook_interface: jupyterlab
  binderhub_url: https://mybinder.org
  colab_url: https://colab.research.google.com

# Either of these two alone lets .venv or the README into the book.
only_build_toc_files: true
exclude_patterns: [_build, ".*"]

execute:
  execute_notebooks: force  # the cache would not notice a change in the library
  timeout: 600
  stderr_output: warn

html:
  favicon: book/_static/logo.svg
  extra_footer: An independent companion to the paper, not written or endorsed by its authors.

sphinx:
  recursive_update: true  # or html_theme_options below would remove the launch buttons
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx-mathjax-offline
  local_extensions:
    captions: book/_tools
    jupyter_links: book/_tools
    kernels: book/_tools
    page_language: book/_tools
    parallel: book/_tools
    playground: book/_tools
    reference: book/_tools
    repository_buttons: book/_tools
    search_numbers: book/_tools
    students: book/_tools
  config:
    language: en
    nb_execution_raise_on_error: true  # or a failing cell fails only the first build
    nb_render_markdown_format: myst
    nb_merge_streams: true
    suppress_warnings: [mystnb.unknown_mime_type]  # scraps are data, with nothing to show
    myst_heading_anchors: 3
    myst_heading_slug_func: jupyter_links.anchor_of
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    html_search_scorer: book/_tools/scorer.js
    math_numfig: false  # "(2.5)" always means the paper's equation
    autodoc_member_order: bysource
    autodoc_class_signature: separated
    autodoc_default_options:
      exclude-members: __init__, __new__
    python_maximum_signature_line_length: 88
    nitpick_ignore_regex:
      - ["py:.*", "(?!pctli\\.).*"]  # linking other projects' types would need the network
      - ["py:class", ".*\\.(Built|Limits|Metric|Rule|Tags)"]  # no reader makes one of these
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [book.js]
    html_context:
      default_mode: auto  # or the theme logs an error on every page
    html_theme_options:
      navbar_persistent: []  # or there are two search boxes
      logo:
        text: Cables, trenches and facilities
        alt_text: ""
