# gridstrata on conda-forge's Ipopt and MPI. In a clone: conda env create -f environment.yml
name: gridstrata
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.14
  - cyipopt>=1.7
  - mpich
  - mpi4py>=4.1
  - pip
  - pip:
      - ./conda/cyipopt-wheels
      - ./conda/mpich
      - .[cases]
