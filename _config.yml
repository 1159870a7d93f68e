# `make book` executes copies of the chapters, then hands them to Jupyter Book with these settings.
title: Frequency-severity pricing
author: The freqsev casebook authors
copyright: "2026"
only_build_toc_files: true
execute:
  execute_notebooks: "off"
bibtex_bibfiles: [references.bib]
parse:
  # No linkify and no substitutions: a level that looks like an address or a template stays text.
  myst_enable_extensions: [colon_fence, deflist, dollarmath]
repository:
  url: ""  # on GitHub. Once it is given, downloads install the package from it, and the launch buttons appear
  branch: notebooks  # where the workflow puts the plain notebooks, which the buttons open
launch_buttons:
  colab_url: https://colab.research.google.com
  binderhub_url: https://mybinder.org
  notebook_interface: jupyterlab
html:
  baseurl: ""  # the published site. Once it is given, the links in downloads lead to it
  use_multitoc_numbering: false
latex:
  latex_documents:
    targetname: casebook.tex
sphinx:
  extra_extensions:
    - sphinx_exercise
    - sphinx-mathjax-offline
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - freqsev_helpers.book.sphinx
  config:
    language: en
    smartquotes_action: q
    nb_render_markdown_format: myst
    nb_merge_streams: true
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    myst_heading_anchors: 2
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    autodoc_typehints: none
    add_module_names: false
    latex_elements:
      papersize: a4paper
      extraclassoptions: openany,oneside
      fvset: \fvset{fontsize=\small}
      preamble: |
        \AtBeginDocument{\setcounter{secnumdepth}{-2}}  % the titles carry their own numbers
        \IfFontExistsTF{DejaVu Sans Mono}{\setmonofont{DejaVu Sans Mono}[Scale=0.85, HyphenChar=None]}{}
        \newcolumntype{T}{L}  % ragged table cells
        \AtBeginDocument{\setlength{\tymin}{45pt}}
        \renewcommand{\sphinxtablecontinued}[1]{}  % only the papers' tables have numbers
        \renewenvironment{sphinxVerbatimOutput}{\par}{\par}  % computed sentences are part of the text
        \renewenvironment{sphinxnote}[1]  % no frame: one cannot break a page around a figure or a long table
          {\par\addvspace{\medskipamount}\needspace{7\baselineskip}\noindent
           \colorbox{blue!8}{\parbox{\dimexpr\linewidth-2\fboxsep}{\bfseries #1}}\par\nobreak}
          {\par\nobreak\smallskip{\color{black!25}\hrule}\medskip}
        \renewenvironment{sphinxthebibliography}[1]  % the list follows the References page's own text
          {\renewcommand{\chapter}[2]{}\begin{thebibliography}{#1}}{\end{thebibliography}}
      tableofcontents: |  # chapters in the contents, and their sections in the bookmarks
        \hypersetup{bookmarksdepth=1}\setcounter{tocdepth}{0}
        \sphinxtableofcontents\chapter{Welcome}\markboth{Welcome}{Welcome}
      printindex: ""
    latex_domain_indices: false
    html_theme_options:
      navbar_persistent: []  # otherwise there are two search boxes, and the phone menu does not open
