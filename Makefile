export PATH := $(CURDIR)/node_modules/.bin:$(PATH):$(CURDIR)/.tools/bin

.PHONY: build openbao test test-node bench e2e demo

node_modules: package-lock.json
	npm ci --ignore-scripts
	@touch node_modules

build: node_modules
	npm run build

openbao:
	@sh scripts/install-openbao.sh

test: build openbao
	@sh scripts/install-postgres.sh
	npm run lint
	npm test

# The tests that start the built command, on the versions of Node that users and the task image have.
test-node: build openbao
	@sh scripts/install-postgres.sh
	@set -e; for version in 22 24; do \
	  sh scripts/install-node.sh $$version; \
	  (PATH=$(CURDIR)/.tools/node-$$version/bin:$$PATH; node --version; \
	    vitest run test/cli test/keys test/clients/git --exclude test/cli/install.test.ts); \
	done

# One file per topic. `make bench ONLY=lint` runs one.
bench: build openbao
	@sh scripts/install-postgres.sh
	@status=0; for file in bench/$(or $(ONLY),*).bench.js; do node $$file || status=1; done; exit $$status

# `make e2e ONLY=workers` runs one file of test/e2e/.
e2e: build openbao
	bash test/e2e/run.sh $(ONLY)

demo: build openbao
	node scripts/demo/main.js
