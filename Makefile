PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-brokers lint docs bench

demo: .venv/.demo
	$(BIN)/streamsmooth demo

test: .venv/.dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

# The kill test against RabbitMQ and NATS, each if it is on the PATH.
test-brokers: .venv/.dev
	$(BIN)/pytest -rs tests/service/other_brokers.py

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

MANUAL := README.md CHANGELOG.md CONTRIBUTING.md LICENSE deploy docs examples plugins replay_data

docs: .venv/.docs
	rm -rf build/manual && mkdir -p build/manual && cp -R $(MANUAL) build/manual
	$(BIN)/zensical build --strict --clean
	@echo "Open build/site/index.html"

bench: .venv/.dev .venv/.bench
	$(BIN)/python -m benchmarks

$(BIN)/pip:
	$(PYTHON) -m venv .venv

# One marker file for each extra, so that each is installed once.
.venv/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
