# Python 3.11 gets PyMC 5; 3.12 and later get PyMC 6.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
READY = $(VENV)/.installed
DOCS_READY = $(VENV)/.installed-docs
LOWEST ?= $(VENV)/lowest
# Between them these use every dependency, and compile each engine once.
LOWEST_TESTS = diseasemap_pymc tests/cli tests/datasets tests/files tests/graph tests/plot tests/tables \
	tests/batch/test_clean_exit.py tests/models/test_formulas.py tests/reporting/test_page.py \
	tests/study/test_absent.py tests/study/test_layouts.py tests/study/test_totals.py \
	tests/study/test_conservation.py tests/study/test_time_at_risk.py \
	tests/linalg/test_kernel_cache.py tests/test_storage.py tests/test_threads.py tests/test_writing.py

.PHONY: demo test test-slow test-long test-lowest lint docs notebooks pictures validate bench calibrate

demo: $(READY)
	$(BIN)/diseasemap demo --out output --force

test: $(READY)
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist worksteal $(ARGS)

test-slow:
	$(MAKE) test ARGS="-m 'slow and not long' $(ARGS)"

test-long:
	$(MAKE) test ARGS="-m long $(ARGS)"

# Two versions of Numba would overwrite each other's cache.
test-lowest: $(LOWEST)/.installed
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/numba OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
		$(LOWEST)/bin/python -m pytest -n 2 --dist worksteal --disable-warnings $(LOWEST_TESTS) $(ARGS)

# Sphinx warns only of pages that it reads anew, so a failed build must forget what it has read.
docs: $(DOCS_READY)
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m sphinx --quiet -W --keep-going \
		-c docs/site -d docs/_build/doctrees $(ARGS) . docs/_build/html \
		|| { rm -rf docs/_build/doctrees; exit 1; }
	@echo "Open docs/_build/html/index.html"

notebooks: $(READY)
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python notebooks/run.py $(ARGS)

pictures: $(READY)
	$(BIN)/python -m docs.pictures $(ARGS)

validate: $(READY)
	$(BIN)/python -m evidence.published.run $(ARGS)

bench: $(READY)
	$(BIN)/python -m evidence.benchmarks.run $(ARGS)

calibrate: $(READY)
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m evidence.calibration.run $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

$(READY): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --only-binary :all: --editable '.[dev]'
	touch $@

# The oldest release of each dependency that pyproject.toml allows, with the newest test tools.
$(LOWEST)/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet uv
	$(LOWEST)/bin/uv pip compile --quiet --python $(LOWEST) --only-binary :all: \
		--resolution lowest-direct pyproject.toml --output-file $(LOWEST)/versions.txt
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) \
		--constraint $(LOWEST)/versions.txt --editable '.[dev]'
	touch $@

$(DOCS_READY): $(READY)
	$(BIN)/python -m pip install --quiet --only-binary :all: --editable '.[docs]'
	touch $@
