BIN := node_modules/.bin
INSTALLED := node_modules/.package-lock.json

.DEFAULT_GOAL := help
.PHONY: help build run test check format clean

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / {printf "  make %-10s %s\n", $$1, $$2}' Makefile

$(INSTALLED): package-lock.json
	npm ci
	@touch $@

build: $(INSTALLED) ## Type-check the source and compile it into dist/
	npm run --silent build

run: build ## Run a three-member cluster on this machine
	@node dist/cli/main.js up examples/ha.yaml

test: build ## Run the unit, property, simulation and process tests
	$(BIN)/jest --selectProjects test

check: build ## Check formatting, lint and types
	$(BIN)/oxfmt --check
	$(BIN)/oxlint --deny-warnings

format: $(INSTALLED) ## Format the code
	$(BIN)/oxfmt

clean: ## Remove build output
	rm -rf dist build
