BIN := node_modules/.bin
INSTALLED := node_modules/.package-lock.json
# Runs the jest project that the target is named after. CI sets REPORTS, to add the results up.
JEST = $(BIN)/jest --selectProjects $@ $(if $(REPORTS),--json --outputFile $(REPORTS)/$@.json)

.DEFAULT_GOAL := help
.PHONY: sim image e2e generate help build run test test-long compat chaos bench check format clean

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
	$(JEST) --maxWorkers 2

test-long: build ## Run the slower tests of real processes: operating, resharding, restoring
	$(JEST) --maxWorkers 2

build/venv/installed: test/compat/clients/python/requirements.txt
	python3 -m venv --clear build/venv
	build/venv/bin/pip install --quiet --requirement $<
	@touch $@

build/s3-venv/installed: test/compat/backup/requirements.txt
	python3 -m venv --clear build/s3-venv
	build/s3-venv/bin/pip install --quiet --requirement $<
	@touch $@

compat: build build/venv/installed build/s3-venv/installed ## Compare with a real Redis 7.0, and run real client libraries
	$(JEST) --maxWorkers 2

chaos: build ## Check linearizability under real faults (root, Go, nftables). CHAOS_SECONDS=1800 CHAOS_SEED=2 runs long
	go build -C test/chaos/checker -buildvcs=false -o $(CURDIR)/build/chaos-checker
	test/support/network/isolated.sh $(JEST)

sim: $(INSTALLED) ## Simulate faults: ARGS="--seconds 600 --workers 4", ARGS="--sharded --from 0 --seeds 100", or ARGS="--seed 7" to replay
	$(BIN)/tsx test/sim/main.ts $(ARGS)

bench: build ## Measure beside Redis 7.0. ARGS picks suites and sizes: ARGS="speed --rounds 1 --keys 2000000"
	$(BIN)/tsx bench/main.ts $(ARGS)

image: build ## Write the container image velo:dev to build/velo.tar
	scripts/image.sh

e2e: image build/s3-venv/installed ## Test on a three-node Kubernetes, started here. Needs root, Go and the packages in .ci/run
	test/kube/cluster.sh build
	test/kube/cluster.sh with build/velo.tar $(JEST) --runInBand --forceExit --testTimeout 300000 $(ARGS)

generate: $(INSTALLED) ## Rewrite the CRDs, the reference pages, the dashboard and the rules on imports
	$(BIN)/tsx scripts/generate.ts

check: build ## Check formatting, lint and types
	$(BIN)/oxfmt --check
	$(BIN)/oxlint --deny-warnings

format: $(INSTALLED) ## Format the code
	$(BIN)/oxfmt

clean: ## Remove build output
	rm -rf dist build
