site_name: ellipcli
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
extra_css: [site.css]
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - The three questions: [elliptical.md, normality.md, changes.md, recipes.md]
  - Reference: [commands.md, usage.md, input.md, repairs.md, reports.md, python.md, api.md, simulation.md]
  - Background: [method.md, choosing.md, accuracy.md, performance.md, paper.md, bibliography.md, development.md]
