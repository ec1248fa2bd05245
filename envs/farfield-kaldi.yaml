# farfield with conda-forge's Kaldi. In a checkout: conda env create --file envs/farfield-kaldi.yaml
# That Kaldi has no SGMM programs, so --engine auto gives SGMMs to the embedded engine.
name: farfield-kaldi
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.14 # later ones lack wheels for some dependencies
  - kaldi=5.5.*=cpu*
  - pip
  - pip:
      - ..[cluster]
