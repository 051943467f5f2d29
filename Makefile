PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# Idle BLAS threads would take the other processes' time.
PYTEST = OPENBLAS_NUM_THREADS=1 "$(BIN)/python" -m pytest --dist worksteal
# Runs and tests start many processes, which should not each compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-quick lint benchmark

run: $(VENV)/.core
	"$(BIN)/coopnet" run

# Three processes, since some tests mostly wait.
test: $(VENV)/.test
	$(PYTEST) --numprocesses 3

test-quick: $(VENV)/.test
	$(PYTEST) --numprocesses 2 -m "not slow"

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
