# These targets work on a machine without ROS: they install ROS's wheels into .venv.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

export ROS_AUTOMATIC_DISCOVERY_RANGE = LOCALHOST
# A sourced ROS, or another environment's wheels, must not leak into this one.
unexport PYTHONPATH AMENT_PREFIX_PATH _ROS_WHEELS_BOOTSTRAP_COMPLETE
# Nor must calibrations that other code made. The tests then keep their own, for one run.
unexport ROBOT_IM_CALIBRATIONS
# Without a cache, each of the tests' several hundred processes would compile the package anew.
unexport PYTHONDONTWRITEBYTECODE
PARALLEL = -n logical --dist worksteal

.PHONY: sim test quick lint docs

sim: $(VENV)/.standalone
	$(BIN)/robot-im sim $(ARGS)

# Nodes have deadlines, so their tests get the machine to themselves.
test: lint
ifdef ARGS
	$(BIN)/python -m pytest $(ARGS)
else
	$(BIN)/python -m pytest $(PARALLEL) -m "not node" --durations=20
	$(BIN)/python -m pytest -m node --durations=10
endif

quick: lint
	$(BIN)/python -m pytest $(PARALLEL) -m "not node and not slow" $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.standalone
	$(BIN)/python -m robot_im_control.settings.page > docs/parameters.md

$(VENV)/.standalone: setup.py package.xml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -e ".[standalone]"
	touch $@

$(VENV)/.dev: $(VENV)/.standalone
	$(BIN)/python -m pip install --quiet -e ".[standalone,dev]"
	touch $@
