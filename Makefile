# Each target sets up what it needs, in .venv. They need Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
SOURCE := envs agents baselines train
# A strict editable install links each file, which is what lets mypy follow imports across the
# source folders. It is renewed whenever a folder gains or loses a file.
FOLDERS := $(shell find $(SOURCE) -type d -not -name __pycache__)
INSTALL := $(BIN)/pip install --quiet --config-settings editable_mode=strict --editable
TORCH := torch==2.13.0

.PHONY: demo test lint test-rllib bench

demo: .venv/installed
	$(BIN)/leafcache compare aging-small --out runs/demo-$(shell date +%Y%m%d-%H%M%S)

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy $(SOURCE)

test-rllib: .venv/rllib/installed
	.venv/rllib/bin/python -P -m pytest --numprocesses 2 -m "rllib or conformance" \
		tests/envs/test_conformance.py tests/envs/test_vector.py tests/examples

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks

.venv/created:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet $(TORCH)
	touch $@

.venv/installed: .venv/created pyproject.toml $(FOLDERS)
	$(INSTALL) .
	touch $@

.venv/installed-dev: .venv/created pyproject.toml $(FOLDERS)
	$(INSTALL) ".[dev,ray,torchrl]"
	touch $@ .venv/installed

# RLlib pins an older Gymnasium, so it gets a small environment that borrows all else from .venv.
SITE := -c "import site; print(site.getsitepackages()[0])"
.venv/rllib/installed: .venv/installed-dev
	$(BIN)/python -m venv .venv/rllib
	echo "import site; site.addsitedir('$$($(BIN)/python $(SITE))')" \
		> "$$(.venv/rllib/bin/python $(SITE))/outer.pth"
	.venv/rllib/bin/pip install --quiet "ray[rllib]"
	touch $@
