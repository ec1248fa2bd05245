# farfield with its embedded engine. In a checkout: conda env create --file envs/farfield.yaml
name: farfield
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.14 # later ones lack wheels for some dependencies
  - pip
  - pip:
      - ..[cluster]
