export PATH := $(CURDIR)/node_modules/.bin:$(PATH):$(CURDIR)/.tools/bin

.PHONY: build openbao test bench e2e demo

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

# One file per topic. `make bench ONLY=lint` runs one.
bench: build openbao
	@sh scripts/install-postgres.sh
	@status=0; for file in bench/$(or $(ONLY),*).bench.js; do node $$file || status=1; done; exit $$status

# `make e2e ONLY=workers` runs one file of test/e2e/.
e2e: build openbao
	bash test/e2e/run.sh $(ONLY)

demo: build openbao
	node scripts/demo/main.js
