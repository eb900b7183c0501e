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
  - Start: [tutorial.md, rejections.md]
  - Guides: [history.md, baselines.md, normality.md, recipes.md, input.md, repairs.md, large-data.md, python.md, simulation.md]
  - Reference: [commands.md, usage.md, reports.md, api.md]
  - The method: [method.md, calibration.md, choosing.md, accuracy.md, performance.md, paper.md, bibliography.md, development.md]
