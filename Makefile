PYTHON ?= python3
BIN := .venv/bin
SOURCES := $(sort $(shell find app common extractor measurements models ngspice_tests synthesis \
	templates -name '*.py' -o -name '*.j2' -o -name '*.js'))
# The editable install links each source file, so it is redone when the set of files changes.
INSTALLED := .venv/installed-$(firstword $(shell echo $(SOURCES) $(CURDIR) | cksum))

.PHONY: demo test lint docs renew-docs install system pins clean

demo: install
	$(BIN)/python examples/demo.py

test: install
	$(BIN)/pytest -n 2

docs: install
	$(BIN)/python scripts/build_manual.py
	@echo "Open out/manual/index.html in a browser. Its search needs a web server."

renew-docs: install
	$(BIN)/python scripts/write_reference.py
	$(BIN)/python scripts/write_schematics.py
	$(BIN)/python scripts/write_guides.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p cardsmith

install: system $(INSTALLED)

system:
	@PYTHON=$(PYTHON) sh scripts/install-system.sh

$(INSTALLED): pyproject.toml constraints.txt | system
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	rm -rf build .venv/installed-*
	$(BIN)/pip install --quiet --quiet --constraint constraints.txt \
		--config-settings editable_mode=strict --editable '.[veriloga,dev]'
	$(BIN)/python -m compileall -q build/__editable__*
	touch $@

pins:
	$(BIN)/pip freeze --exclude-editable > constraints.txt

clean:
	rm -rf .venv build dist out *.egg-info
