PYTHON ?= python3
BIN := .venv/bin
MARKS := not long
# Most of the tests' time is compilation. XLA aborts on a flag that it does not know, so it is tried first.
QUICK := --xla_cpu_use_fusion_emitters=false
# pip compiles no bytecode here, so the first import must be allowed to keep its own.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo docs lint pytest test test-long wheel

demo: .venv/installed
	$(BIN)/pta-surrogate demo --report demo.html

test: lint
	@$(MAKE) --no-print-directory pytest

test-long: .venv/installed-dev
	@$(MAKE) --no-print-directory --jobs 2 pytest wheel MARKS=long

# enterprise_extensions orders its proposals by Python's hashes, so seeded runs need those fixed too.
pytest: .venv/installed-dev
	XLA_FLAGS=$$(XLA_FLAGS=$(QUICK) $(BIN)/python -c 'import jax; jax.devices()' 2>/dev/null && echo $(QUICK)) \
		JAX_COMPILATION_CACHE_DIR="$(CURDIR)/.venv/jax-cache" OMP_NUM_THREADS=1 PYTHONHASHSEED=0 \
		JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS=0 JAX_PERSISTENT_CACHE_ENABLE_XLA_CACHES=none \
		$(BIN)/pytest -m '$(MARKS)' --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

lint: .venv/installed-dev docs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

wheel: | $(BIN)/pip
	PYTHON="$(CURDIR)/$(BIN)/python" sh scripts/check_package.sh wheel

docs: .venv/installed-dev
	$(BIN)/mkdocs build

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	@echo "Installing pta-surrogate into .venv; this takes a minute or two."
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	@sh scripts/suitesparse.sh
	@sh scripts/chromium.sh & \
		$(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable '.[dev,ptarcade]' && wait $$!
	@$(BIN)/python -c 'import sys; sys.version_info >= (3, 13) and print("PTArcade cannot be installed on Python 3.13 or later, so the tests that need it are skipped.")'
	@touch $@ .venv/installed
