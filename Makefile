# make demo    run the node graph on a simulated scene, and print its scores
# make test    ruff, mypy and every test
# make bench   every benchmark
# make docs    the manual as a site in site/, with its links checked
# make build   only install and build; then `. tools/env.sh`
# Each installs what it needs into .venv. PYTHON=... chooses the interpreter.

SHELL := bash
.SHELLFLAGS := -eo pipefail -c
.PHONY: demo test bench docs build forget-skips lint test-main test-numpy1 system-packages clean
.NOTPARALLEL:

PYTHON ?=
# Packages are installed uncompiled, so without a cache every node and test would compile them again.
unexport PYTHONDONTWRITEBYTECODE
NUMPY1 := env -u LD_LIBRARY_PATH PYTHONPATH="$$PWD/src/avtrack_ros" .venv-numpy1/bin/python
IN_VENV := . tools/env.sh &&
# An earlier colcon build lacks the modules that were added since.
IN_SOURCE := $(IN_VENV) export PYTHONPATH="$$PWD/src/avtrack:$$PWD/src/avtrack_ros$${PYTHONPATH:+:$$PYTHONPATH}" &&
# ROS's own pytest plugins do not load under a current pytest.
PYTEST := -m pytest -p no:launch_testing -p no:launch_ros -n 2 --dist worksteal

# Debian packages that some tests need, and skip without. CI installs them.
SYSTEM_PACKAGES := g++
SYSTEM_PACKAGES += chromium
SYSTEM_PACKAGES += iproute2
SYSTEM_PACKAGES += libasound2-plugins libportaudio2 pulseaudio pulseaudio-utils

# Side environments: SIDE_name lists pip's arguments for .venv-name, which `make test` then makes.
SIDE_numpy1 := --editable . 'numpy==1.26.*' 'opencv-python-headless==4.*' cv-bridge \
	h5py hatchling hypothesis psutil pystoi pytest pytest-xdist simpleder stonesoup \
	'ros-rclpy[fastrtps]==7.1.6' ros-jazzy-common-interfaces typing_extensions
# The EBU's renderer pins numpy 1 and an old attrs, and imports pkg_resources.
SIDE_ear := ear==2.1.0 'setuptools<81'
SIDES := $(patsubst SIDE_%,.venv-%/.installed,$(filter SIDE_%,$(.VARIABLES)))

demo: build
	$(IN_VENV) python -m avtrack_ros.demo --output out/demo

build: .venv/.installed-live
	$(IN_VENV) env -u MAKEFLAGS python -m colcon build --symlink-install --base-paths src

# Each run of pytest adds its skips to this file, so that they are the last thing printed.
test: export AVTRACK_SKIPS := $(CURDIR)/.venv/skips.txt
test: forget-skips lint test-main test-numpy1
	@echo; if [ -s "$$AVTRACK_SKIPS" ]; then cat "$$AVTRACK_SKIPS"; else echo "No test skipped."; fi

forget-skips:
	@rm -f "$$AVTRACK_SKIPS"

lint: .venv/.installed-dev
	$(IN_VENV) ruff check . && ruff format --check . && mypy

test-main: .venv/.installed-dev $(SIDES)
	$(IN_SOURCE) python $(PYTEST)

# The versions that ROS 2 Jazzy brings from apt.
test-numpy1: .venv-numpy1/.installed
	$(NUMPY1) $(PYTEST) -m "not slow" --ignore tests/ros --ignore tests/docs
	$(NUMPY1) $(PYTEST) -n 0 tests/ros/conversions/test_sensor_messages.py

bench: .venv/.installed-dev
	$(IN_SOURCE) for benchmark in benchmarks/[!_]*.py; do echo; echo "## $$benchmark"; python "$$benchmark"; done

docs: .venv/.installed-docs
	$(IN_SOURCE) python tools/reference_pages.py && mkdocs build --strict

system-packages:
	dpkg --status $(SYSTEM_PACKAGES) >/dev/null 2>&1 || { apt-get update -qq && \
		DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $(SYSTEM_PACKAGES); }

clean:
	rm -rf .venv .venv-* build install log site

.venv/.installed-%: pyproject.toml tools/install.sh tools/ros-wheels.txt tools/build_messages.py
	PYTHON=$(PYTHON) tools/install.sh live,$*
	touch $@

.venv-%/.installed: pyproject.toml Makefile
	$(or $(PYTHON),python3) -m venv $(@D)
	env -u PYTHONPATH $(@D)/bin/python -m pip install --quiet --no-compile --disable-pip-version-check $(SIDE_$*)
	touch $@
