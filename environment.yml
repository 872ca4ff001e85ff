# jaxfv with PETSc and MPI. In a clone: micromamba create -f environment.yml
name: jaxfv
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - mpi4py
  - openmpi
  - petsc4py
  - petsc=*=real*
  - pip
  - pip:
      - .
