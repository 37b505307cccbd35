# For platforms without the DOLFINx wheel, in the checkout:
#   conda env create -f environment.yml && conda activate slip && pip install --no-deps .
name: slip
channels:
  - conda-forge
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=*real*
  - petsc4py
  - mpich
  - c-compiler
  - cxx-compiler
  - click>=8.1,<9
  - h5py>=3.11,<4
  - jinja2>=3.1.6,<4
  - lazy-loader>=0.4,<1
  - matplotlib-base>=3.9,<4
  - meshio>=5.3.5,<6
  - numpy>=2.0.1,<3
  - pillow>=11,<14
  - pydantic>=2.11,<3
  - rich>=13,<16
  - ruamel.yaml>=0.18,<0.20
  - scipy>=1.14,<2
  - threadpoolctl>=3.5,<4
  - pip
  - pip:
      - casadi>=3.8,<4
      - highspy>=1.16,<2
      - pyscipopt>=6.3,<7
