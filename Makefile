# A Go plugin loads only if it is built by the module's toolchain with the
# module's flags, so nothing here may add -trimpath or the like.
export CGO_ENABLED := 1
export GOFLAGS += -buildvcs=false

VERSION := 1.0.0
PREFIX ?= /usr/local
SUITES ?= ./...
BASES ?= local
FUZZ_RUNS ?= 50000
FUZZ_SEED ?= 1
LINTER_VERSION := v2.15.0
LINTER ?= .tools/golangci-lint-$(LINTER_VERSION)/golangci-lint

PLUGINS := $(notdir $(wildcard transformers/plugins/*))
RELEASE = kvolve-$(VERSION)-linux-$(shell go env GOARCH)

.PHONY: all module cli plugins test test-programs test-docker demo bench lint linter fuzz install dist clean

all: module cli plugins

# Go keeps track of what has changed. The server refuses a module that is not executable.
module:
	go build -buildmode=c-shared -o build/kvolve.so ./module
	chmod +x build/kvolve.so
	rm -f build/kvolve.h

cli:
	go build -ldflags "-X main.version=$(VERSION)" -o build/kvolve ./cmd/kvolve

plugins: cli
	$(foreach name,$(PLUGINS),build/kvolve plugin build transformers/plugins/$(name) -o build/plugins/$(name).so &&) true
	cp build/plugins/orders.so examples/orders-plugin/

# KVOLVE_SERVER picks the server, as scripts/server.sh describes.
test: all
	scripts/server.sh
	go tool ginkgo --skip-package=tests/docker,tests/programs --procs=3 --keep-going --randomize-all --timeout=20m $(GINKGO) $(SUITES)

test-programs: all
	scripts/server.sh
	go tool ginkgo --procs=2 --randomize-all --timeout=10m $(GINKGO) ./tests/programs

test-docker:
	scripts/test-docker.sh $(BASES) $(GINKGO)

demo: all
	@go run ./scripts/demo

bench: all
	go run ./scripts/bench $(BENCH)

lint: linter
	go build ./...
	go vet -tags=docker ./...
	scripts/lint-c.sh
	$(LINTER) run --build-tags=docker

linter: $(LINTER)

.tools/golangci-lint-%/golangci-lint:
	GOBIN="$(CURDIR)/$(@D)" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$*

fuzz:
	scripts/fuzz.sh $(FUZZ_RUNS) $(FUZZ_SEED)

# share/ keeps the checkout's layout, so that the links in the docs and the examples hold.
install: all
	install -D -t "$(DESTDIR)$(PREFIX)/bin" build/kvolve
	install -D -t "$(DESTDIR)$(PREFIX)/lib/kvolve" build/kvolve.so
	install -D -m 644 -t "$(DESTDIR)$(PREFIX)/lib/kvolve/plugins" $(PLUGINS:%=build/plugins/%.so)
	find $(wildcard README.md LICENSE) docs examples transformers/plugins -type f ! -name '.*' -print0 | \
		xargs -0 -I {} install -D -m 644 {} "$(DESTDIR)$(PREFIX)/share/kvolve/{}"

dist:
	rm -rf dist/$(RELEASE)
	$(MAKE) install DESTDIR=dist PREFIX=/$(RELEASE)
	tar -C dist --owner=0 --group=0 --sort=name -czf dist/$(RELEASE).tar.gz $(RELEASE)
	rm -rf dist/$(RELEASE)

clean:
	rm -rf build dist examples/orders-plugin/orders.so
