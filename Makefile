PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
STAMP := installed-$(firstword $(shell cat requirements.lock pyproject.toml | cksum))
INSTALLED := .venv/$(STAMP)

# Modules are compiled as they are first imported, since most of the installed ones never are.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo quick test lint docs bench lock clean

demo: $(INSTALLED)
	$(BIN)/opcap demo

quick: lint
	$(BIN)/pytest -n 2 --dist loadgroup -m 'not slow'

test: lint
	$(BIN)/pytest -n 2 --dist loadgroup

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(INSTALLED)
	$(BIN)/python docs/generate.py

# On an installed package. The peers stay out of the environment that the product is tested in.
bench: .venv-bench/$(STAMP)
	rm -rf build
	.venv-bench/bin/pip install --quiet --no-deps --force-reinstall .
	.venv-bench/bin/python -m benchmarks $(ONLY)

# The stamp is named by the files' content, since a checkout gives unchanged files a new time.
$(INSTALLED):
	rm -f .venv/installed*
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-deps --no-compile --requirement requirements.lock
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@

.venv-bench/$(STAMP):
	rm -f .venv-bench/installed*
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install --quiet --constraint requirements.lock '.[bench,dask]'
	touch $@

# Needs uv. The lock holds names and versions only.
lock:
	uv pip compile pyproject.toml --quiet --extra dask --extra test --universal \
		--python-version 3.11 --no-header --no-annotate --output-file requirements.lock

clean:
	rm -rf .venv .venv-bench build dist opcap-demo *.egg-info
