PYTHON ?= python3
RIG ?= viscometer

.PHONY: demo test lint bench docs clean

demo: .venv-demo/ready
	.venv-demo/bin/thermodaq demo $(RIG) $(ARGS)

test: lint
	.ci/system-packages
	.venv/bin/pytest --numprocesses 3 --dist worksteal $(ARGS)

lint: .venv/ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

.venv-demo/ready: pyproject.toml
	$(PYTHON) -m venv .venv-demo || { .ci/system-packages python3-venv && $(PYTHON) -m venv .venv-demo; }
	.venv-demo/bin/pip install --quiet --editable .
	touch $@

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv || { .ci/system-packages python3-venv && $(PYTHON) -m venv .venv; }
	.venv/bin/pip install --quiet --editable '.[dev]'
	touch $@

clean:
	rm -rf .venv .venv-* .*_cache .hypothesis build dist
