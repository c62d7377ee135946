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

bench: .venv/ready .venv-ocs/ready
	.ci/system-packages
	.venv/bin/python -m benchmarks $(ARGS)

docs: .venv/ready
	.venv/bin/python -m docs.generate
	.venv/bin/python -m benchmarks.validation

# A venv in the target's folder, with these packages. Compiling ours makes each process start sooner.
define venv
	$(PYTHON) -m venv $(@D) || { .ci/system-packages python3-venv && $(PYTHON) -m venv $(@D); }
	$(@D)/bin/pip install --quiet $(1)
	$(@D)/bin/python -m compileall -q thermodaq
	touch $@
endef

.venv-demo/ready: pyproject.toml
	$(call venv,--editable .)

.venv/ready: pyproject.toml
	$(call venv,--editable '.[dev]')

.venv-ocs/ready:
	$(call venv,ocs==0.12.1 crossbar==26.10.1)

clean:
	rm -rf .venv .venv-* .*_cache .hypothesis build dist
