# A Go plugin loads only if it is built by the module's toolchain with the
# module's flags, so nothing here may add -trimpath or the like.
export CGO_ENABLED := 1
export GOFLAGS += -buildvcs=false

PLUGINS := $(notdir $(wildcard transformers/plugins/*))

.PHONY: all module plugins test clean

all: module plugins

# Go keeps track of what has changed. The server refuses a module that is not executable.
module:
	go build -buildmode=c-shared -o build/kvolve.so ./module
	chmod +x build/kvolve.so
	rm -f build/kvolve.h

plugins:
	$(foreach name,$(PLUGINS),go build -buildmode=plugin -o build/plugins/$(name).so ./transformers/plugins/$(name) &&) true
	cp build/plugins/orders.so examples/orders-plugin/

# KVOLVE_SERVER picks the server, as scripts/server.sh describes.
test: all
	scripts/server.sh
	go tool ginkgo -r --procs=3 --keep-going --randomize-all --timeout=20m $(GINKGO)

clean:
	rm -rf build dist examples/orders-plugin/orders.so
