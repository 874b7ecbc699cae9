PYTHON ?= python3
# `make test VENV=...` uses an environment of your own as it is, and installs nothing.
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
SUBPACKAGES := analytics dictionaries pipeline storage

ifeq ($(VENV),.venv)
RUNTIME := .venv/.runtime
DEV := .venv/.dev
endif

.PHONY: demo dev test lint format links clean

demo: $(RUNTIME)
	rm -rf demo
	"$(BIN)/mojiflow" run examples/collection/scans -o demo/job --catalogue examples/collection/catalogue.csv
	"$(BIN)/mojiflow" books demo/job
	"$(BIN)/mojiflow" export demo/job --by-book --format pdf -o demo/books
	"$(BIN)/mojiflow" search demo/job 百年 --concordance
	"$(BIN)/mojiflow" count demo/job 紙 文字 --by title --plot demo/chart.png

test: $(DEV)
	"$(BIN)/python" -m pytest

lint: $(DEV) links
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	cd .typecheck && "$(BIN)/mypy" --config-file ../pyproject.toml -p mojiflow
	cd .typecheck && "$(BIN)/lint-imports" --no-cache --no-logo ../pyproject.toml

format: $(DEV)
	"$(BIN)/ruff" check --fix-only .
	"$(BIN)/ruff" format .

# s3fs holds botocore back and moto takes the newest boto3. Asked for both at once, pip searches
# for many minutes, so the second step names the version that the first one chose.
dev:
	"$(BIN)/python" -m pip install --quiet --editable '.[dev]'
	"$(BIN)/python" -m pip install --quiet --editable '.[dev,test-s3]' \
		"boto3==$$("$(BIN)/python" -c 'import botocore; print(botocore.__version__)')"

# The folders in their installed shape, for mypy and editors.
links:
	rm -rf .typecheck/mojiflow
	mkdir -p .typecheck/mojiflow
	cd .typecheck/mojiflow && ln -s ../../mojiflow/*.py ../../mojiflow/api ../../mojiflow/commands $(addprefix ../../,$(SUBPACKAGES)) .

clean:
	rm -rf .venv .typecheck build dist demo *.egg-info

.venv/bin/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mojiflow needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml | .venv/bin/python
	.venv/bin/python -m pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | .venv/bin/python
	$(MAKE) dev
	touch $@ .venv/.runtime
