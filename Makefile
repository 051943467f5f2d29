PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# Runs and tests start many processes, which should not each compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint benchmark

run: $(VENV)/.core
	"$(BIN)/coopnet" run

# Three processes, since some tests mostly wait. Idle BLAS threads would take their time.
test: $(VENV)/.test
	OPENBLAS_NUM_THREADS=1 "$(BIN)/python" -m pytest --numprocesses 3 --dist worksteal

lint: $(VENV)/.lint
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"
	"$(BIN)/snakefmt" --check Snakefile workflow

benchmark: $(VENV)/.benchmark
	"$(BIN)/python" -m benchmarks $(ONLY) $(if $(LOGS),--logs "$(LOGS)")

$(VENV)/.core: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "coopnet needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x "$(BIN)/python" || $(PYTHON) -m venv "$(VENV)"
	"$(BIN)/python" -m pip install --quiet --editable .
	touch "$@"

# One stamp for each extra in pyproject.toml.
$(VENV)/.%: $(VENV)/.core
	"$(BIN)/python" -m pip install --quiet --editable ".[$*]"
	touch "$@"
