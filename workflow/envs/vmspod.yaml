# What the jobs import, for --software-deployment-method conda. A test keeps it in step with
# pyproject.toml.
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - cftime>=1.6.4
  - charset-normalizer>=3.4
  - google-crc32c>=1.5,<2
  - h5netcdf>=1.4
  - h5py>=3.11
  - jinja2>=3.1.2
  - markdown-it-py>=3
  - matplotlib>=3.9
  - meshio>=5.3.5,<6
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2
  - pillow>=10
  - pydantic>=2.11,<3
  - pyyaml>=6
  - scikit-fem>=12,<13
  - scipy>=1.15
  - seaborn>=0.13.2
  - tabulate>=0.9
  - threadpoolctl>=3.5
  - vtk>=9.4
  - xarray>=2025.1.2
  - zarr>=3.1.6,<4
