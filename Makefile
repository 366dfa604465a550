# Each target makes .venv when it is missing, and brings it up to date with pyproject.toml.
PYTHON ?= python3
BIN := .venv/bin
ARGS ?=
GALLERY_ARGS ?=

.PHONY: demo test test-slow test-all check docs notebooks bench warm-start collections traffic papers clean

demo: .venv/has-gramian
	$(BIN)/python examples/demo.py

# The tests run in several processes, whose BLAS threads would only fight for the cores.
# They also start Python many times, which is quicker with stored bytecode.
# A file's tests share shapes, so they stay in the process that has compiled for them.
test: TIER := --tier=first
test-slow: TIER := --tier=slow
test-all: TIER :=
test test-slow test-all: .venv/has-tools .venv/has-cupy-wheel
	env -u PYTHONDONTWRITEBYTECODE OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest \
		--numprocesses=auto --maxprocesses=4 --dist=loadfile --no-loadscope-reorder $(TIER) $(ARGS)

check: .venv/has-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual, in build/manual. A broken link or docstring is an error. It needs no network.
docs: .venv/has-tools
	$(BIN)/mkdocs build --strict

# Runs the notebooks and docs/plots.md again, and stores what they show. They hold times, so choose a
# quiet moment. ARGS names some of the notebooks.
notebooks: .venv/has-tools
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m notebooks.execute $(ARGS)
	sed -n '/^```python/,/^```$$/{/^```/!p;}' docs/plots.md | (cd docs/images && ../../$(BIN)/python -)

# These two variables pin OpenBLAS to an older processor's kernels.
bench: .venv/has-tools
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m bench.speed $(ARGS)

# The gallery comes first, since it needs no data. ARGS goes to the public collections.
collections: .venv/has-tools
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m bench.gallery $(GALLERY_ARGS)
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m bench.collection $(ARGS)

warm-start: .venv/has-tools
	$(BIN)/python -m bench.warm_start $(ARGS)

traffic: .venv/has-peers
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m bench.traffic $(ARGS)

papers: .venv/has-tools
	$(BIN)/python -m bench.papers $(ARGS)

clean:
	rm -rf .venv .jax_cache

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/has-gramian: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/has-tools: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ .venv/has-gramian

# AequilibraE brings a whole GIS stack, so only its benchmark installs it.
.venv/has-peers: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[bench]"
	touch $@ .venv/has-gramian

# The contract test reads the real CuPy. It goes beside the packages, not among them, so that it
# never hides the CuPy of a machine with a GPU. There are no wheels for macOS.
.venv/has-cupy-wheel: | $(BIN)/pip
ifeq ($(shell uname -s),Linux)
	$(BIN)/pip install --quiet --upgrade --no-deps --target .venv/cupy-wheel \
		"cupy-cuda12x>=14,<15" "cuda-bindings<13" cuda-pathfinder
endif
	touch $@
