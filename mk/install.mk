# SPDX-License-Identifier: MIT
#
# Installing, and the Debian packages. docs/user/installing.md is the manual.

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib

installer = $(foreach name,BUILD SONAME DESTDIR PREFIX LIBDIR V, \
	$(name)=$(call quote,$($(name)))) tools/install

.PHONY: installed-files install uninstall deb test-packages test-service
installed-files: library daemon command

install:
	@$(MAKE) $(NESTED) installed-files
	@$(installer) add

uninstall:
	@$(installer) remove

# dpkg-buildpackage writes in the tree and beside it, so it is given a copy.
DEB := $(BUILD)/deb

deb: export DEB_BUILD_OPTIONS ?= noautodbgsym
deb:
	@tools/install-deps deb
	@rm -rf $(DEB) && mkdir -p $(DEB)/source
	@cp -R $(filter-out build $(BUILD),$(wildcard *)) $(DEB)/source
	@echo '  DEB     $(DEB), with the log in $(DEB)/log'
	@env -C $(DEB)/source -u MAKEFLAGS -u MAKELEVEL \
		dpkg-buildpackage --build=binary --no-sign >$(DEB)/log 2>&1 || \
		{ tail -n 40 $(DEB)/log >&2; exit 1; }
	@rm -rf $(DEB)/source
	@ls $(DEB)/*.deb

test-packages: deb
	@tools/install-deps run
	@tools/vm/fetch packages
	tools/vm/run --kernel $(firstword $(KERNELS)) --no-module --memory 4096 \
		--timeout 7200 -- selftests/tools/packages/enter $(DEB) $(CACHE)/packages \
		$(CACHE)/$(firstword $(KERNELS))/build

test-service: deb
	@tools/install-deps run service
	@$(MAKE) $(NESTED) $(BUILD)/examples/hello
	selftests/service/systemd/run $(firstword $(KERNELS)) $(DEB)
