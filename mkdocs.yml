site_name: pta-surrogate
site_dir: build/site
theme:
  name: readthedocs
  highlightjs: false # it would be fetched from the network
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Tutorial:
      - first.md
  - How-to guides:
      - data.md
      - models.md
      - pulsars.md
      - noise.md
      - orfs.md
      - enterprise.md
      - jax.md
      - hypermodel.md
      - checking.md
      - study.md
  - Reference:
      - chains.md
      - model-files.md
      - errors.md
      - results.md
      - python.md
      - files.md
  - Method:
      - method.md
      - calibration.md
      - validation.md
      - speed.md
