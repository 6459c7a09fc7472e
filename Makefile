PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
# The tests start hundreds of processes, each of which would otherwise compile the source anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo generate docs docs-serve check-asyncapi test test-slow test-solvers test-deployment test-install test-lowest lint test-browser chaos bench bench-release bench-load bench-waiting lock

demo: $(READY)
	$(BIN)/isp demo --out demo-output

test: $(READY)
	$(BIN)/pytest -q -n 2

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

generate: $(READY)
	$(BIN)/python contracts/generate.py
	$(BIN)/python docs/hooks/traceability.py

docs: $(READY)
	$(BIN)/mkdocs build --strict

docs-serve: $(READY)
	$(BIN)/mkdocs serve

test-slow: $(READY)
	$(BIN)/pytest -q -n 2 -m slow

test-deployment: $(READY)
	$(BIN)/pytest -q -m deployment tests/deploy

test-solvers: $(READY)
	$(BIN)/pip install -q -e '.[gurobi]'
	$(BIN)/pytest -q -n 2 -m solvers

test-browser: $(READY)
	$(BIN)/pytest -q -m browser

test-install: $(READY)
	$(BIN)/pip install -q uv
	tests/installation/fresh_installs.sh $(abspath $(BIN))

test-lowest: $(READY)
	$(BIN)/pip install -q uv
	tests/installation/lowest_bounds.sh $(abspath $(BIN))

check-asyncapi:
	npm install --silent --no-audit --no-fund --prefix build/asyncapi @asyncapi/parser@3.6.3
	NODE_PATH=build/asyncapi/node_modules node contracts/check_asyncapi.cjs contracts/asyncapi.yaml

chaos: $(READY)
	$(BIN)/pytest -q -s -m chaos

bench: $(READY)
	$(BIN)/python -c "import matplotlib" 2>/dev/null || $(BIN)/pip install -q -c requirements.lock -e '.[bench]'
	$(BIN)/python -m benchmarks.solve $(ARGS)

bench-release: $(READY)
	$(BIN)/python -m benchmarks.release $(ARGS)

bench-load: $(READY)
	$(BIN)/python -m benchmarks.load $(ARGS)

bench-waiting: $(READY)
	$(BIN)/python -m benchmarks.waiting $(ARGS)

lock: $(READY)
	$(BIN)/pip install -q uv
	$(BIN)/uv pip compile -q --universal --python-version 3.11 --extra dev --no-header --no-annotate pyproject.toml -o requirements.lock

$(READY): pyproject.toml requirements.lock
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/pip install -q -c requirements.lock -e '.[dev]'
	touch $@
