# conda env create -f environment.yml
# A test keeps this in step with pyproject.toml.
name: fabcv
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - charset-normalizer>=3.3
  - dask>=2025.1
  - h5netcdf>=1.4
  - h5py>=3.11
  - joblib>=1.4
  - matplotlib>=3.9
  - numpy>=2.2
  - openpyxl>=3.1
  - pandas>=2.2.3
  - psutil>=5.9
  - scipy>=1.15
  - threadpoolctl>=3.5
  - tifffile>=2024.8
  - tqdm>=4.66
  - typer>=0.16
  - xarray>=2025.7
  - pip
  - pip:
      - --editable .[all]
