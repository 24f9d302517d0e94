PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
LOG := $(VENV)/install.log
LOWEST := $(VENV)/lowest
WITH_TOOLS := .[dev,cluster]

# A notebook opened in JupyterLab runs in its own folder, so a relative path would miss.
ifdef FALLLAB_DATA
export FALLLAB_DATA := $(shell $(PYTHON) -c "import os; print(os.path.abspath(os.path.expanduser('$(FALLLAB_DATA)')))")
endif

.PHONY: run lab test test-course test-lowest lint setup

run: $(VENV)/ready
	$(BIN)/falllab run $(ARGS)

lab: $(VENV)/ready
	$(BIN)/jupyter lab --LabApp.default_url=/lab/tree/notebooks/00_start_here.ipynb $(ARGS)

test: $(VENV)/ready-dev
	$(BIN)/pytest $(ARGS)

test-course: $(VENV)/ready-dev
	$(BIN)/pytest -m course $(ARGS)

# The quick tests, on the lowest version of each library that pyproject.toml allows. ipywidgets 7.7.1
# does not say that JupyterLab can show it only with the older front end.
test-lowest: $(VENV)/ready-dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --editable "$(WITH_TOOLS)" \
		"jupyterlab-widgets==1.1.11"
	$(LOWEST)/bin/pytest $(ARGS)

lint: $(VENV)/ready-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

setup: $(VENV)/ready

$(VENV)/ready: pyproject.toml requirements.lock
	@$(PYTHON) -c "import sys; sys.exit(None if sys.version_info >= (3, 11) else 'falllab needs Python 3.11 or later. Try: make PYTHON=python3.11')"
	@mkdir -p $(VENV) 2>/dev/null && test -w $(VENV) || \
		{ echo 'Cannot write to $(VENV). Name a place of your own: make $(MAKECMDGOALS) VENV=$$HOME/falllab-venv' >&2; exit 1; }
	@echo "Installing falllab and its libraries into $(VENV). This happens once, and takes a few minutes."
	@test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	@$(call install,.)

$(VENV)/ready-dev: $(VENV)/ready
	@echo "Installing the tools for testing into $(VENV)."
	@$(call install,$(WITH_TOOLS))

# pip's own words go to the log, and one line counts its progress. The counter ends with its shell.
define install
: >$(LOG); \
while sleep 2 && kill -0 $$$$ 2>/dev/null; do \
	printf '\r  libraries: %s fetched, %s in place ' "$$(grep -cE '^(Collecting|Processing)' $(LOG))" \
		"$$(ls $(VENV)/lib/*/site-packages | grep -c dist-info)"; \
done & \
$(BIN)/python -m pip install --constraint requirements.lock --editable "$(1)" >$(LOG) 2>&1; \
status=$$?; kill $$!; echo; \
test $$status = 0 || { tail -n 12 $(LOG); echo "The installation failed. See $(LOG)."; exit 1; } >&2; \
touch $@
endef
