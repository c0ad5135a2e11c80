PYTHON ?= python3
BIN := .venv/bin
VARIANTS := --ratings str,seasonal,aar,dtr --cyber bus,ring,star

.PHONY: demo test lint benchmark

demo: .venv/installed
	@mkdir -p out
	$(BIN)/opfrel compare rbts-growth $(VARIANTS) --out out/report.html
	$(BIN)/opfrel compare rbts --cyber none,bus,ring,star --on-loss control
	$(BIN)/opfrel compare microgrid4 --ratings str,dtr --cyber bus,ring,star
	@echo "The report of the first comparison is out/report.html"

test: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/installed
	$(BIN)/python studies/benchmark.py

# pip would byte-compile on one core, and the libraries' own tests too.
define install
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q --no-compile -e "$(1)"
	-$(BIN)/python -m compileall -qq -j 0 -x '/tests/' .venv/lib
	@touch .venv/installed $@
endef

.venv/installed: pyproject.toml
	$(call install,.)

.venv/installed-dev: pyproject.toml
	$(call install,.[dev])
