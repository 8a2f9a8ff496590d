# Each target sets up what it needs in a virtual environment inside the checkout.
# With a ROS 2 distribution sourced, that one is used; without, ROS 2 comes as wheels.

PYTHON ?= python3
ifdef ROS_DISTRO
  VENV ?= .venv-$(ROS_DISTRO)
  VENV_FLAGS := --system-site-packages
  RUN_EXTRAS := mavlink,plots
else
  VENV ?= .venv
  RUN_EXTRAS := mavlink,plots,ros
endif
BIN := $(abspath $(VENV))/bin
PYTEST := "$(BIN)/python" -m pytest
JAZZY := .venv-jazzy-wheels
CRAZYFLOW := $(VENV)-crazyflow
APART := netns or install or crazyflow or long

# The ROS wheels set the library path once and leave this flag, which would stop them doing so here.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE
# pip compiles nothing here, to start sooner, so Python must keep what it compiles on first use.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run setup test test-long test-browser test-crazyflow test-install test-jazzy test-netns campaign bench fields lint clean
.DELETE_ON_ERROR:

run: $(VENV)/.run  ## Fly the default scenario on a ROS 2 graph. ARGS go to `refgov run`.
	"$(BIN)/refgov" run $(ARGS)

setup: $(VENV)/.test  ## Install everything that the tests and linters need.

test: $(VENV)/.test  ## Offline tests on all cores, then the ROS tests one at a time.
	$(PYTEST) -n auto --dist worksteal -m "not (ros or browser or $(APART))"
	$(PYTEST) -m "ros and not (browser or $(APART))"

test-long: $(VENV)/.test  ## The longest flights, for which CI has no time.
	$(PYTEST) -n auto --dist worksteal -m "long and not ros"
	$(PYTEST) -m "long and ros"

test-browser: $(VENV)/.test  ## The report page in headless Chromium, which root installs if absent.
	@{ command -v chromium || command -v chromium-browser || command -v google-chrome; } >/dev/null || \
	  { [ "$$(id -u)" = 0 ] && apt-get update -qq && apt-get install -y -qq chromium >/dev/null; } || \
	  { echo "Install Chromium first (Debian: apt install chromium)." >&2; exit 1; }
	$(PYTEST) -m browser

test-crazyflow: $(CRAZYFLOW)/.test  ## The plant crazyflow, which is large, in an environment of its own.
	$(CRAZYFLOW)/bin/python -m pytest -m crazyflow test/sim/plants/test_crazyflow_flights.py

test-install: $(VENV)/.test  ## Install with pip and with colcon, outside the checkout, and fly.
	$(PYTEST) -m install

test-jazzy: $(JAZZY)/.test  ## The ROS tests on the Jazzy wheels.
	$(JAZZY)/bin/python -m pytest -m "ros and not (browser or $(APART))"

test-netns: $(VENV)/.test  ## Vehicles in separate network namespaces, over a lossy link. Needs root.
	$(PYTEST) -m netns

campaign: $(VENV)/.run  ## The full random campaigns. ARGS go to benchmarks.campaigns.
	"$(BIN)/python" -m benchmarks.campaigns $(ARGS)

bench: $(VENV)/.bench  ## Speed and scale, beside the peers. ARGS go to benchmarks.
	"$(BIN)/python" -m benchmarks $(ARGS)

fields: $(VENV)/.run  ## Published worlds, puzzles, fences and maps, from the folder DATA.
	"$(BIN)/python" -m benchmarks.fields "$(DATA)" $(ARGS)

lint: $(VENV)/.test  ## Style, types and import rules.
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

clean:  ## Remove environments and build products. Recordings stay.
	rm -rf .venv .venv-* build dist *.egg-info .*_cache .hypothesis

$(VENV)/bin/pip:
	$(PYTHON) -m venv $(VENV_FLAGS) $(VENV)

$(VENV)/.run: pyproject.toml | $(VENV)/bin/pip
	@echo "Installing into $(VENV) (only this once)..."
	"$(BIN)/python" -m pip install -q --no-compile -e ".[$(RUN_EXTRAS)]"
	@touch $@

$(VENV)/.test: pyproject.toml | $(VENV)/bin/pip
	"$(BIN)/python" -m pip install -q --no-compile -e ".[$(RUN_EXTRAS),test]"
	@touch $@ $(VENV)/.run

$(VENV)/.bench: pyproject.toml | $(VENV)/bin/pip
	"$(BIN)/python" -m pip install -q -e ".[$(RUN_EXTRAS),bench]"
	@touch $@ $(VENV)/.run

$(JAZZY)/.test: pyproject.toml test/jazzy-wheels.txt
	$(PYTHON) -m venv $(JAZZY)
	$(JAZZY)/bin/python -m pip install -q --no-compile -e ".[test]" -r test/jazzy-wheels.txt
	@touch $@

$(CRAZYFLOW)/.test: pyproject.toml
	$(PYTHON) -m venv $(CRAZYFLOW)
	$(CRAZYFLOW)/bin/python -m pip install -q --no-compile -e ".[crazyflow,ros]" \
	  hypothesis psutil "pytest>=8.4" pytest-timeout pytest-xdist
	@touch $@
