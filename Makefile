# Each target sets up what it needs, in .venv. They need Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
SOURCE := envs agents baselines train
# A strict editable install links each file, which is what lets mypy follow imports across the
# source folders. It is renewed whenever a folder gains or loses a file.
FOLDERS := $(shell find $(SOURCE) -type d -not -name __pycache__)
INSTALL := $(BIN)/pip install --quiet --config-settings editable_mode=strict --editable
TORCH := torch==2.13.0
CPU_TORCH ?= yes
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

.PHONY: demo test test-slow test-rllib test-frameworks lint docs bench

demo: .venv/installed
	$(BIN)/leafcache compare grid-aging --policies lru,own-greedy,lp-optimal,item-ppo \
		--hyper view=own --out runs/demo-$(shell date +%Y%m%d-%H%M%S)

test: .venv/installed-dev
	$(PYTEST) -m "not slow"

test-slow: .venv/installed-dev
	$(PYTEST) -m slow

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy $(SOURCE)

test-rllib: .venv/rllib/installed
	.venv/rllib/bin/python -P -m pytest --numprocesses 2 -m "rllib or conformance" \
		tests/envs tests/examples

test-frameworks: .venv/benchmarl/installed .venv/agilerl/installed
	.venv/benchmarl/bin/python -P -m pytest --numprocesses 2 -m benchmarl tests/agents tests/examples \
		tests/train/test_marl_eval.py
	.venv/agilerl/bin/python -P -m pytest --numprocesses 2 -m tianshou_and_agilerl tests/examples

docs: .venv/installed-dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/site

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks

# On Linux, pip's torch brings gigabytes of CUDA, and uv knows where the build without it is. Once
# that is in place, pip adds only what it depends on.
.venv/created:
	$(PYTHON) -m venv .venv
ifeq ($(shell uname -s) $(CPU_TORCH),Linux yes)
	( $(BIN)/pip install --quiet "uv>=0.8" && UV_HTTP_RETRIES=0 $(BIN)/uv pip install --quiet \
		--python $(BIN)/python --torch-backend cpu --no-deps $(TORCH) ) 2>.venv/torch.log || \
		echo "PyTorch's CPU build is out of reach (.venv/torch.log says why); taking pip's torch."
endif
	$(BIN)/pip install --quiet $(TORCH)
	touch $@

.venv/installed: .venv/created pyproject.toml $(FOLDERS)
	$(INSTALL) .
	touch $@

.venv/installed-dev: .venv/created pyproject.toml $(FOLDERS)
	$(INSTALL) ".[dev,ray,torchrl]"
	touch $@ .venv/installed

# Frameworks pin older libraries, so each gets a small environment that borrows all else from .venv.
SITE := -c "import site; print(site.getsitepackages()[0])"
define LAYER
$(BIN)/python -m venv $(@D)
echo "import site; site.addsitedir('$$($(BIN)/python $(SITE))')" \
	> "$$($(@D)/bin/python $(SITE))/outer.pth"
endef

# The oldest PettingZoo and numba that we support are tested beside RLlib.
OLDEST := "pettingzoo==1.24.3" "numba==0.62.*"
.venv/rllib/installed: .venv/installed-dev
	$(LAYER)
	$(@D)/bin/pip install --quiet "ray[rllib]" $(OLDEST)
	touch $@

# BenchMARL's torchvision would be built for CUDA, and marl-eval pins a pandas from before Python
# 3.11. Neither is needed, so what is needed is listed here. rliable fails with pandas 3.
.venv/benchmarl/installed: .venv/installed-dev
	$(LAYER)
	$(@D)/bin/pip install --quiet --no-compile "torchrl>=0.11,<0.12" hydra-core \
		colorama colorcet rliable seaborn "pandas<3"
	$(@D)/bin/pip install --quiet --no-deps "benchmarl>=1.5.2,<1.6" id-marl-eval
	touch $@

.venv/agilerl/installed: .venv/installed-dev
	$(LAYER)
	$(@D)/bin/pip install --quiet --no-compile "agilerl>=2.58" peft "tianshou>=2.1"
	touch $@
