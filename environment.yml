# conda env create --file environment.yml
name: coopnet
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  # pyproject.toml is the one list of packages.
  - pip:
      - --editable .[test]
