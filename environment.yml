# SPDX-License-Identifier: GPL-3.0-or-later
# All that `./run` needs. Make it with `conda env create -f environment.yml`, and activate it.
name: aps-isac
channels:
  - conda-forge
  - nodefaults
dependencies:
  - gnuradio-core >=3.10.11,<3.11
  - gnuradio-grc
  - gnuradio-qtgui
  - gnuradio-uhd
  - gnuradio-zeromq
  # To build
  - c-compiler
  - cxx-compiler
  - cmake
  - eigen
  - ninja
  - pkg-config
  - libboost-devel
  - pybind11
  # To run
  - distributed
  - h5py
  - matplotlib-base
  - pyqtgraph
  - pyzmq
  - rich
  - scipy
  - threadpoolctl
  - tomli
  # To test
  - hypothesis
  - ipykernel
  - nbclient
  - pandas
  - pytest
  - pytest-xdist
