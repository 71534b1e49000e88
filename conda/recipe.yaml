# SPDX-License-Identifier: GPL-3.0-or-later
# Build it with: rattler-build build --recipe conda/recipe.yaml -c conda-forge
package:
  name: gnuradio-aps-isac
  version: "0.1.0"

source:
  path: ..

build:
  number: 0
  skip: not linux
  script:
    - cmake ${CMAKE_ARGS} -B conda-build -G Ninja -DCMAKE_INSTALL_PREFIX=$PREFIX -DCMAKE_INSTALL_LIBDIR=lib
      -DCMAKE_PREFIX_PATH=$PREFIX -DPYTHON_EXECUTABLE=$PYTHON -DGR_PYTHON_DIR=$SP_DIR
    - cmake --build conda-build --parallel $CPU_COUNT
    - cmake --install conda-build

requirements:
  build:
    - ${{ compiler('c') }}
    - ${{ compiler('cxx') }}
    - cmake
    - ninja
    - pkg-config
  host:
    - python
    - gnuradio-core >=3.10.11,<3.11
    - eigen
    - fftw
    - fmt
    - libboost-devel
    - numpy
    - pybind11
    - pybind11-abi
    - spdlog
    - uhd
    - volk
  run:
    - python
    - ${{ pin_compatible('gnuradio-core', upper_bound='x.x.x') }}
    - h5py
    - matplotlib-base
    - rich
    - scipy
    - threadpoolctl
    - tomli

tests:
  - script:
      - aps-isac demo

about:
  summary: Uplink integrated sensing and communication for GNU Radio, with adaptive phase-shifted pilots
  license: GPL-3.0-or-later
  license_file: LICENSE
