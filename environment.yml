# conda env create --file environment.yml, in this folder; then conda activate falllab
name: falllab
channels:
  - conda-forge
dependencies:
  - python=3.11  # Binder reads only this form, and otherwise takes a Python that is too old
  - anywidget>=0.9.13
  - click>=8.2
  - cycler>=0.12
  - filelock>=3.13
  - furo>=2024.8
  - ipykernel>=6.17.1
  - ipython>=7.34
  - ipywidgets>=7.7.1
  - joblib>=1.4
  - jupyterlab>=4.2
  - latex2mathml>=3.77
  - matplotlib>=3.10
  - myst-nb>=1.2
  - nbformat>=5.10
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2.2
  - papermill>=2.6
  - platformdirs>=4.2
  - plotly>=6.0
  - pooch>=1.8
  - psutil>=5.9.5
  - scikit-learn>=1.6
  - scipy>=1.13
  - seaborn>=0.13
  - sphinx>=8.0
  - tqdm>=4.66
  - traitlets>=5.7
  - xlrd>=2.0
  - pip
  - pip:
      - --editable .
