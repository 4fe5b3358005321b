# For conda and Binder. pip installs the packages, so that they are named and pinned in one place.
name: epicore
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -c constraints.txt
      - -e .[lab]
